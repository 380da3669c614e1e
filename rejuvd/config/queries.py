"""A component's `promql:`."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Annotated, Any

from rejuvd.config.quantities import MINUTE, parse_size
from rejuvd.config.section import Problem, Section
from rejuvd.config.values import Interval, UrlValue, reads

_LONGEST = 4000
ASKED = ("up", "started", "cpu", "memory", "disk", "leak", "leak_limit")


def _query(text: str) -> str:
    if not text.strip() or len(text) > _LONGEST:
        raise ValueError(f"a PromQL query of up to {_LONGEST:,} characters, in single quotes")
    return text.strip()


def _limit(text: str) -> str:
    """A number is a query too."""
    with suppress(ValueError):
        return repr(parse_size(text))
    return _query(text)


_Query = Annotated[str, reads(_query)]


class Queries(Section):
    url: UrlValue
    started: _Query | None = None
    up: _Query | None = None
    cpu: _Query | None = None
    memory: _Query | None = None
    disk: _Query | None = None
    leak: _Query | None = None
    leak_limit: Annotated[str, reads(_limit)] | None = None
    max_age: Interval = 2 * MINUTE
    timeout: Interval = 10.0

    @classmethod
    def check_keys(cls, given: dict[str, Any]) -> Iterator[Problem]:
        if given.keys().isdisjoint(ASKED):
            yield (), "needs a query under at least one of started, cpu, memory, disk and leak."
        if ("leak" in given) != ("leak_limit" in given):
            yield (), "leak and leak_limit go together."
        if "up" in given and "started" not in given:
            yield ("up",), "goes with started. A unit or a process is known to be up without it."
