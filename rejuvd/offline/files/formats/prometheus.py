"""Replies to Prometheus range queries, as a table with a column for each series."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from rejuvd.errors import InputError
from rejuvd.offline.files.formats.json_stream import Document
from rejuvd.offline.files.formats.series import table_of_series
from rejuvd.offline.files.table import Table


def table_of_replies(path: Path, documents: Sequence[Document]) -> Table | None:
    """Returns one reply or several as a table, or None if the JSON is not from Prometheus.

    The list of series that `promtool query range -o json` prints will do too, as will a list of replies.
    """
    values = [document.value for document in documents]
    parts = [part for value in values for part in (value if isinstance(value, list) else [value])]
    if not parts or not _is_from_prometheus(parts[0]):
        return None
    try:
        results = [result for part in parts for result in _results(path, part, several=len(parts) > 1)]
        table = table_of_results(path, results)
    except (LookupError, TypeError, ValueError, AttributeError):
        raise InputError(
            f"{path} is not the reply to a range query: it needs data.result, with values in each."
        ) from None
    if not table.lines:
        raise InputError(f"{path} holds no samples: the query matched nothing.")
    return table


def table_of_results(path: Path | str, results: Iterable[Any]) -> Table:
    """Returns the series of range queries as a table. Those with the same labels are parts of one."""
    names: dict[frozenset[tuple[str, str]], str] = {}
    series: dict[str, list[tuple[str, str]]] = {}
    for result in results:
        labels = result.get("metric", {})
        points = series.setdefault(names.setdefault(frozenset(labels.items()), name_of(labels)), [])
        points += [(str(time), _cell(value)) for time, value in result["values"]]
    return table_of_series(path, series)


def name_of(labels: dict[str, str]) -> str:
    """Returns the name of a series: its metric, and its labels in braces."""
    rest = ",".join(f"{key}={value}" for key, value in labels.items() if key != "__name__")
    return labels.get("__name__", "") + (f"{{{rest}}}" if rest else "") or "value"


def _is_from_prometheus(part: Any) -> bool:
    """Says whether a value is a reply, its `data`, or one of its series."""
    match part:
        case {"data": {"result": _}} | {"resultType": _} | {"status": "error", "error": _}:
            return True
        case {"values": [[_, _], *_]} | {"metric": dict(), "values": _} | {"result": [{"values": _}, *_]}:
            return True
    return False


def _results(path: Path, part: Any, *, several: bool) -> list[Any]:
    """Returns the series in a whole reply, or in its `data`, or the part itself if it is a series."""
    if part.get("status") == "error":
        raise InputError(f"{path} holds an error of Prometheus: {part.get('error')}.")
    results = [part] if "values" in part else list(part.get("data", part)["result"])
    if several:  # a loop may have asked for one instant after another
        return [{"values": [result["value"]], **result} if "value" in result else result for result in results]
    return results


def _cell(value: Any) -> str:
    return "NaN" if value is None or "inf" in str(value).lower() else str(value)
