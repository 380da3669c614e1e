"""What the host finds when it looks at a component."""

from enum import StrEnum
from typing import NamedTuple

from rejuvd.config.models import Level


class Condition(StrEnum):
    """Whether a component runs and, if not, why."""

    UP = "up"
    FAILED = "failed"
    STOPPED = "stopped"  # on purpose, so rejuvd never starts it
    STARTING = "starting"
    UNKNOWN = "unknown"
    GONE = "gone"  # only in a `ComponentStatus`: not running, with no sign of why


class Usage(NamedTuple):
    """One sample of what a component uses, and of its limits. A value that could not be measured is None."""

    cpu: float | None = None  # 1 is one core or, for the host, all of them
    memory: float | None = None
    disk: float | None = None  # bytes read and written in a second
    memory_limit: float | None = None
    descriptors: float | None = None  # of the process that is nearest to its limit
    descriptor_limit: float | None = None
    threads: float | None = None
    disk_space: float | None = None  # in use, on the file system that is followed
    disk_space_limit: float | None = None
    signal: float | None = None  # a measure of a leak, from a query
    signal_limit: float | None = None


class Freeze(NamedTuple):
    """How, and since when, someone holds a component still."""

    why: str
    since: float
    by_signal: bool = False  # nothing shows who sent it, or that they will come back


class ComponentStatus(NamedTuple):
    """What the host found in one look at one component."""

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
    takes_down: tuple[str, ...] = ()  # the other components that its supervisor would restart with it
    frozen: Freeze | None = None


class SpareState(StrEnum):
    """Where a standby spare stands in the rule that restarts one whose load rises while it should be at rest."""

    UNSETTLED = "unsettled"  # its level is assumed to be low
    SETTLED = "settled"  # its level was confirmed to be low
    ABNORMAL = "abnormal"  # it rose from there, and is to be restarted
    TREATED = "treated"  # it was restarted for that, and has not settled since
    INCURABLE = "incurable"  # it rose again before it had settled
