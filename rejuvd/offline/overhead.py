"""Checks a question about restarts within a job, answers it, and says where the answer calls for care."""

from collections.abc import Sequence
from dataclasses import dataclass

from rejuvd.errors import InputError
from rejuvd.reliability.overhead import Bounded, Law, Schedule, best_count, even, most_segments, uneven
from rejuvd.reliability.weibull import Weibull


@dataclass(frozen=True, slots=True)
class Answer:
    """A schedule of restarts for a job, with any warnings about it."""

    schedule: Schedule
    most: int | None  # the segments that a budget has room for
    warnings: list[str]


def analyze(
    law: Law, segments: int | list[float] | None, work: float | None, restarts: Sequence[float], limit: float | None
) -> Answer:
    """Returns the schedule that the options describe, or the best within `limit`. Raises `InputError` if they clash."""
    most = None
    if segments is not None and limit is not None:
        raise InputError("--max-total chooses the number of segments, so it does not go with --segments.")
    if isinstance(segments, list):
        if work is not None:
            raise InputError("--work does not go with a list of --segments, whose sum is the work.")
        schedule = uneven(law, segments, _checked_restarts(len(segments), restarts))
    elif work is not None and segments is not None:
        schedule = even(law, work, segments, _checked_restarts(segments, restarts))
    elif work is not None and limit is not None:
        most = _segments_within(work, restarts, limit)
        schedule = even(law, work, best_count(law, work, most), restarts)
    else:
        raise InputError(
            "Give --segments as a list of durations, or --work with a number of --segments, or --work with --max-total."
        )
    return Answer(schedule, most, _warnings(law, schedule, most))


def _checked_restarts(segments: int, restarts: Sequence[float]) -> Sequence[float]:
    """Returns the restarts' times, if there is one for all or one for each gap. Otherwise raises `InputError`."""
    if len(restarts) not in (1, segments - 1):
        raise InputError(
            f"--restart-takes lists {len(restarts):,} times. Give one for all restarts, or one for each gap between "
            f"the --segments, which makes {segments - 1:,}."
        )
    return restarts


def _segments_within(work: float, restarts: Sequence[float], limit: float) -> int:
    if len(restarts) > 1:
        raise InputError("With --max-total the number of restarts is not known yet, so give one --restart-takes.")
    if (most := most_segments(work, restarts[0], limit)) < 1:
        raise InputError(f"--max-total ({limit:.14g}s) is less than --work ({work:.14g}s), even with no restart.")
    return most


def _warnings(law: Law, schedule: Schedule, most: int | None) -> list[str]:
    if isinstance(law, Bounded) and schedule.survival == 0:
        return ["No schedule within --max-total survives." if most else "The job cannot survive segments this long."]
    if isinstance(law, Weibull) and law.shape <= 1 and (most or schedule.segments > 1):
        if law.shape == 1:
            return ["Restarts only cost time: at a shape of 1, an old life is as safe as a new one."]
        return ["Restarts do harm: at a shape below 1, a new life is likelier to fail than an old one."]
    return ["--max-total leaves no room for a restart."] if most == 1 else []
