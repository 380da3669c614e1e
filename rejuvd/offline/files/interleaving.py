"""Notices a table whose rows belong to several series, such as two processes, and names what tells them apart."""

import re
import shlex
from collections.abc import Collection, Sequence
from itertools import groupby

import numpy as np

from rejuvd.errors import InputError
from rejuvd.offline.files.table import MISSING, Table, is_nameless, words_of
from rejuvd.reliability.weibull import Floats

_SERIES = re.compile(
    r"name$|(^|_)(container|pod|p?id|tid|tgid|host|instance|node|server|service|process|proc|command|comm|cmd|unit|job"
    r"|app|program|port|component|worker|replica|device|dev|series|metric|label|item|(item|host|proc|process|container)id)(_|$)"
)
_NUMBERED = re.compile(
    r"(^|_)((p|t|tg|item|host|proc|process|container)?id|name|worker|replica|instance|node|item|port)$"
)
_LEAST_RETURNS = 3  # to a name seen before. A restart or a failover changes a name too, but not back and forth
_MOST_LISTED = 20
_MOST_IN_TURN = 32
_SNIFFED_ROWS = 2000
_LEAST_REGULARITY = 0.8
_LEAST_CONTRAST = 3.0
_LEAST_CHANGES = 0.2  # of the rows
_LONGEST_BUNCH = 0.1  # of the wait between samples
_LEAST_LEAP = 0.1  # of the usual value


def refuse_several_series(
    table: Table, used: Collection[str], rows: "np.ndarray", times: Floats, values: Sequence[Floats], otherwise: str
) -> None:
    """Raises `InputError` if a column shows that the rows, which are in order of time, belong to several series.

    A column shows it by names that go back and forth. One that is not known to hold names must also part the
    values or the times. `otherwise` tells the operator what to do if the rows are one series after all.
    """
    unused = [index for index, name in enumerate(table.names) if name not in used]
    found = {
        index: names for index in unused if _holds_names(table, index) and (names := _returning(table, index, rows))
    }
    head = rows[:_SNIFFED_ROWS]
    found = found or {index: names for index in unused if (names := _parting(table, index, head, times, values))}
    if not found:
        return
    # What names a process without being its number makes the better choice, since it outlasts a restart.
    clearest = sorted(found, key=lambda index: (-len(found[index]), _is_a_number(table.names[index])))[:3]
    signs = "; ".join(
        f"{table.names[index]} goes back and forth between {', '.join(found[index][:_MOST_LISTED])}"
        for index in clearest
    )
    example = shlex.quote(f"{table.names[clearest[0]]}={found[clearest[0]][0]}")
    raise InputError(
        f"{table.path} seems to hold several series: {signs}. Choose one with --where {example}, or {otherwise}."
    )


def refuse_unnamed_series(table: Table, rows: "np.ndarray", times: Floats, values: Sequence[Floats]) -> None:
    """Raises `InputError` if the rows come in bunches, and each place in a bunch has values of its own.

    That is how a script writes several processes, one after the other, with nothing to tell them apart.
    """
    rows = rows[:_SNIFFED_ROWS]
    gaps = np.diff(times[rows])
    if len(gaps) < _LEAST_RETURNS or np.quantile(gaps, 0.25) > 2 * _LONGEST_BUNCH * gaps.mean():  # an even pace
        return
    for period in range(2, min(_MOST_IN_TURN, len(rows) // (2 * _LEAST_RETURNS)) + 1):
        if _come_in_bunches(times[rows], period) and any(_take_turns(each[rows], period) for each in values):
            raise InputError(
                f"{table.place(rows[0])}: the rows from here on seem to be {period} series that take "
                "turns, and no column tells them apart. Keep one, or record a name with each and give --where."
            )


def _is_a_number(name: str) -> bool:
    return words_of(name).endswith("id")


def _holds_names(table: Table, index: int) -> bool:
    """Says whether a column holds names, and not measurements.

    Numbers name a series under `pid`, and measure something under `process_threads`.
    """
    words, cell = words_of(table.names[index]), table.first_cell(index)
    is_text = not re.fullmatch(r"[-+]?[\d.,]+([eE][-+]?\d+)? ?[A-Za-z%/]{0,5}", cell) or cell.count(".") == 3
    return bool(_SERIES.search(words) and (is_text or _NUMBERED.search(words)))


def _returning(table: Table, index: int, rows: "np.ndarray") -> list[str]:
    """Returns the names in a column if it goes back and forth between them, and otherwise none."""
    cells = table.columns[index]
    if cells.count(cells[0]) == len(cells):
        return []
    in_order = (cell.strip() for cell, _ in groupby(map(cells.__getitem__, rows.tolist())))
    runs = [cell for cell, _ in groupby(cell for cell in in_order if cell.lower() not in MISSING)]
    names = list(dict.fromkeys(runs))
    returns = len(names) <= len(rows) / 2 and len(runs) - len(names) >= min(_LEAST_RETURNS, len(rows) / 2)
    return names if returns else []


def _parting(table: Table, index: int, rows: "np.ndarray", times: Floats, values: Sequence[Floats]) -> list[str]:
    """Returns the cells of a column if it parts the rows into several series, and otherwise none."""
    cells = [table.columns[index][row].strip() for row in rows.tolist()]
    numbers = {cell: number for number, cell in enumerate(dict.fromkeys(cells))}
    codes = np.array([numbers[cell] for cell in cells])
    if len(codes) < 2 * _LEAST_RETURNS:
        return []
    times, values = times[rows], [each[rows] for each in values]
    period = _period(codes)
    if period and (_come_in_bunches(times, period) or any(_take_turns(each, period) for each in values)):
        return list(numbers)
    is_suspect = len(numbers) <= _MOST_LISTED and (is_nameless(table.names[index]) or _change_at_once(codes, times))
    return list(numbers) if is_suspect and any(_lie_apart(codes, each) for each in values) else []


def _period(codes: "np.ndarray") -> int | None:
    """Returns the number of rows after which the codes come round, or None if they do not."""
    if np.mean(codes[1:] != codes[:-1]) < _LEAST_REGULARITY:
        return None
    periods = range(2, min(_MOST_IN_TURN, len(codes) // _LEAST_RETURNS) + 1)
    return next((each for each in periods if np.mean(codes[each:] == codes[:-each]) >= _LEAST_REGULARITY), None)


def _take_turns(values: Floats, period: int) -> bool:
    """Says whether each value is far nearer to that of the round before than to its neighbour."""
    return _step(values, 1) > _LEAST_CONTRAST * _step(values, period)


def _come_in_bunches(times: Floats, period: int) -> bool:
    """Says whether the rows of each round are written almost at once, with a long wait before the next round."""
    gaps = np.diff(times)
    *short, wait = sorted(np.median(gaps[place::period]) for place in range(period))
    return bool(sum(short) < _LONGEST_BUNCH * wait)


def _change_at_once(codes: "np.ndarray", times: Floats) -> bool:
    """Says whether a row with another code often follows much sooner than one with the same code."""
    gaps, changes = np.diff(times), codes[1:] != codes[:-1]
    if changes.all() or not changes.any():
        return False
    return bool(np.quantile(gaps[changes], 0.25) < _LONGEST_BUNCH * np.median(gaps[~changes]))


def _lie_apart(codes: "np.ndarray", values: Floats) -> bool:
    """Says whether the codes change often, and the values leap at each change but creep under any one code."""
    changes = codes[1:] != codes[:-1]
    if np.mean(changes) < _LEAST_CHANGES or np.isnan(values).any():
        return False
    leap = np.median(np.abs(np.diff(values))[changes])
    creep = _step(values[np.argsort(codes, kind="stable")], 1)
    return bool(leap > _LEAST_LEAP * np.median(values) and 0 < creep < leap / _LEAST_CONTRAST**2)


def _step(values: Floats, distance: int) -> float:
    """Returns the usual difference between values that are so many rows apart."""
    return float(np.median(np.nan_to_num(np.abs(values[distance:] - values[:-distance]))))
