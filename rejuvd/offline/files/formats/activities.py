"""Joins the tables of sysstat, which has one for each activity, into one with a row for each time and process."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from rejuvd.config.quantities import counted
from rejuvd.errors import InputError
from rejuvd.offline.files.table import Table, table_of_records


class _Moment(NamedTuple):
    """The rows of one time, each after its line, and how often the machine had booted by then."""

    boots: int
    rows: dict[object, tuple[int, dict[str, str]]]


@dataclass(slots=True)
class Activities:
    """Gathers rows. An activity with several at a time, as for each processor, has its first beside the others'."""

    _moments: dict[object, _Moment] = field(default_factory=dict)
    _seen: Counter[object] = field(default_factory=Counter)
    _boots: int = 0

    def add(self, line: int, time: object, cells: dict[str, str]) -> None:
        """Takes in a row. `time` is anything that is equal for the rows of one moment, and for no others."""
        subject = tuple(map(cells.get, ("hostname", "PID", "TGID", "TID")))
        self._seen[place := (time, subject, tuple(cells))] += 1
        rows = self._moments.setdefault(time, _Moment(self._boots, {})).rows
        _, row = rows.setdefault((subject, self._seen[place]), (line, {}))
        for name, cell in cells.items():
            row.setdefault(name, cell)

    def reboot(self) -> None:
        """Notes that the machine has booted since the last row."""
        self._boots += 1

    def table(self, path: Path) -> Table:
        moments = self._moments.values()
        table = table_of_records(path, [row for moment in moments for row in moment.rows.values()])
        table.runs = [moment.boots for moment in moments for _ in moment.rows]
        return table


def cells_under(path: Path, line: int, names: list[str], row: list[str]) -> dict[str, str]:
    """Returns a row's cells by name. Raises `InputError` if it is not as wide as its header."""
    if len(row) != len(names):
        values = counted(len(row), "value")
        raise InputError(
            f"{path}:{line}: has {values}, and the header names {len(names)}. Mend it, or remove the line."
        )
    return dict(zip(names, row, strict=True))
