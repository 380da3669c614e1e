"""The reply to a Prometheus range query, as a table with a column for each series."""

import json
import re
from pathlib import Path
from typing import Any

from rejuvd.errors import InputError
from rejuvd.offline.files.table import Table

_OPENING = re.compile(r'^[ \t]*(\[\s*)?\{\s*["}]', re.MULTILINE)


def table_of_reply(path: Path, text: str) -> Table | None:
    """Returns the reply as a table, or None where the text is not JSON.

    A few lines may stand above the reply, such as the query.
    """
    if not (opening := _OPENING.search(text, 0, 4096)):
        return None
    above = text[: opening.start()]
    try:
        reply = json.loads("\n" * above.count("\n") + text[opening.start() :])
    except json.JSONDecodeError as error:
        raise InputError(f"{path}:{error.lineno}: not valid JSON: {error.msg}.") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path} is not a reply of Prometheus.") from None
    try:
        series = _series(path, reply)
        names = [_name(result.get("metric", {})) for result in series]
        rows: dict[str, list[str]] = {}
        repeats = []
        for index, result in enumerate(series, start=1):
            for time, value in result["values"]:
                row = rows.setdefault(str(time), [str(time)] + [""] * len(series))
                if row[index]:
                    repeats.append(row := [str(time)] + [""] * len(series))
                row[index] = "NaN" if value is None or "Inf" in str(value) else str(value)
    except (KeyError, TypeError, ValueError, AttributeError):
        raise InputError(
            f"{path} is not the reply to a range query: it needs data.result, with values in each."
        ) from None
    if not rows:
        raise InputError(f"{path} holds no samples: the query matched nothing.")
    lines = list(range(1, len(rows) + len(repeats) + 1))  # the places of samples, since the reply may be one line
    notes = ["skipped what stands above the reply"] if above.strip() else []
    return Table(path, ["time", *names], [*rows.values(), *repeats], lines, notes=notes)


def _series(path: Path, reply: Any) -> list[Any]:
    """Returns the series in a whole reply, or in its `data`, or in the list from `promtool query range -o json`."""
    if isinstance(reply, list):
        return reply
    if reply.get("status") == "error":
        raise InputError(f"{path} holds an error of Prometheus: {reply.get('error')}.")
    return list(reply.get("data", reply)["result"])


def _name(labels: dict[str, str]) -> str:
    rest = ",".join(f"{key}={value}" for key, value in labels.items() if key != "__name__")
    return labels.get("__name__", "") + (f"{{{rest}}}" if rest else "") or "value"
