"""The `systems:` section."""

from collections.abc import Collection, Iterator
from datetime import tzinfo
from enum import StrEnum
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Any

from rejuvd.config import spellings
from rejuvd.config.blackouts import Blackout, parse_blackout, spans_of
from rejuvd.config.hooks import BlockerConfig, Receiver
from rejuvd.config.quantities import MINUTE, parse_number, parse_probability
from rejuvd.config.section import Dependent, Problem, Section, requiring
from rejuvd.config.trees import TreeValue
from rejuvd.config.values import Count, Delay, Flag, Interval, Many, Share, Threshold, one_of, reads
from rejuvd.config.windows import WEEKS, Span, Window, parse_window, parse_zone
from rejuvd.reliability import tree
from rejuvd.reliability.solver import is_direct


class Order(StrEnum):
    """The order in which a system's members are rejuvenated."""

    ROLLING = "rolling"
    STAGGERED = "staggered"
    PARALLEL = "parallel"


class Action(StrEnum):
    """What a rejuvenation of a system does."""

    RESTART = "restart"
    FAILOVER = "failover"
    RELOAD = "reload"


_NOBODY: frozenset[str] = frozenset()  # shared, since even an empty set takes 216 bytes
_DEFAULT_THRESHOLD = 0.99
_RULES = ("threshold", "every", "overhead", "failure_costs")
_Costs = Annotated[
    float,
    reads(parse_number, lambda cost: 1 <= cost <= 1e9, "a number of planned restarts, from 1 to 1e9"),
    spellings.NUMBER,
]
_Overhead = Annotated[
    float,
    reads(
        parse_probability, lambda share: 1e-9 <= share <= 0.5, "a share of the time above 0 and up to 50%, such as 0.1%"
    ),
    spellings.PROBABILITY,
]


class PolicyConfig(Section):
    """A system's `policy:`, which says what makes it due."""

    exactly_one_of = _RULES
    dependents = (Dependent("restart_takes", "overhead", "goes with overhead."),)

    threshold: Threshold | None = None
    """The reliability below which the system must not fall."""
    every: Interval | None = None
    """A fixed period, from the start of the oldest member that can be restarted."""
    overhead: _Overhead | None = None
    """The share of the time that restarts may take."""
    restart_takes: Interval | None = None
    """How long a restart takes, for overhead. Default: as measured."""
    failure_costs: _Costs | None = None
    """How many planned restarts one failure is worth."""

    @classmethod
    def prepare(cls, given: dict[str, Any]) -> dict[str, Any]:
        """Adds the default threshold to a policy that gives no rule."""
        return given if given.keys() & _RULES else {"threshold": str(_DEFAULT_THRESHOLD)} | given

    @classmethod
    def schema_rules(cls) -> dict[str, Any]:
        return {"oneOf": [*requiring(*_RULES), {"maxProperties": 0}]}

    @property
    def is_fixed(self) -> bool:
        """Says whether the policy's period is fixed, and so needs no model."""
        return bool(self.every or self.overhead)


class System(Section):
    """An entry of `systems:`. It has a fault tree over components, and says when and how they are rejuvenated."""

    fails_when: TreeValue
    """A component's name, or a gate: any, all, spare, at_least with of, priority_and or sequence."""
    policy: PolicyConfig = PolicyConfig(threshold=_DEFAULT_THRESHOLD)
    """What makes it due. Default: a threshold of 0.99."""
    order: Annotated[Order, one_of(Order)] = Order.ROLLING
    """rolling: one member after another. staggered: spread over the period. parallel: all at once."""
    action: Annotated[Action, one_of(Action)] = Action.RESTART
    """What a rejuvenation does."""
    least_gain: Share = 0.5
    """The share of the fresh period that a failover or a reload must buy."""
    settle: Delay = 0.0
    """The wait after one member is back in service, before the next leaves."""
    min_interval: Delay = 10 * MINUTE
    """The least time between two restarts of one component by rejuvd."""
    max_per_day: Count = 12
    """The most restarts of one component by rejuvd in any 24 hours."""
    windows: Many[Annotated[Window, reads(parse_window), spellings.WINDOW]] = ()
    """When it may be rejuvenated, such as 'Mon-Fri 02:00-04:00'. Default: at any time."""
    blackouts: Many[Annotated[Blackout, reads(parse_blackout), spellings.BLACKOUT]] = ()
    """Whole days on which it is not rejuvenated, such as 2026-12-20..2027-01-04, with both ends included."""
    timezone: Annotated[tzinfo, reads(parse_zone), spellings.ZONE] | None = None
    """The zone of its windows and blackouts. Default: the host's."""
    outside_windows: Flag = False
    """Act just before the deadline where no window comes in time."""
    blocked_by: Many[BlockerConfig] = ()
    """Checks that hold a rejuvenation back."""
    notify: Many[Receiver] = ()
    """Who is told of rejuvenations, and if they ask, of crashes, leaks and alerts."""

    @classmethod
    def check_keys(cls, given: dict[str, Any]) -> Iterator[Problem]:
        """Refuses an unquoted `[Sat,Sun 02:00-04:00]`. YAML splits it at the comma, which opens all of Saturday."""
        windows = given.get("windows")
        if not isinstance(windows, list):
            return
        for index, (window, following) in enumerate(pairwise(map(str, windows))):
            if window.lower() in WEEKS:
                yield ("windows", index), f"is a week without a day. Quote '{window},{following}'."
            elif ":" not in window and ":" in following and following[0].isalpha() and not _names_a_week(following):
                message = f"is the whole of {window}. Quote '{window},{following}', or write {window} 00:00-24:00."
                yield ("windows", index), message

    def check_values(self) -> Iterator[Problem]:
        if self.action is Action.FAILOVER and not self.gates:
            yield ("action",), "failover needs a gate such as spare: [PRIMARY, SPARE] under fails_when."
        if self.action is not Action.RESTART and self.order is not Order.ROLLING:
            yield ("order",), f"must be rolling where the action is {self.action}."
        if self.settle and self.order is Order.PARALLEL:
            yield ("settle",), "is a wait between members, so it does not go with order: parallel."
        if self.gives("least_gain") and (self.action is Action.RESTART or self.policy.is_fixed):
            yield ("least_gain",), "goes with the action failover or reload, and a threshold or failure_costs."
        try:
            if self.has_a_calendar:
                _ = self.zone
        except (KeyError, ValueError, OSError):
            key = "windows" if self.windows else "blackouts"
            yield (key,), "the host's time zone cannot be read. Give timezone, such as Europe/Berlin."

    @cached_property
    def zone(self) -> tzinfo:
        """Returns the time zone of the system's windows, which is the host's unless one is given."""
        import tzlocal  # most systems have no calendar, and never ask

        zone: tzinfo = self.timezone or tzlocal.get_localzone()
        return zone

    @property
    def has_a_calendar(self) -> bool:
        """Says whether the date or the time of day matters to when the system is rejuvenated."""
        return bool(self.windows or self.blackouts)

    @cached_property
    def blackout_spans(self) -> tuple[Span, ...]:
        return spans_of(self.blackouts, self.zone) if self.blackouts else ()

    @cached_property
    def members(self) -> tuple[str, ...]:
        return tree.names(self.fails_when)

    @cached_property
    def single_points(self) -> Collection[str]:
        """Returns the members that have no redundancy by design."""
        return self.members if isinstance(self.fails_when, str) else tree.single_points(self.fails_when)

    @cached_property
    def outsiders(self) -> frozenset[str]:
        """Returns the components that are members only because other members depend on them.

        They count in the system's forecast, and the system never restarts them.
        """
        if not isinstance(self.fails_when, tree.Ruled):
            return _NOBODY
        return frozenset(self.members) - set(tree.names(self.fails_when.tree))

    @cached_property
    def gates(self) -> tuple[tuple[str, ...], ...]:
        """Returns the members of each spare gate that has a spare, and that holds only components and no gates."""
        with_spares = (gate.members for gate in tree.spare_gates(self.fails_when) if len(gate.members) > 1)
        named = (
            tuple(map(str, members)) for members in with_spares if all(isinstance(member, str) for member in members)
        )
        return tuple(dict.fromkeys(named))

    @cached_property
    def is_direct(self) -> bool:
        """Says whether the system's forecast is cheap enough to be made within a tick."""
        return is_direct(self.fails_when)

    @property
    def remedy(self) -> str:
        """Returns the kind of remedy that the system's members get at its deadline."""
        return str(Action.RESTART if self.action is Action.FAILOVER else self.action)

    @property
    def renews_all(self) -> bool:
        """Says whether every rejuvenation leaves the whole system as new."""
        return self.action is Action.RESTART and self.order is not Order.STAGGERED


def _names_a_week(window: str) -> bool:
    return window.lower().startswith(tuple(WEEKS))
