"""A component's `signals:` and `restart_when:`."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from enum import StrEnum
from typing import Annotated, ClassVar, NamedTuple

from rejuvd.config import quantities, spellings
from rejuvd.config.section import Problem, Section
from rejuvd.config.selectors import Selector, parse_selector
from rejuvd.config.spellings import Spelling
from rejuvd.config.tls import UrlSection, only_beside
from rejuvd.config.values import Command, Delay, Flag, Interval, Name, UrlValue, reads

MAX_SIGNALS = 16
LARGEST = 1e30  # no real figure is larger, and the squares of a larger one could overflow in a trend


class Unit(StrEnum):
    """What a figure is measured in. Each value is how a message asks for it."""

    NUMBER = "a plain number"
    SIZE = "a size such as 1.5GiB"
    DURATION = "a duration such as 500ms"
    PERCENT = "a percentage"

    def spell(self, value: float) -> str:
        if self is Unit.SIZE:
            return quantities.format_size(value)
        if self is Unit.DURATION:
            return f"{quantities.format_number(1000 * value)}ms" if value < 1 else quantities.format_duration(value)
        if self is Unit.PERCENT:
            return f"{quantities.format_number(100 * value)}%"
        return quantities.format_number(value)


# The signals that every component has, which a rule may name.
BUILT_IN = {
    "memory": Unit.SIZE,
    "cpu": Unit.PERCENT,
    "descriptors": Unit.NUMBER,
    "threads": Unit.NUMBER,
    "disk_space": Unit.SIZE,
    "jvm_heap": Unit.SIZE,
    "address_space": Unit.SIZE,
}
_TAKEN = (*BUILT_IN, "signal")  # the last is the figure of promql.leak


class Quantity(NamedTuple):
    """A figure in bytes, in seconds, as a fraction of 1 or as it is, with the unit that it was written in."""

    value: float
    unit: Unit

    def __str__(self) -> str:
        return self.unit.spell(self.value)

    def misreading_as(self, wanted: Unit) -> str:
        """Returns the end of a message about a figure of the wrong unit, if the case of an m may be the cause."""
        if {self.unit, wanted} == {Unit.SIZE, Unit.DURATION}:
            return f" This is read as {self}: a small m means minutes, and M means MiB."
        return ""


def parse_quantity(text: str) -> Quantity:
    """Reads a number, a percentage, a duration or a size. `5m` is five minutes, and `5M` is 5 MiB."""
    parsers = {
        Unit.NUMBER: quantities.parse_number,
        Unit.PERCENT: quantities.parse_percent,
        Unit.DURATION: quantities.parse_duration,
        Unit.SIZE: quantities.parse_size,
    }
    for unit, parse in parsers.items():
        with suppress(ValueError):
            if 0 <= (value := parse(text)) <= LARGEST:
                return Quantity(value, unit)
    raise ValueError(
        "a number, a size, a duration or a percentage that is not negative, such as 10000, 2GiB, 500ms or 95%"
    )


def _limit(text: str) -> Quantity | Selector:
    if re.match(r"\s*[A-Za-z_:{]", text):
        return parse_selector(text)
    if not (quantity := parse_quantity(text)).value:
        raise ValueError("a limit above 0")
    return quantity


def _signal_name(text: str) -> str:
    if text in _TAKEN:
        raise ValueError(f"another name, since rejuvd has a signal of its own that is called {text}")
    if not re.fullmatch(r"\w[\w.-]{0,59}", text):
        raise ValueError("a name of up to 60 letters, digits, dots, dashes and underscores")
    return text


SignalName = Annotated[str, reads(_signal_name), spellings.SIGNAL_NAME, Spelling({"not": {"enum": list(_TAKEN)}})]


class Signal(UrlSection):
    """An entry of `signals:`, which says where one figure comes from."""

    exactly_one_of = ("metrics", "command", "http")
    together = (("metrics", "name"),)
    dependents = only_beside("metrics", "http")

    metrics: UrlValue | None = None
    """The URL of the service's own metrics, in Prometheus's text format."""
    name: Annotated[Selector, reads(parse_selector), spellings.SELECTOR] | None = None
    """The metric to take from there, with any labels. Where several series match, they are added up."""
    command: Command | None = None
    """A list of arguments that prints one number."""
    http: UrlValue | None = None
    """A URL whose time to answer is the figure."""
    limit: Annotated[Quantity | Selector, reads(_limit), spellings.QUANTITY_OR_SELECTOR] | None = None
    """Where the figure cripples the service: a quantity or, with metrics, another metric. Default: it is only shown."""
    timeout: Interval = 10.0
    """How long one reading may take."""

    def check_values(self) -> Iterator[Problem]:
        if isinstance(self.limit, Selector) and not self.metrics:
            yield ("limit",), "must be a quantity. It can name a metric only beside metrics."
        elif self.http and isinstance(self.limit, Quantity):
            if self.limit.unit is not Unit.DURATION:
                yield ("limit",), f"is a time to answer, so it must be {Unit.DURATION}."
            elif self.limit.value >= self.timeout:
                yield ("limit",), f"must be below timeout, {Unit.DURATION.spell(self.timeout)}; no reading is longer."
        elif isinstance(self.limit, Quantity) and self.name:
            named, given = self._unit_by_name, self.limit.unit
            if named is not Unit.NUMBER and given not in (named, Unit.NUMBER):
                yield ("limit",), f"must be {named}, for {self.name.metric}.{self.limit.misreading_as(named)}"

    @property
    def fixed_limit(self) -> float | None:
        """Returns the limit, unless there is none or it is read from another metric."""
        return self.limit.value if isinstance(self.limit, Quantity) else None

    @property
    def unit(self) -> Unit:
        """Returns what the figure is measured in, going by its source, its limit or the metric's name."""
        if self.http:
            return Unit.DURATION
        if isinstance(self.limit, Quantity) and self.limit.unit is not Unit.NUMBER:
            return self.limit.unit
        return self._unit_by_name

    @property
    def _unit_by_name(self) -> Unit:
        suffix = self.name.metric.rpartition("_")[2] if self.name else ""
        return {"bytes": Unit.SIZE, "seconds": Unit.DURATION}.get(suffix, Unit.NUMBER)


class Rule(Section):
    """An entry of `restart_when:`."""

    written_as: ClassVar[Mapping[str, str]] = {"lasting": "for"}

    signal: Name
    """memory, cpu, descriptors, threads, disk_space, jvm_heap, address_space, or a name under signals."""
    above: Annotated[Quantity, reads(parse_quantity), spellings.QUANTITY]
    """The figure, or a percentage of the signal's limit. For cpu, 100% is one core."""
    lasting: Delay = 0.0
    """How long the signal must stay above it."""
    urgent: Flag = False
    """Restart at once, and not in the next window."""

    @property
    def key(self) -> str:
        """Returns the text under which what has come of the rule is stored."""
        return f"{self.signal} above {self.above.value:g} {self.above.unit.name} for {self.lasting:g} {self.urgent}"
