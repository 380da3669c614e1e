import re

from tests.support.tools import ROOT

PAGES = {path.stem: path for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))}
TEXT = {name: path.read_text() for name, path in PAGES.items()}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", TEXT[page], re.DOTALL | re.MULTILINE)


def rows_under(page, heading):
    """The cells of the rows of the tables, up to the next heading."""
    section = re.search(rf"^#+ {heading}\n(.*?)(?=^#+ |\Z)", TEXT[page], re.DOTALL | re.MULTILINE)[1]
    rows = re.findall(r"^\| .*", section, re.MULTILINE)
    return [[cell.strip() for cell in re.split(r"(?<!\\)\|", row)[1:-1]] for row in rows]


def quoted(text):
    return re.findall(r"`([^`\n]+)`", text)
