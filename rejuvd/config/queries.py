"""A component's `promql:`."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Annotated, Any

from rejuvd.config.quantities import MINUTE, parse_size
from rejuvd.config.section import Dependent, Problem, requiring
from rejuvd.config.tls import UrlSection
from rejuvd.config.values import Interval, UrlValue, reads

_LONGEST = 4000
ASKED = ("up", "started", "cpu", "memory", "disk", "leak", "leak_limit")  # the keys that hold a query


def _query(text: str) -> str:
    if not text.strip() or len(text) > _LONGEST:
        raise ValueError(f"a PromQL query of up to {_LONGEST:,} characters, in single quotes")
    return text.strip()


def _limit(text: str) -> str:
    """Returns a leak's limit as a query. A size becomes its number of bytes, since a number is a query too."""
    with suppress(ValueError):
        return repr(parse_size(text))
    return _query(text)


_Query = Annotated[str, reads(_query)]


class Queries(UrlSection):
    together = (("leak", "leak_limit"),)
    dependents = (Dependent("up", "started", "goes with started. A unit or a process is known to be up without it."),)

    url: UrlValue
    """Prometheus's base URL."""
    started: _Query | None = None
    """A query for when its life began, in seconds since 1970. With this it needs no unit or process."""
    up: _Query | None = None
    """A query that is 0 while it has failed."""
    cpu: _Query | None = None
    """A query for its CPU, where 1 is 100%."""
    memory: _Query | None = None
    """A query for its memory, in bytes."""
    disk: _Query | None = None
    """A query for its reads and writes, in bytes a second."""
    leak: _Query | None = None
    """A query for any figure to follow for leaks."""
    leak_limit: Annotated[str, reads(_limit)] | None = None
    """Where that figure runs out: a size, a number or a query."""
    max_age: Interval = 2 * MINUTE
    """A query whose samples are older is stale."""
    timeout: Interval = 10.0
    """How long one query may take."""

    @classmethod
    def check_keys(cls, given: dict[str, Any]) -> Iterator[Problem]:
        if given.keys().isdisjoint(ASKED):
            yield (), "needs a query under at least one of started, cpu, memory, disk and leak."

    @classmethod
    def schema_rules(cls) -> dict[str, Any]:
        return {"anyOf": requiring(*ASKED)}
