"""The `missions:` section."""

from collections import Counter
from collections.abc import Iterator
from typing import Annotated

from rejuvd.config.quantities import YEAR, parse_duration, parse_time
from rejuvd.config.section import Problem
from rejuvd.config.tasks import Tasks
from rejuvd.config.values import Command, ComponentName, Interval, Many, reads

_End = Annotated[float, reads(parse_time, lambda v: 0 < v < 230 * YEAR, "a time from 1970 to 2199")]
_Length = Annotated[float, reads(parse_duration, lambda v: 1 <= v <= 100 * YEAR, "a duration from 1s to 100 years")]


class MissionEntry(Tasks):
    exactly_one_of = ("ends", "lasts")

    pool: Many[ComponentName]
    ends: _End | None = None
    lasts: _Length | None = None
    apply: Command
    timeout: Interval = 60.0

    def check_values(self) -> Iterator[Problem]:
        yield from super().check_values()
        yield from ((("pool",), f"names {name} twice.") for name, count in Counter(self.pool).items() if count > 1)
        yield from self.problems_with(len(self.pool))

    @property
    def term(self) -> str:
        """With another term, it is another mission."""
        return f"ends {self.ends!r}" if self.ends else f"lasts {self.lasts!r}"
