"""Cuts the text of a Galileo file into statements."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from rejuvd.config.printable import printable

GATE = re.compile(
    r"and|or|[wch]sp|spare|pand(-inc|<=)?|seq|fdep|vot(?P<vote>\d{1,9})|(?P<count>\d{1,9})of(?P<of>\d{1,9})"
)
_TOKEN = re.compile(
    r"""
    (?P<gap>\s+|//[^\n]*|/\*.*?\*/)
    | ["\u201c\u201d](?P<name>[^"\u201c\u201d\n]*)["\u201c\u201d]
    | (?P<open>/\*|["\u201c\u201d])
    | (?P<word>[;=]|(?:<=|[^\s;="\u201c\u201d/]|/(?![/*]))+)
    """,
    re.VERBOSE | re.DOTALL,
)
_LONGEST_SHOWN = 60


class GalileoError(Exception):
    """A fault in a Galileo file, with the line that it is on."""

    def __init__(self, line: int, message: str) -> None:
        super().__init__(message)
        self.line = line


class Token(NamedTuple):
    text: str
    line: int
    quoted: bool

    @property
    def word(self) -> str:
        """Returns the token as a keyword, in lower case. A quoted token is no keyword, and gives an empty string."""
        return "" if self.quoted else self.text.lower()


def shown(text: str) -> str:
    """Returns the text as a message shows it: in quotation marks, printable, and cut short if it is long."""
    short = text if len(text) <= _LONGEST_SHOWN else text[:_LONGEST_SHOWN] + "..."
    return '"' + printable(short, "?") + '"'


def statements(text: str) -> Iterator[list[Token]]:
    """Yields the tokens of each statement.

    A statement ends at a semicolon or, where that was left out, before a line that plainly begins another.
    """
    tokens = list(_tokens(text))
    statement: list[Token] = []
    for index, token in enumerate(tokens):
        begins = statement and token.line > statement[-1].line and _begins(tokens[index : index + 3])
        if statement and (begins or token.word == ";"):
            yield statement
            statement = []
        if token.word != ";":
            statement.append(token)
    if statement:
        yield statement


def _begins(tokens: list[Token]) -> bool:
    """Says whether these tokens plainly begin a statement."""
    first, second, third = [*(token.word for token in tokens), "", ""][:3]
    return first == "toplevel" or bool(GATE.fullmatch(second)) or (third == "=" and second != ";")


def _tokens(text: str) -> Iterator[Token]:
    line = 1
    for match in _TOKEN.finditer(text):
        if match["open"]:
            raise GalileoError(line, f"a {'comment' if match['open'] == '/*' else 'quotation mark'} is not closed")
        if match["gap"]:
            line += match["gap"].count("\n")
        else:
            yield Token(match["word"] or match["name"], line, quoted=not match["word"])
