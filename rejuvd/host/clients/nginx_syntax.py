"""Splits a file of nginx's configuration into directives, and says where each word stands in the text.

It divides words as nginx does, and refuses nothing. Whether a file is valid is for nginx to say, which also knows the
blocks that hold another language.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

# A hash, a closing brace or a quote means something only at the start of a word.
_TOKEN = re.compile(
    r"""(?P<comment>\#[^\n]*)
    | (?P<punctuation>[;{}])
    | "(?P<double>(?:\\.|[^"\\])*+)"
    | '(?P<single>(?:\\.|[^'\\])*+)'
    | (?P<bare>(?:\\.|\$\{|[^ \t\r\n;{\\])++)""",
    re.VERBOSE | re.DOTALL,
)
_ESCAPED = re.compile(r"""\\(["'\\])""")


class Word(NamedTuple):
    """One word of a directive. Its `value` is without quotes, and its place in the text includes them."""

    value: str
    start: int
    end: int


class Directive(NamedTuple):
    """A directive that ends with a semicolon."""

    words: tuple[Word, ...]
    end: int  # just after the semicolon
    block: str | None  # the name of the directive whose block it stands in, or None at the top of the file


def directives(text: str, name: str) -> Iterator[Directive]:
    """Yields the directives of this name that have arguments and no block."""
    words: list[Word] = []
    blocks: list[str] = []
    for token in _TOKEN.finditer(text):
        if token.lastgroup == "comment":
            continue
        if token.lastgroup != "punctuation":
            words.append(Word(_ESCAPED.sub(r"\1", token[token.lastgroup or 0]), *token.span()))
            continue
        if token[0] == "{":
            blocks.append(words[0].value if words else "")
        elif token[0] == "}":
            del blocks[-1:]
        elif len(words) > 1 and words[0].value == name:
            yield Directive(tuple(words), token.end(), blocks[-1] if blocks else None)
        words = []
