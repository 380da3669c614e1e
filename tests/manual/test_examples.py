"""The manual's links lead somewhere, its configurations load, and its commands are understood."""

import re
import shlex

import pytest

from rejuvd.cli.main import rejuvd
from tests.support.command_line import parse
from tests.support.manual import PAGES, TEXT, blocks
from tests.support.world import settings_of

CONFIGURATIONS = [
    block for page in PAGES for block in blocks(page, "yaml") if re.search("^components:", block, re.MULTILINE)
]
LINES = [
    line
    for page in PAGES
    for block in blocks(page, "sh")
    for line in re.findall(r"(?:^|sudo )rejuvd ([^>|&\n]*)", block.replace("\\\n", ""), re.MULTILINE)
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


def test_the_readme_lists_every_page():
    assert set(re.findall(r"]\(docs/([\w-]+)\.md\)", TEXT["README"])) == PAGES.keys() - {"README"}


@pytest.mark.parametrize("text", CONFIGURATIONS, ids=range(len(CONFIGURATIONS)))
def test_a_configuration_loads(text):
    assert settings_of(text).components


@pytest.mark.parametrize("line", LINES)
def test_a_command_is_understood(line):
    words = shlex.split(line, comments=True)
    assert parse(rejuvd, words)[0] == words[0]
