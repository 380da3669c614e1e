"""The manual's links lead somewhere, its configurations load, and its commands are understood."""

import re
import shlex

import pytest

from rejuvd.cli.main import rejuvd
from tests.support.command_line import parse
from tests.support.manual import PAGES, TEXT, blocks, quoted, rows_under
from tests.support.tools import ROOT
from tests.support.world import settings_of

FIRST_PAGES = ("README", "first-steps", "recipes", "protection")
CONFIGURATIONS = [
    block for page in PAGES for block in blocks(page, "yaml") if re.search("^components:", block, re.MULTILINE)
]
LINES = [
    line
    for page in PAGES
    for block in blocks(page, "sh")
    for line in re.findall(r"(?:^|sudo |nohup |; )rejuvd ([^>|&\n]*)", block.replace("\\\n", ""), re.MULTILINE)
]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", re.sub(r"```.*?```", "", TEXT[page], flags=re.DOTALL), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"]\(([^)#]*)#?([^)]*)\)", TEXT[page]):
        target = PAGES[page].parent / file if file else PAGES[page]
        assert target.exists(), file
        assert not anchor or anchor in anchors(target.stem), (file, anchor)


def test_every_page_is_listed_in_the_readme_or_else_behind_its_link_to_the_theory():
    in_readme = set(re.findall(r"]\(docs/([\w-]+)\.md\)", TEXT["README"]))
    theory = set(re.findall(r"^\| \[[^]]+]\(([\w-]+)\.md\)", TEXT["models"], re.MULTILINE))
    assert in_readme ^ theory == PAGES.keys() - {"README"}


@pytest.mark.parametrize("page", FIRST_PAGES)
def test_a_first_page_does_without_the_words_of_the_theory(page):
    words = r"\b(?:life|lives|lifetimes?|wears?|origin|hazard|censored|weibull|reliability)\b"
    assert re.findall(words, TEXT[page], re.IGNORECASE) == []


def test_the_messages_that_an_operator_looks_up_are_the_daemons_own():
    source = "\n".join(path.read_text() for path in ROOT.glob("rejuvd/core/**/*.py"))
    rows = rows_under("protection", "Something holds it back")
    phrases = [part for said, _ in rows for message in quoted(said) for part in message.split(" shop ")]
    assert phrases
    assert [phrase for phrase in phrases if phrase not in source] == []


@pytest.mark.parametrize("text", CONFIGURATIONS, ids=range(len(CONFIGURATIONS)))
def test_a_configuration_loads(text):
    assert settings_of(text).components


@pytest.mark.parametrize("line", LINES)
def test_a_command_is_understood(line):
    words = shlex.split(line, comments=True)
    assert parse(rejuvd, words)[0] == words[0]
