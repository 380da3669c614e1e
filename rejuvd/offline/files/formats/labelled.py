"""Output in which each value has its own label, as in `VmRSS: 1816 kB` from /proc or `pid=7 rss=1816`."""

import re
from collections.abc import Sequence
from pathlib import Path

from rejuvd.offline.files.formats.loop_table import table_of_samples
from rejuvd.offline.files.formats.stamps import Line
from rejuvd.offline.files.table import Table

_PAIR = re.compile(r"([A-Za-z%][\w%().]*+)(?:=|:\s*+)([^\s,;]++(?:,\d++)?+(?: [kKMG]i?B\b)?+)[,;]?\s*+")
_PAIRS = re.compile(rf"(?:{_PAIR.pattern})++")
_MEMORY = ("VmRSS", "Rss", "MemoryCurrent")
_LEAST_SHARE = 0.8  # of the lines


def is_output(lines: Sequence[Line]) -> bool:
    """Says whether the lines have several times, and consist of labels with values."""
    paired = [line for line in lines if line.time and _PAIRS.fullmatch(line.text)]
    return len({line.time for line in paired}) > 1 and len(paired) >= _LEAST_SHARE * len(lines)


def table_of_output(path: Path, lines: Sequence[Line]) -> Table:
    """Returns a table with a column for each label. The lines of one time make one row, until a label comes again."""
    samples: list[tuple[Line, dict[str, str]]] = []
    skipped = []
    for line in lines:
        if not _PAIRS.fullmatch(line.text):
            skipped.append(line.number)
            continue
        # The kernel's kB is 1,024 bytes.
        cells = {label: value.replace(" kB", " KiB") for label, value in _PAIR.findall(line.text) if label != "time"}
        if samples and samples[-1][0].time == line.time and samples[-1][1].keys().isdisjoint(cells):
            samples[-1][1].update(cells)
        else:
            samples.append((line, cells))
    table = table_of_samples(path, samples, skipped)
    if resident := [name for name in _MEMORY if name in table.names]:
        table.usual = {"memory": resident[0]}
    return table
