"""The JSON values in a file: one, or many that a loop appended, with or without a time before each."""

import json
import re
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from rejuvd.errors import InputError
from rejuvd.offline.files.formats.stamps import normalised, time_in
from rejuvd.offline.files.table import note_on

_OPENING = r'\{\s*["}]|\[\s*(?:\{\s*["}]|\[\s*["\d])'
_NEXT = re.compile(rf"(?:\A|\n)([^\n{{]{{0,60}}?)(?={_OPENING})")
_ADJOINING = re.compile(rf"[\s,]*(?={_OPENING})")
_NUMBERS = re.compile(r"\s*\[[-+\d\s.,eE]*\]\s*")
_SNIFFED_CHARACTERS = 4096


class Document(NamedTuple):
    """A JSON value, with the line that it begins on and any time that stands before it."""

    line: int
    time: str
    value: Any


def documents_in(path: Path, text: str, notes: list[str]) -> list[Document]:
    """Returns the values in the text, or none if it is not JSON. Adds to `notes` what it skipped between them."""
    head = normalised(text[:_SNIFFED_CHARACTERS])
    is_a_list = bool(_NUMBERS.fullmatch(text))
    if not is_a_list and not _begins_as_json(head):
        return []
    text = normalised(text)
    documents: list[Document] = []
    skipped: list[int] = []
    end, line, time = 0, 1, ""
    start = text.index("[") if is_a_list else _next_opening(text, 0)
    while start is not None:
        time = _time_between(text[end:start], line, skipped) or time
        line += text.count("\n", end, start)
        try:
            value, end = json.JSONDecoder().raw_decode(text, start)
        except json.JSONDecodeError as error:
            is_cut_short = not text[error.pos :].strip() or error.msg.startswith("Unterminated")
            if not (documents and is_cut_short):
                raise InputError(f"{path}:{error.lineno}: not valid JSON: {error.msg}.") from None
            notes += note_on("skipped the last value, which is cut short", [line])
            end = len(text)
            break
        except (RecursionError, ValueError):
            raise InputError(f"{path}:{line}: this JSON is nested too deeply, or has too long a number.") from None
        documents.append(Document(line, time, value))
        line += text.count("\n", start, end)
        start = _next_opening(text, end)
    last = _time_between(text[end:], line, skipped)
    notes += note_on("skipped what is not JSON", skipped)
    return _timed_from_below(documents, last) if last and documents and not documents[0].time else documents


def _timed_from_below(documents: list[Document], last: str) -> list[Document]:
    """Gives each value the time that follows it, for a loop that writes the time after the output."""
    following = dict(pairwise([*dict.fromkeys(document.time for document in documents), last]))
    return [document._replace(time=following[document.time]) for document in documents]


def _begins_as_json(head: str) -> bool:
    """Says whether a value begins in the text, and is not one cell among others in a row that begins with a time."""
    if (start := _next_opening(head, 0)) is None:
        return False
    before, (rest, line_end, _) = head[:start].rpartition("\n")[2], head[start:].partition("\n")
    return not before.strip() or not line_end or rest.rstrip().endswith(("}", "]", "{", "["))


def _next_opening(text: str, start: int) -> int | None:
    """Returns where the next value begins: right after the last, or on a later line with at most a time before it."""
    if adjoining := _ADJOINING.match(text, start):
        return adjoining.end()
    found = (match for match in _NEXT.finditer(text, start) if not match[1].strip() or time_in(match[1].rstrip(", \t")))
    return next((match.end() for match in found), None)


def _time_between(text: str, first_line: int, skipped: list[int]) -> str:
    """Returns the last time in the text between two values, and adds the numbers of its other lines to `skipped`."""
    time = ""
    for number, line in enumerate(text.split("\n"), start=first_line):
        if content := line.strip(", \t"):
            found = time_in(content)
            skipped += [] if found else [number]
            time = found or time
    return time
