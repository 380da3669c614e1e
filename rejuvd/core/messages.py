"""What the core is told, and what it says."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING, NamedTuple

from rejuvd.config.models import Level, Model
from rejuvd.core.forecast import Forecast, Question
from rejuvd.core.kinds import Kind
from rejuvd.reliability.missions import Strategy
from rejuvd.reliability.pooling import Estimate

if TYPE_CHECKING:
    from rejuvd.core.fleet_messages import News


class Condition(StrEnum):
    UP = "up"
    FAILED = "failed"
    STOPPED = "stopped"  # on purpose, so rejuvd never starts it
    STARTING = "starting"
    UNKNOWN = "unknown"
    GONE = "gone"  # only in a sighting: not running, with no sign of why


class Usage(NamedTuple):
    """None is a value that could not be measured."""

    cpu: float | None = None  # 1 is one core or, for the host, all of them
    memory: float | None = None
    disk: float | None = None  # bytes read and written in a second
    memory_limit: float | None = None
    descriptors: float | None = None  # of the process that is nearest to its limit
    descriptor_limit: float | None = None
    threads: float | None = None
    disk_space: float | None = None  # in use, on the file system that is followed
    disk_space_limit: float | None = None
    signal: float | None = None  # of a leak, from a query
    signal_limit: float | None = None


class Sighting(NamedTuple):
    """One look at one component."""

    condition: Condition
    life: str | None = None  # the identity of the present life
    started: float = 0.0
    usage: Usage | None = None  # None where the look was not a sample
    detail: str = ""  # why it is not up, or what could not be read
    crashes: tuple[str, ...] = ()  # the cause of each failure since the last look, where the host knows
    hung: str = ""  # why it fails its periodic health check
    busy: str = ""  # someone else is changing it, which blocks all its systems
    refusal: str = ""  # why it alone cannot be restarted now
    pid: int | None = None  # of its main process
    level: Level | None = None  # a level to take as confirmed, in a preview
    unproven: str = ""  # why other hosts cannot count on it, though it is up


class Step(StrEnum):
    CHECK = "check"
    SLOT = "slot"  # wait for the fleet to grant one
    LEAVE = "leave"  # wait for its mission to do without it
    PROMOTE = "promote"
    DRAIN = "drain"
    RECHECK = "recheck"
    RESTART = "restart"
    RELOAD = "reload"
    REJOIN = "rejoin"  # wait for a restart that an earlier rejuvd began
    AWAIT = "await"  # a new life
    HEALTH = "health"
    RESTORE = "restore"
    HALTED = "halted"  # wait for it to recover, or for another try
    APPLY = "apply"  # a mission's configuration, and so no step of a renewal


@dataclass(frozen=True, slots=True)
class Order:
    """A step for the host to take. Exactly one `Outcome` answers it."""

    token: str
    step: Step
    component: str
    system: str
    reason: str
    life: str | None = None  # the life that is to end
    failed: bool = False  # the component serves nobody, so a drain that cannot be made does not stop it
    undo: str | None = None  # the host's own note of how to restore it
    peers: tuple[str, ...] = ()  # members that a check should confirm to be in service
    lineup: tuple[str, ...] = ()  # the members of its gate that may serve, the first choice first
    payload: str = ""  # for a mission's command


class Result(StrEnum):
    DONE = "done"
    BLOCKED = "blocked"  # the step was not taken, and nothing is wrong with the component
    FAILED = "failed"


@dataclass(frozen=True, slots=True)
class Outcome:
    token: str
    result: Result
    detail: str = ""
    undo: str | None = None  # from a check, where there is something to drain
    out_of_service: Mapping[str, str] = field(default_factory=dict)  # from a check: peers, and why


class Verb(StrEnum):
    PAUSE = "pause"
    RESUME = "resume"
    REJUVENATE = "rejuvenate"
    CANCEL = "cancel"
    FORGET = "forget"


@dataclass(frozen=True, slots=True)
class Request:
    """From an operator. One `Reply` answers it."""

    token: str
    verb: Verb
    system: str | None = None
    duration: float | None = None
    outside_windows: bool = False
    wait: bool = False  # reply when the rejuvenation ends, not when it begins
    component: str | None = None


class Reply(NamedTuple):
    token: str
    ok: bool
    message: str


@dataclass(frozen=True, slots=True)
class Lesson:
    """What one pool's lives showed when they were read."""

    pool: str
    as_of: float
    prior: Model | None
    lives: int
    failures: int
    estimate: Estimate | None  # None where there is not enough evidence


@dataclass(frozen=True, slots=True)
class Observation:
    now: float
    sightings: Mapping[str, Sighting]  # a component left out is as it was
    skew: float = 0.0
    boot: str = ""
    outcomes: tuple[Outcome, ...] = ()
    requests: tuple[Request, ...] = ()
    unable: str = ""  # why nothing may be restarted: rejuvd is stopping, or cannot record
    lessons: tuple[Lesson, ...] = ()
    strategies: tuple[Strategy, ...] = ()  # for missions that lacked one
    forecasts: tuple[tuple[Question, Forecast], ...] = ()  # that were asked for
    news: "News | None" = None  # on a host that is in a fleet


class Event(NamedTuple):
    time: float  # by the wall clock
    kind: Kind
    system: str | None
    component: str | None
    reason: str
