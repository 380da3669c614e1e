"""Fetches a trace from Prometheus, in as many range queries as its limit on points calls for."""

import json
import math
import re
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any
from urllib.parse import urlencode

from rejuvd.cli.progress import progress
from rejuvd.cli.prometheus_options import History
from rejuvd.config.faults import without_urls
from rejuvd.config.printable import printable
from rejuvd.config.quantities import MINUTE, format_duration, format_time
from rejuvd.config.tls import Trust
from rejuvd.errors import InputError, RejuvdError
from rejuvd.host.clients import web
from rejuvd.host.clients.promql import ensure_whole
from rejuvd.host.errors import HostError, TooLongError
from rejuvd.offline.files.formats.prometheus import name_of, table_of_results
from rejuvd.offline.files.formats.series import joined_in_turn, keep_labelled
from rejuvd.offline.files.table import Table
from rejuvd.offline.files.times import Spelling
from rejuvd.offline.files.trace import Choice, Trace, trace_of

POINTS_IN_A_PAGE = 10_000  # Prometheus refuses more than 11,000

_USUAL_MOST_POINTS = 200_000
_MOST_POINTS = 2_000_000
_MOST_SERIES_IN_A_PAGE = 50
_MOST_BYTES_IN_A_PAGE = 32 << 20
_TIMEOUT = 2.5 * MINUTE  # longer than Prometheus's own, so that it says what took too long
_LISTED = 5
_STARTED = "process_start_time_seconds"
_WAVERING = 5.0  # seconds by which one process's start time may move, as the clock is corrected
_OF_A_PROCESS = re.compile(r"(process|go|jvm|nodejs|dotnet|python)_")  # what a service exports about itself
_NARROW_IT = "Narrow it with labels, or aggregate them, as with sum(...) or max(...)."


def fetch_trace(history: History, choice: Choice, sample_interval: float) -> Trace:
    """Returns the query's one series as a trace: of memory, unless `choice` says otherwise. Raises `RejuvdError`."""
    step = round(history.step or max(sample_interval, math.ceil(history.since / _USUAL_MOST_POINTS), 1))
    if history.since / step > _MOST_POINTS:
        raise InputError(f"That is more than the limit of {_MOST_POINTS:,} samples. Give a longer --step.")
    end = int(time.time() if history.until is None else history.until)
    times = range(max(end - int(history.since // step) * step, 0), end + 1, step)
    results = list(_pages(history, history.query, times))
    if not results:
        raise InputError(
            f"The query gives nothing from {format_time(times[0], 'seconds')} to {format_time(end, 'seconds')}. "
            "Check its metric and its labels, and how long Prometheus keeps its samples."
        )
    table = table_of_results("Prometheus's answer", results)
    choice = replace(choice, columns=choice.columns or {"memory": "value"}, where=_narrowed(table, choice.where))
    _refuse_several(table, choice)
    table.notes.append(f"fetched a sample for each {format_duration(step)} from {history.url}")
    if (first := min(map(float, table.columns[0]))) > times[0] + max(step, history.since / 100):
        table.notes.append(f"the query gives nothing before {format_time(first, 'seconds')}")
    _mark_restarts(table, history, [result["metric"] for result in results], times)
    return trace_of(table, choice, Spelling())


def _narrowed(table: Table, conditions: tuple[str, ...]) -> tuple[str, ...]:
    """Keeps the series whose labels meet the conditions, and returns the conditions that none meets."""
    return tuple(each for each in conditions if not keep_labelled(table, *each.partition("=")[::2]))


def _refuse_several(table: Table, choice: Choice) -> None:
    """Raises `InputError` if there are several series at one time, and the operator has not chosen among them."""
    indices = list(range(1, len(table.names)))
    chosen = choice.where or all(column.partition(":")[0] != "value" for column in choice.columns.values())
    if len(indices) > 1 and not chosen and not joined_in_turn(replace(table, notes=[]), indices):
        raise _too_many(table.names[1:])


def _too_many(names: list[str]) -> InputError:
    more = ", and more" if len(names) > _LISTED else ""
    return InputError(
        f"The query gives {len(names)} series: {printable(', '.join(names[:_LISTED]))}{more}. {_NARROW_IT}"
    )


def _mark_restarts(table: Table, history: History, series: list[dict[str, str]], times: range) -> None:
    """Marks a break wherever the process's start time changes, if the one series is a process's account of itself."""
    labels = next((each for each in series if [name_of(each)] == table.names[1:]), {})
    if not (_OF_A_PROCESS.match(labels.get("__name__", "")) and labels.keys() >= {"job", "instance"}):
        return
    matchers = ",".join(f"{key}={json.dumps(labels[key], ensure_ascii=False)}" for key in ("job", "instance"))
    try:
        results = list(_pages(history, f"max({_STARTED}{{{matchers}}})", times))
    except RejuvdError:
        table.notes.append(f"could not fetch {_STARTED}, so restarts in the history are not known")
        return
    started = {str(at): float(value) for result in results for at, value in result["values"]}
    latest, runs = 0.0, {}
    for at in sorted(table.columns[0], key=float):
        if started.get(at, 0) > latest + _WAVERING:
            latest = started[at]
        runs[at] = latest
    table.runs, table.break_sign = [runs[at] for at in table.columns[0]], _STARTED


def _pages(history: History, query: str, times: range) -> Iterator[Any]:
    """Yields the series of each page in turn."""
    with progress("fetching") as show:
        for first in range(0, len(times), POINTS_IN_A_PAGE):
            show(first / len(times))
            results = _page(history, query, times[first : first + POINTS_IN_A_PAGE])
            if len(results) > _MOST_SERIES_IN_A_PAGE:
                raise _too_many([name_of(result["metric"]) for result in results])
            yield from results


def _page(history: History, query: str, times: range) -> list[Any]:
    form = urlencode({"query": query, "start": times[0], "end": times[-1], "step": times.step}).encode()
    trust = Trust(history.ca, history.verify)
    try:
        status, body = web.request(
            history.url, _TIMEOUT, trust, below="/api/v1/query_range", form=form, most=_MOST_BYTES_IN_A_PAGE
        )
        return _results(history, status, body)
    except TooLongError:
        raise InputError(f"The query gives too many series. {_NARROW_IT}") from None
    except HostError as error:
        cause = str(error).replace("the keys ca and verify", "--ca and --no-verify")
        raise RejuvdError(f"The history could not be fetched: {cause}.") from None


def _results(history: History, status: int, body: bytes) -> list[Any]:
    """Returns the series in an answer. Raises `InputError` if the query is at fault, and otherwise `HostError`."""
    try:
        reply = json.loads(body)
        if reply["status"] == "error":
            cause = printable(without_urls(reply["error"])[:300]).rstrip(".")
            if status in (400, 422):
                raise InputError(f"Prometheus refuses the query: {cause}.")
            raise HostError(f"{_fault(history, status)}: {cause}")
        ensure_whole(reply, history.url)
        if any("histograms" in result for result in reply["data"]["result"]):
            raise InputError("The query gives histograms, and a trace needs plain numbers.")
        return [
            {"metric": dict(result["metric"]), "values": [(at, float(value)) for at, value in result["values"]]}
            for result in reply["data"]["result"]
        ]
    except (ValueError, LookupError, TypeError, RecursionError):
        raise HostError(_fault(history, status)) from None


def _fault(history: History, status: int) -> str:
    """Returns a clause on what is wrong with an answer that has no series."""
    if status in (401, 403):
        hint = "; give the right user and password in the URL, as in https://USER:PASSWORD@HOST"
    elif 300 <= status < 400:
        hint = "; rejuvd follows no redirect, so give the URL that it leads to"
    elif status in (200, 404, 405):
        hint = ", and not as Prometheus does; give its base URL, without /api or /graph"
    else:
        hint = ""
    return f"{history.url} answered with status {status}{hint}"
