"""What a component's latest failures teach: a size at which it dies, and an age at which it does.

Both need far less evidence than a model of wear, and both are unlearned by one run that goes well past them.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

MOST_DEATHS = 8  # that are remembered
WELL_PAST = 1.25  # times the size or the age of a death
_SAME_SIZE = 0.1
# How far apart the ages of 3, 4, and 5 or more deaths may be. Random failures come that close a few times in 1,000.
_SAME_AGE = {3: 0.1, 4: 0.2, 5: 0.3}
_LEAST_KNOWN = 0.55  # of the age. A death is known only to have come between two looks
_SHORTLY = 10  # times the age of a death


class Death(NamedTuple):
    """One failure, with all that was known of the component just before it."""

    time: float
    cause: str
    age: float | None = None  # at most. None for a run that rejuvd never saw
    least_age: float | None = None  # when it was last seen to run
    exit_status: int | None = None
    exit_signal: str | None = None
    out_of_memory: bool = False  # the kernel killed it, or one of its children
    signals: Mapping[str, float] = {}  # at its last sample
    size: float | None = None  # its last memory, if that was still growing, and no later run has gone well past it
    size_step: float = 0.0  # how much more it may have gained before it died
    ran_out: str | None = None  # a signal that had come to a measured limit, which accounts for it
    is_outlived: bool = False  # its age says nothing, since this or a later run has gone well past it
    despite_a_lesson: bool = False  # earlier deaths had already taught a size or an age


class Lesson(NamedTuple):
    """A size or an age at which a component dies, with the deaths that show it."""

    least: float
    most: float
    deaths: tuple[Death, ...]
    may_have_more: bool = False  # deaths that are no longer remembered may have shown it too
    who: str = "it"  # has died so, as the subject of a sentence


def fatal_size(deaths: Sequence[Death]) -> Lesson | None:
    """Returns the size at which it has died twice after growth, or been killed once for memory. The latest counts."""
    grown = [
        (death.size, death.size + death.size_step, death)
        for death in deaths
        if death.size and death.ran_out != "memory"
    ]
    for least, most, death in reversed(grown):
        alike = [other for other in grown if max(least, other[0]) <= (1 + _SAME_SIZE) * min(most, other[1])]
        if death.out_of_memory or len(alike) > 1:
            lows, highs, evidence = zip(*alike, strict=True)
            return Lesson(min(lows), max(highs), evidence, len(deaths) >= MOST_DEATHS)
    return None


def fatal_age(deaths: Sequence[Death], youngest: float) -> Lesson | None:
    """Returns the age at which it dies like clockwork, if it does. A death before `youngest` is a failure to start.

    Three deaths in a row are enough. If another came shortly before them, they may just be the closest three of many,
    so it takes two more.
    """
    for count in range(len(deaths), min(_SAME_AGE) - 1, -1):
        for first in reversed(range(len(deaths) - count + 1)):
            row = deaths[first : first + count]
            lows, highs = [death.least_age or 0.0 for death in row], [death.age or 0.0 for death in row]
            if (
                min(highs) < youngest
                or min(lows) < _LEAST_KNOWN * max(highs)
                or any(death.is_outlived for death in row)
            ):
                continue
            if first:
                follows_another = row[0].time - deaths[first - 1].time < _SHORTLY * max(highs)
            else:
                follows_another = len(deaths) >= MOST_DEATHS  # one that is no longer remembered
            spread = _SAME_AGE.get(min(count - 2 if follows_another else count, max(_SAME_AGE)))
            if spread and max(lows) <= (1 + spread) * min(highs):
                return Lesson(min(lows), max(highs), tuple(row), len(deaths) >= MOST_DEATHS)
    return None


def unlearned(death: Death, age: float, size: float | None) -> Death:
    """Returns the death without what a run of this age and size has disproved."""
    if death.age and not death.is_outlived and age > WELL_PAST * death.age:
        death = death._replace(is_outlived=True)
    if death.size and size and size > WELL_PAST * (death.size + death.size_step):
        death = death._replace(size=None)
    return death
