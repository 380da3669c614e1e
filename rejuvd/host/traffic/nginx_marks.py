"""The edits that rejuvd makes to an upstream file. Each says that it is rejuvd's, and can be undone exactly.

    server 127.0.0.1:8081 down; # down by rejuvd: drained

The comment tells rejuvd's `down` from an operator's, with no record elsewhere, so it outlasts a crash and other edits.
It lists the reasons for that `down`, which goes with the last of them. Where more follows on the same line, the comment
brings a line break of its own.
"""

import re
from collections.abc import Callable
from enum import StrEnum
from functools import lru_cache
from typing import NamedTuple

from rejuvd.config.checks import upstream_address
from rejuvd.host.clients.nginx_syntax import Directive, Word, directives


class Reason(StrEnum):
    """Why rejuvd has marked a server `down`."""

    DRAINED = "drained"
    SPARE = "spare"  # another member of its gate serves


_REASON = "|".join(Reason)
_MARK = re.compile(rf"[ \t]*# down by rejuvd: ((?:{_REASON})(?:, (?:{_REASON}))*)(?: \(line split\)\r?\n)?")
_END_OF_LINE = re.compile(r"[ \t\r]*(?:#|\n|\Z)")
_LIFTED = re.compile(r"""#(["']?down["']?), lifted by rejuvd\r?\n""")


class Line(NamedTuple):
    """One `server` directive of an upstream."""

    directive: Directive
    downs: tuple[Word, ...]
    backup: bool
    reasons: frozenset[Reason]  # those for rejuvd's `down`, if that stands
    end: int  # after rejuvd's comment, if it has one
    lifted: bool  # the operator's `down` has been turned into a comment

    @property
    def down_by_operator(self) -> bool:
        return len(self.downs) > bool(self.reasons)


def lines_of(text: str, address: str) -> list[Line]:
    """Returns the directives for the server with this address."""
    return servers_in(text).get(address, [])


@lru_cache(maxsize=16)  # the same text is asked about every second
def servers_in(text: str) -> dict[str, list[Line]]:
    """Returns the servers by address. One at the top of the file counts, since that may be included in an upstream."""
    servers: dict[str, list[Line]] = {}
    for directive in directives(text, "server"):
        if directive.block in ("upstream", None):
            servers.setdefault(_address_of(directive.words[1].value), []).append(_line(text, directive))
    return servers


def _address_of(written: str) -> str:
    for spelling in (written, f"{written}:80"):
        try:
            return upstream_address(spelling)
        except ValueError:
            continue
    return written


def _line(text: str, directive: Directive) -> Line:
    parameters, mark = directive.words[2:], _MARK.match(text, directive.end)
    downs = tuple(word for word in parameters if word.value == "down")
    return Line(
        directive,
        downs,
        backup=any(word.value == "backup" for word in parameters),
        reasons=frozenset(map(Reason, mark[1].split(", ")) if mark and downs else ()),
        end=mark.end() if mark else directive.end,
        lifted=bool(_LIFTED.search(text, directive.words[0].start, directive.end)),
    )


def marked(text: str, address: str, reason: Reason) -> str:
    """Returns the text with the server `down` for this reason. A line that only the operator has set so is left."""

    def mark(text: str, line: Line) -> str:
        return text if line.downs and not line.reasons else _with_reasons(text, line, line.reasons | {reason})

    return _edited(text, address, mark)


def unmarked(text: str, address: str, reason: Reason) -> str:
    """Returns the text without this reason for the server's `down`."""
    return _edited(text, address, lambda text, line: _with_reasons(text, line, line.reasons - {reason}))


def lifted(text: str, address: str) -> str:
    """Returns the text with the operator's `down` as a comment. One that was added to rejuvd's edits is left."""

    def lift(text: str, line: Line) -> str:
        if line.reasons or line.lifted:
            return text
        for _, start, end in reversed(line.downs):
            text = f"{text[:start]}#{text[start:end]}, lifted by rejuvd{_line_break(text)}{text[end:]}"
        return text

    return _edited(text, address, lift)


def unlifted(text: str, address: str) -> str:
    """Returns the text with the operator's `down` back in its place."""

    def put_back(text: str, line: Line) -> str:
        start, end = line.directive.words[0].start, line.directive.end
        return text[:start] + _LIFTED.sub(r"\1", text[start:end]) + text[end:]

    return _edited(text, address, put_back)


def _edited(text: str, address: str, edit: Callable[[str, Line], str]) -> str:
    """Edits each of the server's lines, the last first, so that the places of the others stay true."""
    for line in reversed(lines_of(text, address)):
        text = edit(text, line)
    return text


def _with_reasons(text: str, line: Line, reasons: frozenset[Reason]) -> str:
    if reasons and reasons == line.reasons:
        return text
    head, tail = text[: line.directive.end], text[line.end :]
    if reasons and not line.reasons:
        place = line.directive.words[-1].end
        head = f"{head[:place]} down{head[place:]}"
    elif line.reasons and not reasons:
        _, start, end = line.downs[-1]
        head = head[:start].removesuffix(" ") + head[end:]
    if not reasons:
        return head + tail
    split = "" if _END_OF_LINE.match(tail) else f" (line split){_line_break(text)}"
    return f"{head} # down by rejuvd: {', '.join(sorted(reasons))}{split}{tail}"


def _line_break(text: str) -> str:
    return "\r\n" if "\r\n" in text else "\n"
