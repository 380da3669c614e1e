"""What the host finds when it looks at a component."""

from enum import StrEnum
from typing import NamedTuple

from rejuvd.config.models import Level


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


class ComponentStatus(NamedTuple):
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


class SpareState(StrEnum):
    """Where a standby spare is in the rule for abnormal ones."""

    UNSETTLED = "unsettled"  # its low is assumed
    SETTLED = "settled"  # its low was confirmed
    ABNORMAL = "abnormal"  # it rose from there, and is to be restarted
    TREATED = "treated"  # it was, and has not settled since
    INCURABLE = "incurable"
