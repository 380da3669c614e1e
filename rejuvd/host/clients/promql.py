"""One number from each of a component's PromQL queries. Ages are by Prometheus's clock, and not this host's."""

import json
import math
import re
from collections.abc import Iterator
from typing import NamedTuple
from urllib.parse import urlencode

from rejuvd.config.printable import printable
from rejuvd.config.quantities import format_duration
from rejuvd.config.queries import Queries
from rejuvd.host.clients import web
from rejuvd.host.errors import HostError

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
    value: float
    time: float  # at which it was worked out


class _BadQueryError(HostError):
    pass


def selectors(query: str) -> Iterator[str]:
    found = (each["selector"] for each in _TOKEN.finditer(query))
    return iter(dict.fromkeys(each for each in found if each and each.lower() not in _KEYWORDS))


def ask(queries: Queries, key: str) -> Answer:
    """Raises `HostError` unless there is exactly one fresh number."""
    query = getattr(queries, key)
    try:
        answers = _evaluate(queries, query)
    except web.TooLongError:
        raise HostError(f"its {key} query gives too many series; narrow it, or aggregate them") from None
    except _BadQueryError as error:
        raise HostError(f"Prometheus refuses its {key} query: {error}") from None
    if len(answers) != 1:
        what = f"{len(answers)} series; narrow it, or aggregate them" if answers else "nothing"
        raise HostError(f"its {key} query gives {what}")
    if not math.isfinite(value := answers[0].value) or value < (-_CPU_ERROR if key == "cpu" else 0):
        raise HostError(f"its {key} query gives {'NaN' if math.isnan(value) else 'a negative or infinite number'}")
    if _is_stale(queries, query):
        raise HostError(f"its {key} query is stale: its samples are older than {format_duration(queries.max_age)}")
    return answers[0]._replace(value=max(value, 0.0))


def _is_stale(queries: Queries, query: str) -> bool:
    """An answer bears the time of the question, so the age is asked of each selector in the query."""
    spans = dict.fromkeys(each[0][1:-1].partition(":")[0] for each in _TOKEN.finditer(query) if each[0][0] == "[")
    recently = f"{math.ceil(queries.max_age * 1000)}ms"
    tests = [f"min(time() - timestamp({each})) > {queries.max_age}" for each in selectors(query)]
    tests += [  # a range goes on answering for a series that has ended, which has no timestamp
        f"(count(last_over_time({each}[{span}])) unless count(last_over_time({each}[{recently}])))"
        for each in selectors(query)
        for span in spans
    ]
    old = " or ".join(tests)
    try:
        return bool(old and _evaluate(queries, old))
    except _BadQueryError:  # `timestamp` cannot take a selector of several metrics with the same labels
        return False


def _evaluate(queries: Queries, query: str) -> list[Answer]:
    form = urlencode({"query": query}).encode()
    status, body = web.request(queries.url, queries.timeout, below="/api/v1/query", form=form, most=_MOST_BYTES)
    try:
        said = json.loads(body)
        if status in (400, 422):
            raise _BadQueryError(printable(said["error"][:200]))
        kind, result = said["data"]["resultType"], said["data"]["result"]
        if kind not in ("vector", "scalar") or (kind == "vector" and not all("value" in each for each in result)):
            raise _BadQueryError("it gives no plain number, but a range, a histogram or text")
        pairs = [result] if kind == "scalar" else [each["value"] for each in result]
        return [Answer(float(value), float(time)) for time, value in pairs]
    except (ValueError, LookupError, TypeError, RecursionError):
        what = "did not answer as Prometheus does" if status == 200 else f"answered with status {status}"
        raise HostError(f"{queries.url} {what}") from None
