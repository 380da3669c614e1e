"""What `aws cloudwatch get-metric-statistics` and `get-metric-data` print, in one page or several."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from rejuvd.errors import InputError
from rejuvd.offline.files.formats.json_stream import Document
from rejuvd.offline.files.formats.series import table_of_series
from rejuvd.offline.files.table import Table

_Series = dict[str, list[tuple[str, str]]]

_STATISTICS = ("Average", "Maximum", "Minimum", "Sum")  # the first that a reply has goes by the metric's name
_SIZES = {"Bytes": "bytes", "Kilobytes": "KiB", "Megabytes": "MiB", "Gigabytes": "GiB", "Terabytes": "TiB"}
_UNITS = _SIZES | {f"{name}/Second": f"{unit}/s" for name, unit in _SIZES.items()} | {"Percent": "%"}
_TEXT_ROW = re.compile(r"^DATAPOINTS\t(.*)\t(\d{4}-\S+)\t(\S+)$", re.MULTILINE)
_SNIFFED_CHARACTERS = 4096


def table_of_replies(path: Path, documents: Sequence[Document]) -> Table | None:
    """Returns the replies as a table with a column for each metric, or None if the JSON is not from CloudWatch."""
    replies = [reply for document in documents for reply in _replies(document.value)]
    if not replies:
        return None
    try:
        if "Datapoints" in replies[0]:
            table = _table_of_statistics(path, replies)
        else:
            table = _table_of_data(path, [result for reply in replies for result in reply["MetricDataResults"]])
    except (LookupError, TypeError, ValueError, AttributeError):
        raise InputError(f"{path} is not a whole reply of CloudWatch: each value needs its timestamp.") from None
    if not table.lines:
        raise InputError(f"{path} holds no datapoints. Check the metric's namespace, its dimensions and the times.")
    if replies[-1].get("NextToken"):
        table.notes.append("the last reply has a NextToken, so CloudWatch has more than the file holds")
    return table


def table_of_text(path: Path, text: str) -> Table | None:
    """Returns the text form of `get-metric-statistics` as a table, or None for other text."""
    if not (first := _TEXT_ROW.search(text, 0, _SNIFFED_CHARACTERS)):
        return None
    if "\t" in first[1]:
        raise InputError(f"{path} has several statistics, which CloudWatch's text does not name. Ask for one, or JSON.")
    points = [{"Timestamp": time, "value": value, "Unit": unit} for value, time, unit in _TEXT_ROW.findall(text)]
    labels = set(re.findall(r"^(?!DATAPOINTS\t)(\S.*)", text, re.MULTILINE))
    if len(labels) > 1:
        raise InputError(f"{path} has several metrics: {', '.join(sorted(labels)[:20])}. Keep one, or ask for JSON.")
    return _table_of_statistics(path, [{"Label": "".join(labels), "Datapoints": points}])


def _replies(value: Any) -> Iterator[Any]:
    """Yields the replies in a value, and makes one of a list that `--query` has taken out of its reply."""
    match value:
        case {"Datapoints": _} | {"MetricDataResults": _}:
            yield value
        case [{"Datapoints": _} | {"MetricDataResults": _}, *_]:
            yield from (reply for reply in value if isinstance(reply, dict))
        case [{"Timestamp": _, "Unit": _} as point, *_] if point.keys() & _STATISTICS:
            yield {"Datapoints": value}
        case [{"Timestamps": _, "Values": _}, *_]:
            yield {"MetricDataResults": value}
        case {"Timestamps": _, "Values": _}:
            yield {"MetricDataResults": [value]}


def _table_of_statistics(path: Path, replies: Sequence[Any]) -> Table:
    """Returns a column for each metric. Where there is one metric, each of its statistics can be named too."""
    metrics: dict[tuple[str, str], _Series] = {}
    for reply in replies:
        for point in reply["Datapoints"]:
            unit = _UNITS.get(str(point.get("Unit")).strip().title(), "")
            statistics = metrics.setdefault((reply.get("Label", ""), unit), {})
            for name, value in (point | point.get("ExtendedStatistics", {})).items():
                if name not in ("Timestamp", "Unit", "SampleCount", "ExtendedStatistics"):
                    statistics.setdefault(name, []).append((str(point["Timestamp"]), str(value)))
    series: _Series = {}
    aliases, notes = {}, []
    for (label, unit), statistics in metrics.items():
        main, *others = sorted(statistics, key=lambda name: (*_STATISTICS, name).index(name))
        suffix = f" ({unit})" if unit else ""
        series[(label or main) + suffix] = statistics[main]
        if len(metrics) == 1:
            series |= {name + suffix: statistics[name] for name in others}
            aliases = {main: 1, "value": 1}
        if label and (others or main == "Sum"):
            notes.append(f"{label} stands for its {main}")
    table = table_of_series(path, series)
    table.aliases, table.notes = aliases, notes
    table.units = {name: match[1] for name in series if (match := re.search(r"\((\S*(?:iB|bytes)\S*)\)$", name))}
    return table


def _table_of_data(path: Path, results: Sequence[Any]) -> Table:
    """Returns a column for each query, under its label and, where labels repeat, its id."""
    found: dict[tuple[str, str], list[tuple[str, str]]] = {}
    for result in results:
        points = zip(map(str, result["Timestamps"]), map(str, result["Values"]), strict=True)
        found.setdefault((result.get("Label", ""), result.get("Id", "")), []).extend(points)
    labels = [label for label, _ in found]
    names = [
        label if label and labels.count(label) == 1 else f"{label} {key}".strip() or "value" for label, key in found
    ]
    table = table_of_series(path, dict(zip(names, found.values(), strict=True)))
    table.aliases = {key: index for index, (_, key) in enumerate(found, start=1)}
    return table
