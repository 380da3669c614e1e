"""The output of `free`, in any of its languages and units. Its columns are known by their order."""

import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from rejuvd.offline.files.formats.loop_table import table_of_samples
from rejuvd.offline.files.formats.stamps import Line
from rejuvd.offline.files.table import Table

_AMOUNT = r"\d[\d.,]*(?:[KMGTP]i?|B)?"
_LABEL = re.compile(r"[^\W\d]+\.?")  # of the only line that has so many amounts
_WITHOUT_CACHE = re.compile(rf"-/\+ [^:]+:\s+({_AMOUNT})\s+({_AMOUNT})")  # a line that free had before 2014
_NAMES = {
    5: ("total", "used", "free", "shared", "buffers"),
    6: ("total", "used", "free", "shared", "buff/cache", "available"),
    7: ("total", "used", "free", "shared", "buffers", "cache", "available"),
}
_LEAST_IN_MIB = 256  # a smaller total is in GiB
_MOST_IN_MIB = 900_000
_LEAST_IN_KIB = 1 << 16
_LEAST_IN_BYTES = 1 << 27
_MOST_IN_KIB = 1 << 32


def is_output(lines: Sequence[Line]) -> bool:
    """Says whether the lines have free's line on memory: by its label, or by the line on swap under it."""
    return any(
        _amounts(line) and (line.text.startswith("Mem") or re.fullmatch(rf"\D+(\s+{_AMOUNT}){{3}}", below.text))
        for line, below in pairwise([*lines[:20], *lines[:1]])
    )


def table_of_output(path: Path, lines: Sequence[Line]) -> Table:
    """Returns the lines on memory as a table, in which `used` leaves out the cache."""
    samples: list[tuple[Line, dict[str, str]]] = []
    header: list[str] = []
    has_cache_line = False
    for above, line in pairwise([lines[0], *lines]):
        if amounts := _amounts(line):
            if not samples and len(above.text.split()) == len(amounts) and not re.search(r"\d", above.text):
                header = above.text.split()
            samples.append((line, dict(zip(_NAMES[len(amounts)], amounts, strict=True))))
        elif samples and (match := _WITHOUT_CACHE.fullmatch(line.text)):
            samples[-1][1].update(used=match[1], free=match[2])
            has_cache_line = True
    table = table_of_samples(path, samples)
    if "cached" in header:
        table.names[-2:] = header[-2:]
    if has_cache_line:
        table.notes.append("took used and free from the lines that leave out buffers and cache")
    table.aliases = {**table.aliases, **{name: index for index, name in enumerate(header, start=1)}}
    table.units = dict.fromkeys(table.names[1:], _unit([cells for _, cells in samples]))
    table.usual = {"memory": "used"}
    return table


def _amounts(line: Line) -> list[str]:
    """Returns the amounts in the line on memory, and nothing for any other line."""
    label, _, rest = line.text.replace("\uff1a", ":").partition(":")
    amounts = rest.split()
    is_memory = len(amounts) in _NAMES and _LABEL.fullmatch(label.strip())
    return amounts if is_memory and all(re.fullmatch(_AMOUNT, amount) for amount in amounts) else []


def _unit(samples: Sequence[dict[str, str]]) -> str:
    """Returns the unit of bare amounts, which free does not name.

    It is the one that gives the machine a likely size. Where two would, whole pages of 4 KiB show the smaller.
    """
    amounts = [int(cells[name]) for cells in samples for name in ("total", "used", "free") if cells[name].isdigit()]
    total = max(amounts, default=0)
    if total >= _MOST_IN_KIB or (total >= _LEAST_IN_BYTES and not any(amount % 1024 for amount in amounts)):
        return "bytes"
    if total >= _MOST_IN_MIB or (total >= _LEAST_IN_KIB and not any(amount % 4 for amount in amounts)):
        return "KiB"
    return "MiB" if total >= _LEAST_IN_MIB else "GiB"
