"""What the files of a Markov chain and of a worker pool have in common: rates, times, and a list of changes."""

import math
from collections.abc import Iterator, Sequence
from typing import Annotated, Any

from rejuvd.config.quantities import YEAR, format_duration, parse_duration, parse_rate
from rejuvd.config.section import Problem, Section, fields_of
from rejuvd.config.values import reads

MAX_CHANGES = 200
MAX_STATE_CHANGES = 100_000  # states times changes


def _rate(text: str) -> float:
    return 0.0 if text.strip() == "0" else parse_rate(text)


AnyRate = Annotated[
    float, reads(_rate, lambda rate: rate == 0 or 1e-30 <= rate <= 1e9, "0, or a rate from 1e-30/s to 1e9/s")
]
MeanTime = Annotated[float, reads(parse_duration, lambda time: 1e-9 <= time <= 1e30, "a duration from 1e-9s to 1e30s")]
Elapsed = Annotated[
    float, reads(parse_duration, lambda time: 0 <= time <= 100 * YEAR, "a duration from 0s to 100 years")
]


class Change(Section):
    """One entry of a file's `changes`. A subclass adds the keys that may change `at` that time."""

    at: Elapsed

    @classmethod
    def check_keys(cls, given: dict[str, Any]) -> Iterator[Problem]:
        if list(given) == ["at"]:
            yield (), f"changes nothing. Give any of: {', '.join(key for key in fields_of(cls) if key != 'at')}."


def problems_with_changes(changes: Sequence[Change], states: int) -> Iterator[Problem]:
    """Yields a problem if there are too many changes for this many states, and for each change that is out of order."""
    if len(changes) > (most := min(MAX_CHANGES, MAX_STATE_CHANGES // max(states, 1))):
        yield ("changes",), f"has {len(changes):,} changes, past the limit of {most} for {states:,} states."
    for index in range(1, len(changes)):
        if changes[index].at < (earlier := changes[index - 1].at):
            message = f"is before the change above it, at {format_duration(earlier)}. Times count from the start."
            yield ("changes", index, "at"), message


def snapped(times: Sequence[float], boundaries: Sequence[float]) -> list[float]:
    """Returns the times, with any that differs from a boundary only by rounding moved onto it, as 1.1h is onto 66m."""
    return [
        max((boundary for boundary in boundaries if math.isclose(boundary, time, rel_tol=1e-14)), default=time)
        for time in times
    ]
