"""Everything that the core remembers. `daemon/storage/records.py` has the names under which it is stored."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeAlias

from rejuvd.config.components import HOST_LOCATOR
from rejuvd.config.models import Level, Model
from rejuvd.config.remedies import RemedyConfig
from rejuvd.config.settings import Settings
from rejuvd.config.signals import Rule
from rejuvd.config.wildcards import Instance
from rejuvd.core.forecast.exhaustion import ResourceSeries
from rejuvd.core.forecast.past_runs import PastRuns
from rejuvd.core.forecast.result import Forecast
from rejuvd.core.forecast.system import ForecastJob
from rejuvd.core.measure.deaths import Death
from rejuvd.core.measure.levels import Recent
from rejuvd.core.measure.lives import Life
from rejuvd.core.measure.relief import Need
from rejuvd.core.messages.fleet import FleetView
from rejuvd.core.messages.fleet_slots import SlotRequest
from rejuvd.core.messages.orders import Cause, Step
from rejuvd.core.messages.samples import ComponentStatus, Condition, SpareState, Usage, Worker

if TYPE_CHECKING:
    from rejuvd.reliability.missions.strategy import Strategy

EVERY_SYSTEM = ""  # the key in `State.pauses` of a pause of all systems
_EMPTY: Mapping[str, Any] = {}


def _empty() -> Mapping[str, Any]:
    """Returns the one empty mapping that all records share, since thousands of them may each have several."""
    return _EMPTY


@dataclass(frozen=True, slots=True)
class RemoteState:
    """The facts about a component on another host that only that host knows."""

    model: Model | None = None
    spare: bool = False  # it stands by once every member is up
    restartable: bool = False
    step: Step | None = None  # the step of its renewal, once that has touched it
    drained: bool = False
    silent: bool = False  # its host has fallen silent, so it counts as down
    heard: bool = True  # False until its host has said anything


@dataclass(frozen=True, slots=True)
class BeforeRestart:
    """How a leaking signal stood when rejuvd restarted its component, by which that restart is judged."""

    signal: str
    value: float
    room: float | None  # its limit less its shared memory, which is the next run's limit if that memory outlives it
    least_freed: float
    wait: float  # the age from which the new run is judged
    is_futile: bool = False


@dataclass(frozen=True, slots=True)
class Breach:
    """A signal that stands above a rule's figure or, without a rule, past its limit."""

    signal: str
    rule: Rule | None
    figure: float
    value: float
    since: float
    read_at: float
    readings: int = 1
    rises: int = 0  # how many of those in a row, up to the last, were clearly above the one before
    has_lasted: bool = False  # for long enough to act on
    is_fatal: bool = False  # its figure is just under a size at which the component has died


@dataclass(frozen=True, slots=True)
class RuledOut:
    """Why one of a component's remedies is passed over."""

    why: str
    until: float | None  # None if only a new version or `forget` ends that


@dataclass(frozen=True, slots=True)
class Relief:
    """The last remedy in place that brought a signal down, and the times by which it proves to have been in vain."""

    remedy: str
    signal: str
    relapse_before: float  # if the component is due again by then
    should_last_until: float  # if it runs out by then


@dataclass(frozen=True, slots=True)
class Turnover:
    """What has been seen of workers that recycle themselves."""

    seen: int
    size: float  # the greatest at which one has retired
    rest: float  # the component's memory without its workers, when the first did


@dataclass(frozen=True, slots=True)
class ComponentState:
    """What the core remembers of one component."""

    locator: str
    condition: Condition = Condition.UNKNOWN
    since: float = 0.0  # when it came into that condition
    known: Condition | None = None  # its last condition that was not unknown
    taken_down: bool = False  # it went down when rejuvd restarted something that it depends on
    down_at: float = 0.0  # when it last ceased to be up
    detail: str = ""
    life: Life | None = None  # kept while it is unknown, and while it is failed by hanging
    level: Level = Level.MED
    spare_state: SpareState | None = None  # None while it serves
    rank: int | None = None  # its place in its spare gate, once that has failed over
    weight_managed: bool = False  # rejuvd sets its weight in HAProxy
    # The head of its gate has changed without a promotion, so this member may be the one that really serves.
    may_be_serving: bool = False
    restarts: tuple[float, ...] = ()  # when rejuvd restarted it, as far back as a limit looks
    failures: int = 0
    last_renewal_took: float = 0.0  # in seconds; 0 until a renewal has been timed
    leaking: str | None = None  # the signal that the history last said will run out
    leaked: str | None = None  # what `leaking` was when its last life ended
    leak_rates: Mapping[str, float] = field(default_factory=_empty)  # a second, of each signal when it last ran low
    past_runs: Mapping[str, PastRuns] = field(default_factory=_empty)  # what its earlier runs have shown, by signal
    space_before_restart: float | None = None  # set while a restart for disk space has freed none
    forgotten: float | None = None  # lives that had ended by then are no evidence
    remote: RemoteState | None = None  # set only for a component on another host
    deaths: tuple[Death, ...] = ()  # its latest failures, oldest first
    longest_run: float = 0.0  # the greatest age, and the greatest size, at which any of its runs has ended
    largest_run: float = 0.0
    replaced: tuple[float, ...] = ()  # the last few times that its process was replaced, with no sign of why
    before_restart: BeforeRestart | None = None  # kept until a new run shows that the restart freed something
    treated: tuple[str, ...] = ()  # the keys of the breaches that rejuvd has restarted it for
    uncured: tuple[str, ...] = ()  # those of them that came back at once
    version: str = ""  # the last known fingerprint of its program
    version_read_in: str | None = None  # the identity of the life that had it
    deployments: tuple[float, ...] = ()  # when the first run of each of its last few new versions began
    ruled_out: Mapping[str, RuledOut] = field(default_factory=_empty)  # by the remedy's name
    relief: Relief | None = None
    # Where each signal stood before it grew in this life, once a remedy in place has ended its series.
    fresh_levels: Mapping[str, float] = field(default_factory=_empty)
    turnover: Turnover | None = None
    remedy_counts: Mapping[str, int] = field(default_factory=_empty)  # how often each kind has been applied
    last_remedy: str = ""  # its kind
    back_in_service: float | None = None  # when its last renewal ended
    unhealthy: str = ""  # why its present life failed the check after a remedy, until it passes one


@dataclass(frozen=True, slots=True)
class SetState:
    """What the core remembers of one set: its members, and what any of them has shown, as in `ComponentState`."""

    locator: str
    members: Mapping[str, Instance] = field(default_factory=dict)
    has_had_members: bool = False
    left_out: int = 0  # how many more are running than it may have
    shrank_at: float | None = None  # when a member last lost its redundancy, because others had left
    is_unreadable: bool = False  # its engine, or systemd, could not be asked at the last look
    deaths: tuple[Death, ...] = ()
    longest_run: float = 0.0
    largest_run: float = 0.0
    leaked: str | None = None
    past_runs: Mapping[str, PastRuns] = field(default_factory=dict)
    ruled_out: Mapping[str, RuledOut] = field(default_factory=dict)
    version: str = ""
    forgotten: float | None = None


@dataclass(frozen=True, slots=True)
class Learned:
    """What the lives of one pool have shown."""

    prior: Model | None  # the model that the configuration gives
    model: Model | None = None  # the learned one; None until the evidence is enough
    lives: int = 0
    failures: int = 0
    outdated: int = 0  # lives that count for less, as they were of an earlier version
    contradicted: int = 0  # and as later lives differ from them


@dataclass(frozen=True, slots=True)
class Treatment:
    """A renewal's way through the remedies that leave its component running."""

    need: Need | None = None  # None if no signal is the cause
    is_measured: bool = True  # it is not for a reload at a deadline whose effect the operator has stated
    values: Mapping[str, float] = field(default_factory=dict)  # of its signals, before the first remedy
    tried: tuple[str, ...] = ()
    remedy: RemedyConfig | None = None  # the one under way
    workers: tuple[Worker, ...] = ()  # those that it began with, the largest first
    recycled: tuple[str, ...] = ()  # the identities of those that have been signalled
    least_size: float | None = None  # from which another is recycled. None until a fresh one has been measured


@dataclass(frozen=True, slots=True)
class Renewal:
    """One component's way through the steps from `check` to `restore`.

    A renewal can outlive its system, or its component, in order to undo a drain.
    """

    system: str
    locator: str
    reason: str
    began: float
    old_life: str | None  # the identity of the life that is to end
    step: Step = Step.CHECK
    since: float = 0.0  # when it entered that step
    token: str | None = None  # identifies the order under way
    wake: float | None = None  # when this step's wait is over
    undo: str | None = None  # the host's note of how to restore the component; set while it is, or may be, drained
    new_life: str | None = None
    suspect: bool = False  # a restart went wrong, and the component has not been seen healthy since
    restart_uncertain: bool = False  # rejuvd was killed, and cannot tell whether the restart began
    stuck: bool = False  # restoring the component has failed
    successor: str | None = None  # the spare that is being promoted in its place
    reloaded: bool = False
    resumed: bool = False  # rejuvd was away for a part of the renewal
    left_mission: bool = False  # its mission is reconfigured to do without the component
    leaving: bool = False  # its first check has passed, so a mission is to do without it
    slot_request: SlotRequest | None = None  # set once it has asked the fleet for slots
    passed_on_to: tuple[str, ...] = ()  # the components that systemd was to restart with it, once that is ordered
    treatment: Treatment | None = None
    ran_before: bool = False  # the hook of that name
    spare: str | None = None  # the cold spare that has been started for it, until that is promoted or stopped again
    spare_life: str | None = None
    stopped: bool = False  # it has become a cold spare

    @property
    def reboots_host(self) -> bool:
        return self.locator == HOST_LOCATOR

    @property
    def has_restarted(self) -> bool:
        """Says whether a remedy for the component has been ordered, or its stop."""
        return (
            self.suspect
            or self.stopped
            or self.new_life is not None
            or self.step in (Step.RESTART, Step.RELOAD, Step.RECYCLE, Step.STOP, Step.REJOIN, Step.AWAIT)
        )

    @property
    def awaits_a_new_life(self) -> bool:
        return self.has_restarted and not self.stopped and self.step is not Step.STOP


@dataclass(frozen=True, slots=True)
class Rejuvenation:
    """The renewal of some or all of a system's members, for one cause."""

    cause: Cause
    reason: str
    waiting: tuple[str, ...]  # the members still to be renewed, including those under way
    done: tuple[str, ...] = ()
    in_place: tuple[str, ...] = ()  # the members that a remedy renews without a restart
    last_turn_due: float | None = None  # in a staggered order, when the last of its turns is due
    began: float | None = None  # when it first touched a component. Until then it can be dropped without a word
    outside_windows: bool = False
    request: str | None = None  # the token of an operator's request that still waits for an answer
    answer_at_end: bool = False  # that answer comes when the rejuvenation ends, not when it begins
    over: bool = False  # another host has closed it
    given_up: str = ""  # why its members were dropped, if they were all at once


class Alert(StrEnum):
    """A kind of trouble with a system that an operator should know of."""

    OVERDUE = "overdue"
    HALTED = "halted"
    NO_REDUNDANCY = "no_redundancy"
    RESTART_LIMIT = "restart_limit"
    ABNORMAL_SPARE = "abnormal_spare"
    EXHAUSTION = "exhaustion"
    NO_FORECAST = "no_forecast"
    GROUP_HALTED = "group_halted"
    DISAGREEMENT = "disagreement"
    FROZEN = "frozen"
    UNCURED = "uncured"


@dataclass(frozen=True, slots=True)
class Hold:
    """Why a restart waits. The reason has no countdown in it, so that it is recorded once."""

    reason: str
    until: float | None = None
    alert: Alert | None = None
    in_line: bool = False  # it waits only for others to take their turns
    yields_to: str | None = None  # the member on another host whose turn it is


@dataclass(frozen=True, slots=True)
class SystemState:
    """What the core remembers of one system."""

    definition: str  # its fault tree, spelt out
    origin: float  # the time from which its reliability is counted
    deadline: float | None = None
    fresh_period: float | None = None  # how long it lasts when all its members are new
    last_began: float | None = None  # when its last rejuvenation began
    last_turn_due: float | None = None  # when the last of that rejuvenation's turns was due
    passed_over: tuple[str, ...] = ()  # members that the last rejuvenation left out, for lack of redundancy
    cap: float | None = None  # the latest that critical events may put the deadline
    unrenewed: tuple[str, ...] = ()  # members still in the life that they had when the cap was set
    rejuvenation: Rejuvenation | None = None
    retry: Hold | None = None  # the wait after a step that was blocked or failed
    halt: str | None = None  # why its rejuvenation is halted
    failed_steps: int = 0  # how many in a row, which sets the back-off
    waiting: str | None = None  # why its rejuvenation waits
    # The members that the last checks found out of service, and why.
    out_of_service: Mapping[str, str] = field(default_factory=_empty)
    announced: tuple[str, ...] = ()  # what a dry run has said that it would do
    alerts: tuple[Alert, ...] = ()
    rejuvenations: int = 0
    failures: int = 0  # failed steps in all
    rounds: int = 0  # whole rejuvenations that have ended, as the hosts that it spans count them


Clusters: TypeAlias = Mapping[str, tuple[tuple[str, ...], ...]]  # for each class, its clusters with their modules


@dataclass(frozen=True, slots=True)
class Assignment:
    """The modules that make up each cluster of a mission."""

    clusters: Clusters
    # The life of each module in a cluster, since one that has restarted must be told its place again.
    lives: Mapping[str, str]
    live: tuple[str, ...] = field(default=(), compare=False)  # all live modules, including those that were idle


@dataclass(frozen=True, slots=True)
class MissionState:
    """What the core remembers of one mission."""

    term: str  # its end or its length, as configured
    began: float
    lasts: float
    in_force: Assignment | None = None
    since: float | None = None  # when that assignment came into force
    tried: Assignment | None = None  # set from when an assignment is ordered until it has been applied
    reason: str = ""  # why the last assignment was ordered
    token: str | None = None  # identifies the order under way
    retry: float | None = None  # when an `apply` that failed may be tried again
    failed_steps: int = 0  # how many in a row, which sets the back-off
    trouble: str | None = None
    announced: Assignment | None = None  # the last that a dry run said it would apply
    over: bool = False
    applied: int = 0
    failures: int = 0


@dataclass(frozen=True, slots=True)
class SystemSchedule:
    """What follows from a system's state, kept so that it is not worked out again at each tick."""

    forecast: Forecast
    start: float | None = None  # when the next rejuvenation is to start
    wake: float = -math.inf  # when time alone next changes something
    is_busy: bool = True  # something is wanted or under way, so any change may matter
    would_restart: tuple[str, ...] = ()  # the members that only a dry run keeps from being restarted
    threat: str | None = None  # a threat to one member in words, if that and not the policy is what comes next
    trouble: str | None = None  # what is wrong with a member that no restart is made for
    yields_to: str | None = None  # the member on another host whose turn it is
    is_out_of_date: bool = False  # its forecast is, by a request that was answered without a decision


class Unplanned(NamedTuple):
    """A system whose forecast is out of date, and which a decision had no time to plan."""

    cause: str
    since: float
    due: float  # when it must be renewed, as far as that is known without a new plan
    is_new: bool  # it has never been planned


@dataclass(frozen=True, slots=True)
class State:
    """All that one decision hands on to the next."""

    components: Mapping[str, ComponentState] = field(default_factory=dict)
    systems: Mapping[str, SystemState] = field(default_factory=dict)
    renewals: Mapping[str, Renewal] = field(default_factory=dict)
    pauses: Mapping[str, float | None] = field(default_factory=dict)  # when each ends; None if only a resume ends it
    boot: str = ""
    now: float = 0.0
    skew: float = 0.0
    learned: Mapping[str, Learned] = field(default_factory=dict)
    # Of each series, the tiers and the leak are stored.
    resource_series: Mapping[str, Mapping[str, ResourceSeries]] = field(default_factory=dict)
    missions: Mapping[str, MissionState] = field(default_factory=dict)
    fleet_pauses: Mapping[str, float | None] = field(default_factory=dict)  # as etcd last showed them
    sets: Mapping[str, SetState] = field(default_factory=dict)

    # Not stored:
    settings: Settings | None = None  # None until the first decision after a start
    instant: bool = False  # a rejuvenation takes no time, as in a preview
    statuses: Mapping[str, ComponentStatus] = field(default_factory=dict)
    usage: Mapping[str, Usage] = field(default_factory=dict)
    recent: Mapping[str, Recent] = field(default_factory=dict)
    breaches: Mapping[str, Mapping[str, Breach]] = field(default_factory=dict)  # by component and key
    schedules: Mapping[str, SystemSchedule] = field(default_factory=dict)
    strategies: Mapping[str, "Strategy"] = field(default_factory=dict)
    forecast_jobs: Mapping[str, ForecastJob] = field(default_factory=dict)  # forecasts that are too slow for a tick
    backlog: Mapping[str, Unplanned] = field(default_factory=dict)
    backlog_since: float = 0.0  # when it was last empty
    fleet_view: FleetView | None = None


class _StateOrCycle(Protocol):
    """The parts of a `State` or a `Cycle` that `model_in_force` reads."""

    @property
    def components(self) -> Mapping[str, ComponentState]: ...
    @property
    def learned(self) -> Mapping[str, Learned]: ...


def model_in_force(settings: Settings, state: _StateOrCycle, component: str) -> Model | None:
    """Returns the model by which the component is forecast: the learned one, or else the configured one.

    For a component on another host, it is the model that its host has told of, once that host has said anything.
    """
    if component in settings.remote and (remote := state.components[component].remote) and remote.heard:
        return remote.model
    learned = state.learned.get(settings.pool_of(component)) if settings.learns(component) else None
    return (learned and learned.model) or settings.model_of(component)
