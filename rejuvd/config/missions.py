"""The `missions:` section."""

from collections import Counter
from collections.abc import Iterator
from typing import Annotated

from rejuvd.config import spellings
from rejuvd.config.quantities import YEAR, parse_duration, parse_time
from rejuvd.config.section import Problem
from rejuvd.config.tasks import Tasks
from rejuvd.config.values import Command, ComponentName, Interval, Many, reads

_End = Annotated[
    float, reads(parse_time, lambda time: 0 < time < 230 * YEAR, "a time from 1970 to 2199"), spellings.TIME
]
_Length = Annotated[
    float,
    reads(parse_duration, lambda seconds: 1 <= seconds <= 100 * YEAR, "a duration from 1s to 100 years"),
    spellings.DURATION,
]


class MissionEntry(Tasks):
    """An entry of `missions:`. To its tasks it adds a pool of modules, an end, and the command that regroups them."""

    exactly_one_of = ("ends", "lasts")

    pool: Many[ComponentName]
    """The components that are its modules."""
    ends: _End | None = None
    """When it ends. Give this or lasts."""
    lasts: _Length | None = None
    """How long it lasts, from when rejuvd first sees it. Give this or ends."""
    apply: Command
    """A list of arguments that puts a configuration in force."""
    timeout: Interval = 60.0
    """How long that command may take."""

    def check_values(self) -> Iterator[Problem]:
        yield from super().check_values()
        yield from ((("pool",), f"names {name} twice.") for name, count in Counter(self.pool).items() if count > 1)
        yield from self.problems_with(len(self.pool))

    @property
    def term(self) -> str:
        """Returns the mission's end or its length, as stored text. With another term, it is another mission."""
        return f"ends {self.ends!r}" if self.ends else f"lasts {self.lasts!r}"
