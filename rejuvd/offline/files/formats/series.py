"""Named series with times of their own, as a monitoring system gives them, side by side in one table."""

import re
from collections.abc import Iterable, Mapping
from itertools import pairwise
from pathlib import Path

from rejuvd.config.quantities import MINUTE
from rejuvd.offline.files.table import MISSING, Column, Table

Points = Iterable[tuple[str, str]]  # times with values

_LONGEST_OVERLAP = 10 * MINUTE  # Prometheus repeats the last value of a series that has ended, and pods take turns


def table_of_series(path: Path | str, series: Mapping[str, Points]) -> Table:
    """Returns a table with a row for each time, and a further one where a series repeats a time with another value.

    Its lines are the places of the samples, since a reply may be one line.
    """
    times: list[str] = []
    rows: dict[str, int] = {}
    cells: list[dict[int, str]] = []
    for points in series.values():
        column: dict[int, str] = {}
        cells.append(column)
        for time, value in points:
            row = rows.setdefault(time, len(times))
            if column.get(row, value) != value:
                row = len(times)
            if row == len(times):
                times.append(time)
            column[row] = value
    columns = [[column.get(row, "") for row in range(len(times))] for column in cells]
    places = list(range(1, len(times) + 1))
    return Table(path, ["time", *series], [times, *columns], places, of_series=True, counts="sample")


def keep_labelled(table: Table, label: str, value: str) -> bool:
    """Drops the series in which a label has another value. Says whether any has this one, and else drops none."""
    values = [re.search(rf"[{{,]{re.escape(label)}=([^,}}]*)", name) for name in table.names]
    if not any(match and match[1] == value for match in values):
        return False
    kept = [index for index, match in enumerate(values) if not match or match[1] == value]
    table.names, table.columns = [table.names[index] for index in kept], [table.columns[index] for index in kept]
    return True


def joined_in_turn(table: Table, indices: list[int]) -> Column | None:
    """Returns series of one metric as one column if each ends as the next begins, and otherwise None.

    That is how a pod looks that was replaced. Each change of series becomes a break in the table.
    """
    metrics = {table.names[index].partition("{")[0] for index in indices}
    if len(metrics) > 1 or not all(re.fullmatch(r"[\d.]+", time) for time in table.columns[0][:1]):
        return None
    times = list(map(float, table.columns[0]))
    filled = {at: [row for row, cell in enumerate(table.columns[at]) if cell.lower() not in MISSING] for at in indices}
    spans = sorted(
        (min(times[row] for row in rows), max(times[row] for row in rows), at) for at, rows in filled.items() if rows
    )
    for (first, last, _), (next_first, next_last, _) in pairwise(spans):
        if last - next_first > min(_LONGEST_OVERLAP, (last - first) / 2) or next_last <= last:
            return None
    cells, runs = [""] * len(times), [0] * len(times)
    for run, (_, _, at) in enumerate(spans):
        for row in filled[at]:
            cells[row], runs[row] = table.columns[at][row], run
    table.runs, table.break_sign = runs, "a new series"
    name = metrics.pop() or "value"
    table.notes.append(f"joined {len(spans)} series of {name} that follow each other in time")
    return Column(table, name, cells)
