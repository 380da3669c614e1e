"""The working copy of the state during one decision."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

from rejuvd.config.models import Model
from rejuvd.config.quantities import format_time
from rejuvd.config.settings import Settings
from rejuvd.core.forecast.allowance import Allowance
from rejuvd.core.forecast.past_runs import PastRuns
from rejuvd.core.measure.lives import EndedLife
from rejuvd.core.measure.time_series import finest_for
from rejuvd.core.messages.events import Event, EventKind
from rejuvd.core.messages.fleet import FleetView
from rejuvd.core.messages.orders import StepOrder
from rejuvd.core.messages.requests import Reply
from rejuvd.core.state import ComponentState, Rejuvenation, SetState, State, SystemState, model_in_force

_Record = TypeVar("_Record", ComponentState, SystemState)


@dataclass(frozen=True, slots=True)
class Decision:
    """The result of one cycle: the next state, and what to record, carry out and reply."""

    state: State
    events: list[Event]
    orders: list[StepOrder]  # to be carried out only once `state` has been stored
    ended: list[EndedLife]
    replies: list[Reply]
    wake: float  # when time alone next changes something


class RestartAhead(NamedTuple):
    """One component's next restart, as the other systems must allow for it."""

    due: float
    takes: float


class RestartsAhead(NamedTuple):
    """The next restart of every component that has one coming."""

    by_system: Mapping[str, Sequence[RestartAhead]]
    dues: Sequence[float]  # of all, in order
    totals: Sequence[float]  # what the first so many of those take together, from none to all


class Cycle:
    """A mutable copy of the state, with the events, orders and replies that the decision has made so far."""

    def __init__(
        self,
        settings: Settings,
        state: State,
        *,
        now: float,
        skew: float,
        boot: str,
        unable: str,
        fleet_view: FleetView | None,
        allowance: float = math.inf,
    ) -> None:
        self.settings = settings
        self.before = state
        self.now = now
        self.skew = skew
        self.boot = boot
        self.unable = unable
        self.fleet_view = fleet_view
        self.allowance = Allowance(allowance)
        self.finest_tier = finest_for(settings.daemon.sample_interval)  # the one that samples go into

        self.components = dict(state.components)
        self.systems = dict(state.systems)
        self.sets = dict(state.sets)
        self.renewals = dict(state.renewals)
        self.pauses = dict(state.pauses)
        self.fleet_pauses = state.fleet_pauses
        self.statuses = dict(state.statuses)
        self.usage = dict(state.usage)
        self.recent = dict(state.recent)
        self.breaches = dict(state.breaches)
        self.schedules = dict(state.schedules)
        self.learned = dict(state.learned)
        self.resource_series = dict(state.resource_series)
        self.missions = dict(state.missions)
        self.strategies = dict(state.strategies)
        self.forecast_jobs = dict(state.forecast_jobs)
        self.backlog = dict(state.backlog)
        self.backlog_since = state.backlog_since if state.backlog else now

        self.samples_taken = 0
        self.new_lives: set[str] = set()  # components whose present life was first seen in this cycle
        self.new_systems: set[str] = set()  # systems that an earlier cycle added, and this one is the first to plan
        self.crashed: set[str] = set()  # components that failed by themselves in this cycle
        self.stale_forecasts: dict[str, str] = {}  # systems whose forecast is out of date, and the first cause of that
        self.rescheduled: set[str] = set()  # systems whose schedule is out of date, though their forecast stands
        self.restarts_ahead: RestartsAhead | None = None  # worked out when first needed
        self.past_runs_by_pool: dict[tuple[str, str], PastRuns] | None = None  # by pool and signal, and likewise

        self.events: list[Event] = []
        self.orders: list[StepOrder] = []
        self.ended: list[EndedLife] = []
        self.replies: list[Reply] = []

    def put_component(self, name: str, component: ComponentState) -> ComponentState:
        """Sets a component's state. An equal one keeps the old object, so the store need not compare them again."""
        if component != self.components[name]:
            self.components[name] = component
        return self.components[name]

    def change_component(self, name: str, **changes: Any) -> ComponentState:
        """Changes these fields in a component's state. It costs next to nothing if they are so already."""
        component = self.components[name] = _changed(self.components[name], changes)
        return component

    def change_system(self, name: str, **changes: Any) -> SystemState:
        """Changes these fields in a system's state, likewise."""
        system = self.systems[name] = _changed(self.systems[name], changes)
        return system

    def put_system(self, name: str, system: SystemState) -> SystemState:
        """Sets a system's state. An equal one keeps the old object, so the store need not compare them again."""
        if system != self.systems[name]:
            self.systems[name] = system
        return self.systems[name]

    def set_state_of(self, component: str) -> SetState | None:
        """Returns the state of the component's set, or None if it is in none."""
        return self.sets.get(self.settings.set_of.get(component, ""))

    def put_set_state(self, component: str, **changes: Any) -> None:
        """Changes these fields in the state of the component's set, if it is in one."""
        if (old := self.set_state_of(component)) and (new := replace(old, **changes)) != old:
            self.sets[self.settings.set_of[component]] = new

    def evidence_of(self, component: str) -> ComponentState | SetState:
        """Returns the record of the deaths and the runs that the component learns from: its set's, or else its own."""
        return self.set_state_of(component) or self.components[component]

    def own_pauses(self, component: str) -> list[str]:
        """Returns the keys of the pauses that an operator has put on this member of a set, or on its whole set."""
        name = self.settings.set_of.get(component) if self.pauses else None
        is_taken = name in self.settings.systems or name in self.settings.missions
        return [key for key in ((component,) if is_taken else (name, component)) if name and key and key in self.pauses]

    def rejuvenation(self, system: str) -> Rejuvenation | None:
        """Returns the system's open rejuvenation. A system that has been removed has none."""
        return self.systems[system].rejuvenation if system in self.systems else None

    def open_rejuvenation(self, system: str) -> Rejuvenation:
        """Returns the rejuvenation of a system that is known to have one open."""
        rejuvenation = self.systems[system].rejuvenation
        assert rejuvenation
        return rejuvenation

    def put_rejuvenation(self, system: str, rejuvenation: Rejuvenation) -> Rejuvenation:
        self.put_system(system, replace(self.systems[system], rejuvenation=rejuvenation))
        return rejuvenation

    def answer(self, system: str, ok: bool, message: str) -> None:
        """Replies to the operator who asked for this system's rejuvenation, if one still waits."""
        if (rejuvenation := self.rejuvenation(system)) and rejuvenation.request:
            self.replies.append(Reply(rejuvenation.request, ok, message))
            self.put_rejuvenation(system, replace(rejuvenation, request=None))

    def invalidate_forecast(self, component: str, cause: str) -> None:
        """Marks the forecast of every system that the component is in as out of date."""
        for system in self.settings.systems_of[component]:
            self.stale_forecasts.setdefault(system, cause)

    def reschedule(self, component: str) -> None:
        """Has every system that the component is in scheduled again, with the forecast that it has."""
        self.rescheduled.update(self.settings.systems_of[component])

    def model_of(self, component: str) -> Model | None:
        return model_in_force(self.settings, self, component)

    def record(self, kind: EventKind, reason: str, system: str | None = None, component: str | None = None) -> None:
        """Adds an event to the history. One about a component that is in a single system names that system too."""
        if (
            system is None
            and component is not None
            and len(systems := self.settings.systems_of.get(component, ())) == 1
        ):
            system = systems[0]
        self.events.append(Event(self.now + self.skew, kind, system, component, reason))

    def is_restartable(self, component: str, system: str | None = None) -> bool:
        """Says whether the component's own host has a way to restart it, or to renew it in place, and may use it."""
        remote = self.components[component].remote
        if remote:
            return remote.restartable
        return self.settings.may_renew(system, component) and not self.own_pauses(component)

    def health_timeout(self, component: str) -> float | None:
        """Returns the seconds that a new life has to pass its `health` or its image's check. None if it has neither."""
        health, status = self.settings.components[component].health, self.statuses.get(component)
        return health.timeout if health else status and status.own_check

    def date(self, time: float) -> str:
        """Returns a time on the timeline as a date by the wall clock, to the second."""
        return format_time(time + self.skew, "seconds")

    def decision(self, wake: float) -> Decision:
        """Returns the result of this cycle. `wake` is when time alone next changes something."""
        state = State(
            components=self.components,
            systems=self.systems,
            sets=self.sets,
            renewals=self.renewals,
            pauses=self.pauses,
            boot=self.boot,
            now=self.now,
            skew=self.skew,
            settings=self.settings,
            instant=self.before.instant,
            statuses=self.statuses,
            usage=self.usage,
            recent=self.recent,
            breaches=self.breaches,
            schedules=self.schedules,
            learned=self.learned,
            resource_series=self.resource_series,
            missions=self.missions,
            strategies=self.strategies,
            forecast_jobs=self.forecast_jobs,
            backlog=self.backlog,
            backlog_since=self.backlog_since,
            fleet_pauses=self.fleet_pauses,
            fleet_view=self.fleet_view,
        )
        return Decision(state, self.events, self.orders, self.ended, self.replies, wake)


def _changed(record: _Record, changes: Mapping[str, Any]) -> _Record:
    for field, value in changes.items():
        if getattr(record, field) != value:
            return replace(record, **changes)
    return record


def view_of(state: State, now: float, unable: str = "") -> Cycle:
    """Returns a working copy that never becomes a decision, so nothing that is done to it reaches the state."""
    assert state.settings
    return Cycle(
        state.settings, state, now=now, skew=state.skew, boot=state.boot, unable=unable, fleet_view=state.fleet_view
    )
