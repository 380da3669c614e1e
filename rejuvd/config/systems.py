"""The `systems:` section."""

from collections.abc import Iterator
from datetime import tzinfo
from enum import StrEnum
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Any

import tzlocal

from rejuvd.config.hooks import Blocker, Receiver
from rejuvd.config.quantities import MINUTE
from rejuvd.config.section import Problem, Section
from rejuvd.config.trees import TreeValue
from rejuvd.config.values import Count, Delay, Flag, Many, Threshold, one_of, reads
from rejuvd.config.windows import Window, parse_window, parse_zone
from rejuvd.reliability import tree


class Order(StrEnum):
    ROLLING = "rolling"
    PARALLEL = "parallel"


class Action(StrEnum):
    RESTART = "restart"


class Policy(Section):
    threshold: Threshold = 0.99


class System(Section):
    fails_when: TreeValue
    policy: Policy = Policy()
    order: Annotated[Order, one_of(Order)] = Order.ROLLING
    action: Annotated[Action, one_of(Action)] = Action.RESTART
    min_interval: Delay = 10 * MINUTE
    max_per_day: Count = 12
    windows: Many[Annotated[Window, reads(parse_window)]] = ()
    timezone: Annotated[tzinfo, reads(parse_zone)] | None = None
    outside_windows: Flag = False
    blocked_by: Many[Blocker] = ()
    notify: Many[Receiver] = ()

    @classmethod
    def check_keys(cls, given: dict[str, Any]) -> Iterator[Problem]:
        """YAML splits `[Sat,Sun 02:00-04:00]` at the comma, which would open all of Saturday."""
        windows = given.get("windows")
        for index, (one, after) in enumerate(pairwise(map(str, windows if isinstance(windows, list) else ()))):
            if ":" not in one and ":" in after and after[0].isalpha():
                yield ("windows", index), f"is the whole of {one}. Quote '{one},{after}', or write {one} 00:00-24:00."

    def check_values(self) -> Iterator[Problem]:
        try:
            if self.windows:
                _ = self.zone
        except (KeyError, ValueError, OSError):
            yield ("windows",), "the host's time zone cannot be read. Give timezone, such as Europe/Berlin."

    @cached_property
    def zone(self) -> tzinfo:
        zone: tzinfo = self.timezone or tzlocal.get_localzone()
        return zone

    @cached_property
    def members(self) -> tuple[str, ...]:
        return tree.names(self.fails_when)

    @cached_property
    def single_points(self) -> frozenset[str]:
        """The members that have no redundancy by design."""
        return tree.single_points(self.fails_when)
