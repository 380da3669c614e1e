"""Works out, from stored lives and history, how a system stood before its present origin.

Neither origins nor past forecasts are stored. But every origin is the start or the end of a life, a hang, a recovery
or the end of a rejuvenation, and between two of those the members stay the same. Each such time is a `PastPeriod`.
The models and the tree are those in force now. What the records cannot settle is left out, and never guessed.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from rejuvd.config.models import Level
from rejuvd.core.cycle import Cycle
from rejuvd.core.forecast.members import MemberInput, as_it_is
from rejuvd.core.measure.lives import EndedLife, Ending, Life
from rejuvd.core.messages.events import Event, EventKind
from rejuvd.core.messages.samples import Condition
from rejuvd.core.track import spares
from rejuvd.reliability.lifetime import Member
from rejuvd.reliability.tree import Tree, situation

KINDS = (  # the kinds of event that `PastStates` needs
    EventKind.STARTED,
    EventKind.REJUVENATION,
    EventKind.CANCELLED,
    EventKind.PROMOTION,
    EventKind.FAILURE,
    EventKind.RECOVERY,
    EventKind.RESTART,
    EventKind.STOP,
    EventKind.UNKNOWN,
)
_SLACK = 1e-3  # between a time of the history and the same one on the timeline
_BY_REJUVD = "rejuvd restarted it"  # only its reason tells such a restart from an operator's


class PastPeriod(NamedTuple):
    """A time in which a system's members stayed the same, with all that is needed to solve its reliability then."""

    origin: float
    start: float
    end: float
    tree: Tree
    members: Mapping[str, Member]


class _Run(NamedTuple):
    """A life as rejuvd saw it."""

    life: Life
    until: float
    ending: Ending | None


class _Span(NamedTuple):
    start: float
    end: float

    def holds(self, time: float) -> bool:
        return self.start - _SLACK <= time <= self.end + _SLACK


class PastStates:
    """One system's past origins, rejuvenations and critical events, and how its members stood between them."""

    def __init__(
        self, cycle: Cycle, name: str, ended: Mapping[str, Sequence[EndedLife]], events: Sequence[Event]
    ) -> None:
        """Reads the past of the system `name` from its records.

        `ended` has each member's latest lives, and `events` the latest events of `KINDS`. Both are oldest first.
        """
        self._cycle, self._name, self._system = cycle, name, cycle.settings.systems[name]
        self._events = [event._replace(time=event.time - cycle.skew) for event in events]
        self._system_events = [event for event in self._events if event.system == name]
        self._runs = {member: self._runs_of(member, ended.get(member, ())) for member in self._system.members}
        self._hangs = {member: list(self._hangs_of(member)) for member in self._system.members}
        self._until = cycle.systems[name].origin
        self._known_from = max((runs[0].life.seen_from for runs in self._runs.values() if runs), default=math.inf)
        self._gate_orders = {gate: self._orders_of(gate) for gate in self._system.gates}
        self.origins = sorted({time for time in self._origins() if self._known_from <= time < self._until - _SLACK})

    def rejuvenations(self) -> list[float]:
        """Returns the times at which the system's rejuvenations ended."""
        return [event.time for event in self._system_events if event.kind is EventKind.REJUVENATION]

    def critical_events(self) -> list[float]:
        """Returns the times of failures, stops, recoveries from a hang, and restarts that moved the origin."""
        whole = [span for span, _ in self._whole_rejuvenations()]
        restarts = (event.time for event in self._events if event.kind is EventKind.RESTART)
        times = {time for time in restarts if not any(span.holds(time) for span in whole)}
        times |= set(self._restarts_by_others())
        times |= {event.time for event in self._events if event.kind in (EventKind.FAILURE, EventKind.STOP)}
        return sorted(times | {hang.end for hangs in self._hangs.values() for hang in hangs})

    def past_periods(self, since: float, shortest: float) -> Iterator[PastPeriod]:
        """Yields the periods from `since` on that lasted at least `shortest` seconds, the latest first."""
        remote = self._cycle.settings.remote  # the lives of these are kept by their own hosts
        if not self.origins or any(member in remote for member in self._system.members):
            return
        runs = [run for member_runs in self._runs.values() for run in member_runs]
        edges = {*self.origins, *(time for run in runs for time in (run.life.seen_from, run.until))}
        edges |= {time for orders in self._gate_orders.values() for time, _ in orders}
        times = [*sorted(time for time in edges if self.origins[0] <= time < self._until), self._until]
        for end, start in pairwise(reversed(times)):
            if end > since and end - start >= shortest and (past_period := self._past_period(max(start, since), end)):
                yield past_period

    def _runs_of(self, member: str, ended: Sequence[EndedLife]) -> list[_Run]:
        """Returns the member's lives, oldest first, each with the time until which it counts.

        A life counts until the next is seen, if that came at once or rejuvd was bringing it about.
        """
        component, settings = self._cycle.components[member], self._cycle.settings
        lives = [ended_life.life.under(self._cycle.model_of(member)) for ended_life in ended]
        runs = []
        for ended_life, life, following in zip(ended, lives, [*lives[1:], component.life], strict=False):
            seen = following.seen_from if following else math.inf
            if ended_life.ending is Ending.REJUVENATION:
                until = min(seen, ended_life.ended + settings.components[member].restart_timeout)
            else:
                at_once = following is not None and following.started <= ended_life.ended + _SLACK
                until = seen if at_once and ended_life.ending in (Ending.FAILURE, Ending.RESTART) else ended_life.ended
            runs.append(_Run(life, until, ended_life.ending))
        if component.life and not (ended and ended[-1].life.identity == component.life.identity):
            hangs = component.condition is Condition.FAILED
            runs.append(_Run(component.life, component.since if hangs else math.inf, Ending.FAILURE if hangs else None))
        return runs

    def _hangs_of(self, member: str) -> Iterator[_Span]:
        """Yields the hangs that the member recovered from. Any other hang is where its life ended."""
        failed, unread = None, False
        for event in (event for event in self._events if event.component == member):
            recovered = event.kind is EventKind.RECOVERY and not unread
            if recovered and failed is not None:
                yield _Span(failed, event.time)
            if recovered or event.kind in (EventKind.FAILURE, EventKind.RESTART):
                failed = event.time if event.kind is EventKind.FAILURE else None
            unread = event.kind is EventKind.UNKNOWN

    def _origins(self) -> Iterator[float]:
        """Yields each time at which the origin moved, in no order.

        A whole rejuvenation moves the origin once, at its end, and its own restarts do not.
        """
        runs = [run for member_runs in self._runs.values() for run in member_runs]
        renewals = [time for run in runs for time in (run.life.seen_from, *run.life.reloads)]
        renewals += [run.until for run in runs if run.ending is Ending.REJUVENATION]
        # One that renewed nothing is out of place: the wall clock has stepped since it was recorded.
        whole = [(span, done) for span, done in self._whole_rejuvenations() if any(map(span.holds, renewals))]
        yield from (span.end for span, done in whole if done)
        yield from (time for time in renewals if not any(span.holds(time) for span, _ in whole))
        others = list(self._restarts_by_others())
        yield from (time for time in renewals if any(abs(time - restart) <= _SLACK for restart in others))
        yield from (run.until for run in runs if run.ending is not Ending.REJUVENATION)
        yield from (time for hangs in self._hangs.values() for hang in hangs for time in hang)

    def _restarts_by_others(self) -> Iterator[float]:
        """Yields the times of the restarts that rejuvd did not make for this system.

        They are critical events even while a rejuvenation of this system is open.
        """
        for event in self._events:
            for_this_system = event.system == self._name and event.reason.startswith(_BY_REJUVD)
            if event.kind is EventKind.RESTART and not for_this_system:
                yield event.time

    def _whole_rejuvenations(self) -> Iterator[tuple[_Span, bool]]:
        """Yields the span of each rejuvenation of the whole system, with whether it was seen through."""
        began = None
        for event in self._system_events:
            if event.kind is EventKind.STARTED:
                began = event.time if event.component is None else None
            elif event.kind in (EventKind.REJUVENATION, EventKind.CANCELLED) and began is not None:
                yield _Span(began, event.time), event.kind is EventKind.REJUVENATION
                began = None
        if began is not None:
            yield _Span(began, math.inf), False

    def _orders_of(self, gate: tuple[str, ...]) -> list[tuple[float, tuple[str, ...] | None]]:
        """Returns the gate's failover order from each promotion on, with the time of that promotion.

        Where the promotions do not lead to the present order, the order before the last of them is None.
        """
        present: tuple[str, ...] | None = spares.present_order(self._cycle.settings, self._cycle.components, gate)
        promotions = [event for event in self._events if event.kind is EventKind.PROMOTION and event.component in gate]
        replayed = [gate]
        for event in promotions:
            head, *rest = replayed[-1]  # the head is promoted again where it was doubted, or has come back
            replayed.append(tuple(dict.fromkeys([str(event.component), *rest, head])))
        times = [-math.inf, *(promotion.time for promotion in promotions)]
        if replayed[-1] == present:
            return list(zip(times, replayed, strict=True))
        return [(-math.inf, None), *([(times[-1], present)] if promotions else [])]

    def _past_period(self, start: float, end: float) -> PastPeriod | None:
        """Returns how the system stood from `start` to `end`, or None if the records do not settle that."""
        middle = (start + end) / 2
        orders = [
            next(order for time, order in reversed(gate_orders) if time <= middle)
            for gate_orders in self._gate_orders.values()
        ]
        if None in orders or any(self._is_unseen(member, middle) for member in self._runs):
            return None
        tree = spares.tree_of(self._cycle, self._system.fails_when, [order for order in orders if order])
        lives = {member: self._life_at(member, middle, end) for member in self._system.members}
        dormant = situation(tree, [member for member, life in lives.items() if life is None]).dormant
        origin = self.origins[bisect_right(self.origins, middle) - 1]
        members, settings = {}, self._cycle.settings
        for member, life in lives.items():
            level = life.spans[-1].level if life else Level.MED
            standby = member in dormant and (member in settings.spares or member in settings.failover_gate_of)
            member_input = MemberInput(
                self._cycle.model_of(member), level, standby, standby, True, life, down=life is None
            )
            members[member] = as_it_is(member_input, origin)
        return PastPeriod(origin, start, end, tree, members)

    def _is_unseen(self, member: str, time: float) -> bool:
        """Says whether rejuvd could not look at the member at that time, so that it may have been up or down."""
        last = next((run for run in reversed(self._runs[member]) if run.life.seen_from <= time), None)
        return last is not None and last.until <= time and last.ending in (Ending.UNSEEN, Ending.REBOOT)

    def _life_at(self, member: str, time: float, end: float) -> Life | None:
        """Returns the member's life at `time`, as far as it had come by `end`, or None if the member was down."""
        life = next((run.life for run in self._runs[member] if run.life.seen_from <= time < run.until), None)
        if life is None or any(hang.holds(time) for hang in self._hangs[member]):
            return None
        return replace(life, spans=life.spans[: life.index_at(end - _SLACK) + 1])
