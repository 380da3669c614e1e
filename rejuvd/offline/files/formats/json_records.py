"""JSON of no particular tool as a table: objects in a list or one to a line, lists of values, or lists as columns."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from rejuvd.errors import InputError
from rejuvd.offline.files.formats.json_stream import Document
from rejuvd.offline.files.table import Table, table_of_records

_DEEPEST = 6
_OF_PODMAN = {"cpu": "cpu_percent", "memory": "mem_usage"}  # which also has averages and totals under like names


def table_of_documents(path: Path, documents: Sequence[Document]) -> Table:
    """Returns a row for each record, with the time that stood before it. A nested key is named as in `memory.rss`.

    Where one value holds all the records, their places stand for their lines.
    """
    records = []
    for line, time, value in documents:
        for place, item in enumerate(_items(path, value, alone=len(documents) == 1), start=1):
            cells = dict(_cells(item))
            has_time = any(name.lower() in ("time", "timestamp") for name in cells)
            stamp = {"time": time} if time and not has_time and len(documents) > 1 else {}
            records.append((line if len(documents) > 1 else place, stamp | cells))
    table = table_of_records(path, records)
    table.counts = "line" if len(documents) > 1 else "record"
    if "avg_cpu" in table.names:
        table.usual = {kind: name for kind, name in _OF_PODMAN.items() if name in table.names}
    return table


def _items(path: Path, value: Any, *, alone: bool) -> list[Any]:
    """Returns the records in a value, which may wrap them in an object as an API does."""
    if isinstance(value, list):
        return value
    if "jsonrpc" in value and "error" in value:
        raise InputError(f"{path} holds an error, and no values: {value['error']}.")
    if not alone and "jsonrpc" not in value:
        return [value]
    lists = dict(_lists(value))
    tables = [name for name, items in lists.items() if isinstance(items[0], dict | list)]
    if len(tables) > 1:
        raise InputError(f"{path} has several lists of records: {', '.join(tables)}. Keep one.")
    unit = {"unit": value["unit"]} if isinstance(value.get("unit"), str) else {}  # which holds for every record
    if tables:
        return [unit | item if isinstance(item, dict) else item for item in lists[tables[0]]]
    if len(set(map(len, lists.values()))) > 1:
        raise InputError(f"{path} has lists of different lengths: {', '.join(lists)}. Each needs a value for each row.")
    return [unit | dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)] or [value]


def _lists(value: dict[str, Any], depth: int = 0) -> Iterator[tuple[str, list[Any]]]:
    """Yields the lists that are not empty in an object and the objects within it, each after its key."""
    for key, inner in value.items():
        if isinstance(inner, list) and inner:
            yield key, inner
        elif isinstance(inner, dict) and depth < _DEEPEST:
            yield from _lists(inner, depth + 1)


def _cells(item: Any, prefix: str = "", depth: int = 0) -> Iterator[tuple[str, str]]:
    """Yields the plain values in a record as text, each after its name."""
    if not isinstance(item, dict):
        values = item if isinstance(item, list) else [item]
        item = {f"column {number}": value for number, value in enumerate(values, start=1)}
    for key, value in item.items():
        if isinstance(value, dict) and depth < _DEEPEST:
            yield from _cells(value, f"{prefix}{key}.", depth + 1)
        elif not isinstance(value, dict | list):
            yield f"{prefix}{key}" or "no name", "" if value is None else str(value)
