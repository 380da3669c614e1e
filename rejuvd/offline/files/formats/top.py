"""The output of `top -b`, whose summary gives each listing its time of day."""

import re
from collections.abc import Sequence
from pathlib import Path

from rejuvd.errors import InputError
from rejuvd.offline.files.formats import listings
from rejuvd.offline.files.formats.stamps import Line, day_in
from rejuvd.offline.files.layout import is_value
from rejuvd.offline.files.table import Table

_FIRST_LINE = re.compile(r"top - (\d\d:\d\d:\d\d) ")
_SUMMARY = re.compile(r"[^\W\d][^:\d]{0,20}:\D|%\S+ *:")


def is_output(lines: Sequence[Line]) -> bool:
    return any(_FIRST_LINE.match(line.text) for line in lines[:20])


def table_of_output(path: Path, lines: Sequence[Line]) -> Table:
    """Returns the rows of processes as a table. Their times are the loop's if each listing has one, or else top's."""
    times = [line.time for line in lines if _FIRST_LINE.match(line.text)]
    own_clock = len(set(times)) <= len(times) / 2 or not all(times)
    rows, time, turn = [], "", 0
    for line in lines:
        if first := _FIRST_LINE.match(line.text):
            time, turn = first[1] if own_clock else line.time, turn + 1
        elif not _SUMMARY.match(line.text):
            rows.append(line._replace(time=time, turn=turn))
    if not any(is_value(line.text) or is_value(line.text.split()[-1]) for line in rows):
        raise InputError(f"{path} has top's summaries, and no row of a process. Record one with top -b -p PID.")
    translated = _translated_header(rows)
    english = " ".join(listings.TOP_NAMES)
    table = listings.table_of_output(
        path, [line._replace(text=english) if line.text.split() == translated else line for line in rows]
    )
    if len(translated) == len(listings.TOP_NAMES):
        table.aliases = {**table.aliases, **{name: index for index, name in enumerate(translated, start=1)}}
    table.first_day = day_in(times[0]) if own_clock else ""
    return table


def _translated_header(rows: Sequence[Line]) -> list[str]:
    """Returns the names in the header if they are top's usual ones in another language, and otherwise nothing."""
    names = rows[0].text.split()
    is_as_wide = len(listings.TOP_NAMES) - len(names) in (0, 1)  # a name may be too wide for its column, and left out
    if not is_as_wide or {"PID", "COMMAND"} <= set(names) or any(map(is_value, names)):
        return []
    return names if any(listings.TOP_ROW.fullmatch(" ".join(line.text.split())) for line in rows[:20]) else []
