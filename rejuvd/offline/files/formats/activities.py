"""Joins the tables of sysstat, which has one for each activity, into one with a row for each time and process."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from rejuvd.config.quantities import counted
from rejuvd.errors import InputError
from rejuvd.offline.files.table import Table, table_of_records


@dataclass(slots=True)
class Activities:
    """Gathers rows. An activity with several at a time, as for each processor, has its first beside the others'."""

    _rows: dict[tuple[object, ...], tuple[int, int, dict[str, str]]] = field(default_factory=dict)
    _seen: Counter[tuple[object, ...]] = field(default_factory=Counter)
    _boots: int = 0

    def add(self, line: int, time: object, cells: dict[str, str]) -> None:
        """Takes in a row. `time` is anything that is equal for the rows of one moment, and for no others."""
        subject = (time, *map(cells.get, ("hostname", "PID", "TGID", "TID")))
        self._seen[place := (subject, tuple(cells))] += 1
        _, _, row = self._rows.setdefault((subject, self._seen[place]), (line, self._boots, {}))
        for name, cell in cells.items():
            row.setdefault(name, cell)

    def reboot(self) -> None:
        """Notes that the machine has booted since the last row."""
        self._boots += 1

    def table(self, path: Path) -> Table:
        table = table_of_records(path, [(line, cells) for line, _, cells in self._rows.values()])
        table.runs = [boots for _, boots, _ in self._rows.values()]
        return table


def cells_under(path: Path, line: int, names: list[str], row: list[str]) -> dict[str, str]:
    """Returns a row's cells by name. Raises `InputError` if it is not as wide as its header."""
    if len(row) != len(names):
        values = counted(len(row), "value")
        raise InputError(
            f"{path}:{line}: has {values}, and the header names {len(names)}. Mend it, or remove the line."
        )
    return dict(zip(names, row, strict=True))
