"""What the files of the analyses of change have in common: rates, times, and a list of changes."""

import math
from collections.abc import Iterator, Sequence
from typing import Annotated, Any

from rejuvd.config.quantities import YEAR, format_duration, parse_duration, parse_rate
from rejuvd.config.section import Problem, Section
from rejuvd.config.values import reads

MAX_CHANGES = 200
MAX_STATE_CHANGES = 100_000  # states times changes


def _rate(text: str) -> float:
    return 0.0 if text.strip() == "0" else parse_rate(text)


AnyRate = Annotated[float, reads(_rate, lambda v: v == 0 or 1e-30 <= v <= 1e9, "0, or a rate from 1e-30/s to 1e9/s")]
MeanTime = Annotated[float, reads(parse_duration, lambda v: 1e-9 <= v <= 1e30, "a duration from 1e-9s to 1e30s")]
Elapsed = Annotated[float, reads(parse_duration, lambda v: 0 <= v <= 100 * YEAR, "a duration from 0s to 100 years")]


class Change(Section):
    at: Elapsed

    @classmethod
    def check_keys(cls, given: dict[str, Any]) -> Iterator[Problem]:
        if list(given) == ["at"]:
            yield (), f"changes nothing. Give any of: {', '.join(key for key in cls.model_fields if key != 'at')}."


def problems_with_changes(changes: Sequence[Change], states: int) -> Iterator[Problem]:
    if len(changes) > (most := min(MAX_CHANGES, MAX_STATE_CHANGES // max(states, 1))):
        yield ("changes",), f"has {len(changes):,} changes, past the limit of {most} for {states:,} states."
    for index in range(1, len(changes)):
        if changes[index].at < (earlier := changes[index - 1].at):
            message = f"is before the change above it, at {format_duration(earlier)}. Times count from the start."
            yield ("changes", index, "at"), message


def snapped(times: Sequence[float], boundaries: Sequence[float]) -> list[float]:
    """A time that differs from a boundary only by rounding, as 1.1h does from 66m, is that boundary."""
    return [
        max((each for each in boundaries if math.isclose(each, time, rel_tol=1e-14)), default=time) for time in times
    ]
