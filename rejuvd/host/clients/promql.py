"""Gets one number from each of a component's PromQL queries. Ages are by Prometheus's clock, and not this host's."""

import json
import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple
from urllib.parse import urlencode

from rejuvd.config.faults import without_urls
from rejuvd.config.printable import printable
from rejuvd.config.quantities import format_duration
from rejuvd.config.queries import Queries
from rejuvd.config.signals import LARGEST
from rejuvd.config.urls import Url
from rejuvd.host.errors import HostError, TooLongError

_MOST_BYTES = 1 << 20
_CPU_ERROR = 0.1  # one less the rate of idle time can be a little below zero
_TEXT = r"""  "(?:[^"\\]|\\.)*" | '(?:[^'\\]|\\.)*' | `[^`]*`  """
_TOKEN = re.compile(
    rf"""  {_TEXT} | \#[^\n]* | \[[^]]*] | [\d.][\w.]*
    | (?i: by | without | on | ignoring | group_left | group_right ) \s* \( [^)]* \)
    | [a-zA-Z_:][\w:]*+ (?= \s* (?: \( | (?i: by | without ) \s* \( ) )
    | (?P<selector> (?: [a-zA-Z_:][\w:]* \s* )? \{{ (?: {_TEXT} | [^}}] )*+ }} | [a-zA-Z_:][\w:]* )""",
    re.VERBOSE | re.ASCII,
)
_KEYWORDS = {"and", "or", "unless", "bool", "offset", "atan2", "inf", "nan", "group_left", "group_right"}


class Answer(NamedTuple):
    """The number that a query gave."""

    value: float
    time: float  # when Prometheus worked it out, by its own clock


class QueryError(HostError):
    """Prometheus answers, but one query gives no usable number. Others still may."""


class _BadQueryError(HostError):
    """Prometheus refuses the query, or the query gives something other than plain numbers."""


def selectors(query: str) -> Iterator[str]:
    """Returns the series selectors in a query, each only once, in the order in which they appear."""
    candidates = (token["selector"] for token in _TOKEN.finditer(query))
    return iter(dict.fromkeys(selector for selector in candidates if selector and selector.lower() not in _KEYWORDS))


def ask(queries: Queries, key: str) -> Answer:
    """Returns the answer to the query under `key`. Raises `HostError` unless there is exactly one fresh number."""
    query = getattr(queries, key)
    try:
        answers = _evaluate(queries, query)
    except TooLongError:
        raise QueryError(f"its {key} query gives too many series; narrow it, or aggregate them") from None
    except _BadQueryError as error:
        raise QueryError(f"Prometheus refuses its {key} query: {error}") from None
    if len(answers) != 1:
        what = f"{len(answers)} series; narrow it, or aggregate them" if answers else "nothing"
        raise QueryError(f"its {key} query gives {what}")
    value, least = answers[0].value, -_CPU_ERROR if key == "cpu" else 0
    if not least <= value <= LARGEST:
        raise QueryError(f"its {key} query gives {'NaN' if math.isnan(value) else 'a negative or infinite number'}")
    if _is_stale(queries, query):
        raise QueryError(f"its {key} query is stale: its samples are older than {format_duration(queries.max_age)}")
    return answers[0]._replace(value=max(value, 0.0))


def ensure_whole(reply: Any, url: Url) -> None:
    """Raises `HostError` if a reply of Prometheus's API may lack a part, as when one of Thanos's stores is down.

    A warning that begins with `PromQL` is a remark on the query, and leaves the answer whole.
    """
    warnings = [warning for warning in map(str, reply.get("warnings") or ()) if not warning.startswith("PromQL ")]
    if warnings or reply.get("isPartial"):
        cause = f": {printable(without_urls(warnings[0])[:200])}" if warnings else ""
        raise HostError(f"{url} gave only a partial answer{cause}")


def _is_stale(queries: Queries, query: str) -> bool:
    """Says whether the query rests on samples that are older than `max_age`.

    An answer bears the time at which it was asked for, so the age is asked of each selector in the query.
    """
    spans = dict.fromkeys(token[0][1:-1].partition(":")[0] for token in _TOKEN.finditer(query) if token[0][0] == "[")
    recently = f"{math.ceil(queries.max_age * 1000)}ms"
    tests = [f"min(time() - timestamp({selector})) > {queries.max_age}" for selector in selectors(query)]
    tests += [  # a range goes on answering for a series that has ended, which has no timestamp
        f"(count(last_over_time({selector}[{span}])) unless count(last_over_time({selector}[{recently}])))"
        for selector in selectors(query)
        for span in spans
    ]
    any_stale = " or ".join(tests)
    try:
        return bool(any_stale and _evaluate(queries, any_stale))
    except _BadQueryError:  # `timestamp` cannot take a selector of several metrics with the same labels
        return False


def _evaluate(queries: Queries, query: str) -> list[Answer]:
    from rejuvd.host.clients import web

    form = urlencode({"query": query}).encode()
    status, body = web.request(
        queries.url, queries.timeout, queries.trust, below="/api/v1/query", form=form, most=_MOST_BYTES
    )
    try:
        reply = json.loads(body)
        if status in (400, 422):
            raise _BadQueryError(printable(reply["error"][:200]))
        kind, result = reply["data"]["resultType"], reply["data"]["result"]
        ensure_whole(reply, queries.url)
        if kind not in ("vector", "scalar") or (kind == "vector" and not all("value" in series for series in result)):
            raise _BadQueryError("it gives no plain number, but a range, a histogram or text")
        pairs = [result] if kind == "scalar" else [series["value"] for series in result]
        return [Answer(float(value), float(time)) for time, value in pairs]
    except (ValueError, LookupError, TypeError, OverflowError, RecursionError):
        what = "did not answer as Prometheus does" if status == 200 else f"answered with status {status}"
        raise HostError(f"{queries.url} {what}") from None
