"""What sadf makes of sysstat's records: its tables (-d), its lines of one value (-p) and its JSON (-j)."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rejuvd.errors import InputError
from rejuvd.offline.files.formats.activities import Activities, cells_under
from rejuvd.offline.files.formats.json_stream import Document
from rejuvd.offline.files.table import Table

_HEADER = re.compile(r"^# ?hostname;interval;timestamp;", re.MULTILINE | re.IGNORECASE)
_ONE_VALUE = re.compile(r"\S+\t\d+\t(?:\d{4}-[^\t]+|\d{10})\t\S+\t(?:%\w+|kb\w+|\w+/s|tps)\t[\d.,]+$", re.MULTILINE)
_REPEATS = ("[...]", "*")  # after the last name of the columns that repeat
_SNIFFED_CHARACTERS = 4096


def table_of_report(path: Path, text: str) -> Table | None:
    """Returns the activities side by side in one table, or None if the text is not sadf's."""
    head = text[:_SNIFFED_CHARACTERS]
    has_headers = bool(_HEADER.search(head))
    if not has_headers and not _ONE_VALUE.search(head):
        return None
    activities, names, skipped = Activities(), list[str](), []
    for line, content in enumerate(map(str.strip, text.split("\n")), start=1):
        row = [cell.strip() for cell in content.rstrip(";").split(";" if has_headers else "\t")]
        if _HEADER.match(content):
            names = ["hostname", *row[1:]]
        elif "LINUX-RESTART" in content:
            activities.reboot()
        elif len(row) < 4 or row[1] == "-1" or (has_headers and not names):  # a comment has an interval of -1
            skipped += [line] if any(row) else []
        else:
            cells = _under(path, line, names, row) if has_headers else _one_value(path, line, row)
            activities.add(line, row[2], cells)
    table = activities.table(path)
    table.separator = ";"
    table.note("skipped what is not a sample", skipped)
    return table


def _under(path: Path, line: int, names: list[str], row: list[str]) -> dict[str, str]:
    """Returns a row's cells by name. Of columns that repeat for each processor or device, only the first are kept."""
    repeated = [at for at, name in enumerate(names) if name.endswith(_REPEATS)]
    if len(repeated) == 1 and (surplus := len(row) - len(names)) > 0:
        row = row[: repeated[0] + 1] + row[repeated[0] + 1 + surplus :]
    return cells_under(path, line, [name.removesuffix("[...]") for name in names], row)


def _one_value(path: Path, line: int, row: list[str]) -> dict[str, str]:
    """Returns the cells of a line with one value, whose name has that of its processor or device after it."""
    cells = cells_under(path, line, ["hostname", "interval", "timestamp", "of", "name", "value"], row)
    subject, name, value = map(cells.pop, ("of", "name", "value"))
    return cells | {name if subject in ("-", "all") else f"{name}{{{subject}}}": value}


def table_of_json(path: Path, documents: Sequence[Document]) -> Table | None:
    """Returns the memory and the processors' total under the names that sar gives them, or None for other JSON."""
    if not isinstance(documents[0].value, dict) or "sysstat" not in documents[0].value:
        return None
    activities = Activities()
    try:
        hosts = [host for document in documents for host in document.value["sysstat"]["hosts"]]
        samples = [(host["nodename"], sample) for host in hosts for sample in host["statistics"] if sample]
        for place, (host, sample) in enumerate(samples, start=1):
            activities.add(place, place, {"hostname": host, **_cells(sample)})
    except (LookupError, TypeError, AttributeError):
        raise InputError(f"{path} is not what sadf -j writes: it needs statistics, with a timestamp in each.") from None
    return activities.table(path)


def _cells(sample: Any) -> dict[str, str]:
    stamp = sample["timestamp"]
    zone = " UTC" if stamp.get("utc") or stamp.get("tz") == "UTC" else ""
    cells = {"timestamp": f"{stamp['date']} {stamp['time']}{zone}"}
    for name, value in sample.get("memory", {}).items():
        cells[f"%{name.removesuffix('-percent')}" if name.endswith("-percent") else f"kb{name}"] = str(value)
    for load in sample.get("cpu-load", []):
        if load["cpu"] == "all":
            cells |= {f"%{name}": str(value) for name, value in load.items() if name != "cpu"}
    return cells
