"""Everything that the core remembers. `daemon/storage/records.py` has the names under which it is stored."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Protocol, TypeAlias

from rejuvd.config.components import HOST_LOCATOR
from rejuvd.config.models import Level, Model
from rejuvd.config.settings import Settings
from rejuvd.core.forecast.exhaustion import Resource, ResourceSeries
from rejuvd.core.forecast.result import Forecast
from rejuvd.core.forecast.system import ForecastJob
from rejuvd.core.measure.levels import Recent
from rejuvd.core.measure.lives import Life
from rejuvd.core.messages.fleet import FleetView
from rejuvd.core.messages.fleet_slots import SlotRequest
from rejuvd.core.messages.orders import Cause, Step
from rejuvd.core.messages.samples import ComponentStatus, Condition, SpareState, Usage
from rejuvd.reliability.missions import Strategy

EVERY_SYSTEM = ""  # a key of `State.pauses`


@dataclass(frozen=True, slots=True)
class RemoteState:
    """What only its own host knows of a component on another."""

    model: Model | None = None
    spare: bool = False
    restartable: bool = False
    step: Step | None = None
    drained: bool = False
    silent: bool = False
    heard: bool = True  # False until its host has said anything


@dataclass(frozen=True, slots=True)
class ComponentState:
    locator: str
    condition: Condition = Condition.UNKNOWN
    since: float = 0.0  # when it came into that condition
    known: Condition | None = None  # the last that was not unknown
    taken_down: bool = False  # by rejuvd's restart of something that it depends on
    down_at: float = 0.0  # when it last ceased to be up
    detail: str = ""
    life: Life | None = None  # kept while it is unknown, and while it is failed by hanging
    level: Level = Level.MED
    spare_state: SpareState | None = None  # None while it serves
    rank: int | None = None  # its place in its spare gate, once that has failed over
    weight_managed: bool = False  # rejuvd sets its weight in HAProxy
    may_be_serving: bool = (
        False  # its gate's head has changed without a promotion, so it may be the one that really serves
    )
    restarts: tuple[float, ...] = ()  # rejuvd's own, as far back as a limit looks
    failures: int = 0
    last_renewal_took: float = 0.0  # its last renewal
    leaking: Resource | None = None  # what the history last said will run out
    leaked: Resource | None = None  # the same, when its last life ended
    space_before_restart: float | None = None  # set while a restart for disk space has freed none
    forgotten: float | None = None  # lives that had ended by then are no evidence
    remote: RemoteState | None = None  # for one on another host


@dataclass(frozen=True, slots=True)
class Learned:
    """What the lives of one pool have shown."""

    prior: Model | None
    model: Model | None = None  # None until the evidence is enough
    lives: int = 0
    failures: int = 0


@dataclass(frozen=True, slots=True)
class Renewal:
    """One component's way through the steps. It can outlive its system, or its component, to undo a drain."""

    system: str
    locator: str
    reason: str
    began: float
    old_life: str | None
    step: Step = Step.CHECK
    since: float = 0.0
    token: str | None = None  # of the order under way
    wake: float | None = None  # when this step's wait is over
    undo: str | None = None  # set while it is, or may be, drained
    new_life: str | None = None
    suspect: bool = False  # a restart went wrong, and it has not been seen healthy since
    restart_uncertain: bool = False  # rejuvd was killed, and cannot tell whether the restart began
    stuck: bool = False  # restoring it has failed
    successor: str | None = None  # the spare that is being promoted in its place
    reloaded: bool = False
    resumed: bool = False  # rejuvd was away for a part of it
    left_mission: bool = False  # its mission is reconfigured for it
    leaving: bool = False  # its first check has passed, so a mission is to do without it
    slot_request: SlotRequest | None = None  # for its slots in the fleet

    @property
    def reboots_host(self) -> bool:
        return self.locator == HOST_LOCATOR

    @property
    def has_restarted(self) -> bool:
        """Whether a restart of it has been ordered."""
        return (
            self.suspect
            or self.new_life is not None
            or self.step in (Step.RESTART, Step.RELOAD, Step.REJOIN, Step.AWAIT)
        )


@dataclass(frozen=True, slots=True)
class Rejuvenation:
    cause: Cause
    reason: str
    waiting: tuple[str, ...]  # with those under way
    done: tuple[str, ...] = ()
    in_place: tuple[str, ...] = ()  # those that its system's remedy renews without a restart
    last_turn_due: float | None = None  # of a staggered one: when the last of its turns is due
    began: float | None = None  # when it first touched a component. Until then it can be dropped without a word
    outside_windows: bool = False
    request: str | None = None  # of an operator who waits for an answer
    answer_at_end: bool = False
    over: bool = False  # another host has closed it


class Alert(StrEnum):
    OVERDUE = "overdue"
    HALTED = "halted"
    NO_REDUNDANCY = "no_redundancy"
    RESTART_LIMIT = "restart_limit"
    ABNORMAL_SPARE = "abnormal_spare"
    EXHAUSTION = "exhaustion"
    NO_FORECAST = "no_forecast"
    GROUP_HALTED = "group_halted"
    DISAGREEMENT = "disagreement"


@dataclass(frozen=True, slots=True)
class Hold:
    """Why a restart waits. The reason has no countdown in it, so that it is recorded once."""

    reason: str
    until: float | None = None
    alert: Alert | None = None
    in_line: bool = False  # it waits only for other hosts to take their turns
    yields_to: str | None = None


@dataclass(frozen=True, slots=True)
class SystemState:
    definition: str
    origin: float
    deadline: float | None = None
    fresh_period: float | None = None
    last_began: float | None = None  # when its last rejuvenation began
    last_turn_due: float | None = None  # that rejuvenation's
    passed_over: tuple[str, ...] = ()  # members that it left, for lack of redundancy
    cap: float | None = None  # the latest that critical events may put the deadline
    unrenewed: tuple[str, ...] = ()  # members still in the life that they had when the cap was set
    rejuvenation: Rejuvenation | None = None
    retry: Hold | None = None  # after a step that was blocked or failed
    halt: str | None = None
    failed_steps: int = 0  # failed steps in a row
    waiting: str | None = None
    out_of_service: Mapping[str, str] = field(default_factory=dict)  # members as the last checks found them, and why
    announced: tuple[str, ...] = ()  # what a dry run has said that it would do
    alerts: tuple[Alert, ...] = ()
    rejuvenations: int = 0
    failures: int = 0
    rounds: int = 0  # whole rejuvenations that have ended, as the hosts that it spans count them


Clusters: TypeAlias = Mapping[str, tuple[tuple[str, ...], ...]]  # of each class, with their modules


@dataclass(frozen=True, slots=True)
class Assignment:
    clusters: Clusters
    lives: Mapping[str, str]  # of the modules in them. One that has restarted must be told its place again
    live: tuple[str, ...] = field(default=(), compare=False)  # with those that were idle


@dataclass(frozen=True, slots=True)
class MissionState:
    term: str  # its end or its length, as configured
    began: float
    lasts: float
    in_force: Assignment | None = None
    since: float | None = None
    tried: Assignment | None = None  # from when it is ordered until it has been applied
    reason: str = ""  # for that one
    token: str | None = None  # of the order under way
    retry: float | None = None
    failed_steps: int = 0  # in a row
    trouble: str | None = None
    announced: Assignment | None = None  # by a dry run
    over: bool = False
    applied: int = 0
    failures: int = 0


@dataclass(frozen=True, slots=True)
class SystemSchedule:
    """What follows from a system's state, kept so that it is not worked out again at each tick."""

    forecast: Forecast
    start: float | None = None  # of the next rejuvenation
    wake: float = -math.inf  # when time alone next changes something
    is_busy: bool = True  # something is wanted or under way, so any change may matter
    would_restart: tuple[str, ...] = ()
    leak: str | None = None  # why, if a leak and not the policy is what comes next
    yields_to: str | None = None


@dataclass(frozen=True, slots=True)
class State:
    components: Mapping[str, ComponentState] = field(default_factory=dict)
    systems: Mapping[str, SystemState] = field(default_factory=dict)
    renewals: Mapping[str, Renewal] = field(default_factory=dict)
    pauses: Mapping[str, float | None] = field(default_factory=dict)  # until when
    boot: str = ""
    now: float = 0.0
    skew: float = 0.0
    learned: Mapping[str, Learned] = field(default_factory=dict)
    resource_series: Mapping[str, Mapping[Resource, ResourceSeries]] = field(
        default_factory=dict
    )  # stored: tiers and leak
    missions: Mapping[str, MissionState] = field(default_factory=dict)
    fleet_pauses: Mapping[str, float | None] = field(default_factory=dict)  # as last heard

    # Not stored:
    settings: Settings | None = None  # None until the first decision after a start
    instant: bool = False  # a rejuvenation takes no time, as in a preview
    statuses: Mapping[str, ComponentStatus] = field(default_factory=dict)
    usage: Mapping[str, Usage] = field(default_factory=dict)
    recent: Mapping[str, Recent] = field(default_factory=dict)
    schedules: Mapping[str, SystemSchedule] = field(default_factory=dict)
    strategies: Mapping[str, Strategy] = field(default_factory=dict)
    forecast_jobs: Mapping[str, ForecastJob] = field(default_factory=dict)  # forecasts that are too dear for a tick
    fleet_view: FleetView | None = None


class _Knowing(Protocol):
    @property
    def components(self) -> Mapping[str, ComponentState]: ...
    @property
    def learned(self) -> Mapping[str, Learned]: ...


def model_in_force(settings: Settings, state: _Knowing, component: str) -> Model | None:
    if component in settings.remote and (remote := state.components[component].remote) and remote.heard:
        return remote.model
    pool = state.learned.get(settings.pool_of(component)) if settings.learns(component) else None
    return (pool and pool.model) or settings.model_of(component)
