"""What the host finds when it looks at a component."""

from collections.abc import Mapping
from enum import StrEnum
from typing import NamedTuple

from rejuvd.config.models import Level
from rejuvd.config.wildcards import Instance


class Condition(StrEnum):
    """Whether a component runs and, if not, why."""

    UP = "up"
    FAILED = "failed"
    STOPPED = "stopped"  # on purpose, so rejuvd never starts it
    STARTING = "starting"
    UNKNOWN = "unknown"
    GONE = "gone"  # only in a `ComponentStatus`: not running, with no sign of why


class CeilingSource(StrEnum):
    """What sets the ceiling of a component's memory."""

    CONFIG = "config"
    CGROUP = "cgroup"
    RUNTIME = "runtime"
    DEATHS = "deaths"
    HOST = "host"


class Gauge(NamedTuple):
    """One reading of a signal that only some components have."""

    value: float | None  # None if it cannot be read, or has not been yet
    limit: float | None = None
    error: str = ""  # why it cannot be read
    read_at: float | None = None  # set by a source that may give one reading at several samples


class Worker(NamedTuple):
    """One of the processes that a server's master keeps, and replaces when it ends."""

    identity: str  # no other process has it, even one with the same PID
    pid: int
    memory: float  # with that of its own children. What it shares with the master is left out, where that is known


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
    memory_limit_source: CeilingSource = CeilingSource.CONFIG
    memory_limit_reason: str = "its memory_limit"  # a noun phrase, such as "the MemoryMax of app.slice"
    memory_plateau: float | None = None  # its runtime may take this much by design, so growth below it is expected
    memory_shared: float | None = None  # the part of `memory` that is in tmpfs or shared memory, where that is known
    heap_size: float | None = None  # a JVM's largest heap. The limit of the gauge jvm_heap is what can be used of it
    gauges: Mapping[str, Gauge] = {}  # by name: jvm_heap, address_space, and those under the component's `signals`
    workers: tuple[Worker, ...] = ()
    memory_kernel: float | None = None  # the part of `memory` that is the kernel's, where a cgroup tells
    processes: tuple[tuple[int, str, float], ...] = ()  # the PID, the name and the private memory of the few largest

    def with_ceiling(self, size: float, source: CeilingSource, reason: str) -> "Usage":
        """Returns the sample with this ceiling on `memory`, unless it has a nearer one."""
        if self.memory_limit is not None and self.memory_limit <= size:
            return self
        return self._replace(memory_limit=size, memory_limit_source=source, memory_limit_reason=reason)

    def with_gauges(self, gauges: Mapping[str, Gauge]) -> "Usage":
        return self._replace(gauges={**self.gauges, **gauges})


class Exit(NamedTuple):
    """How a main process ended, as far as the host knows."""

    status: int | None = None
    signal: str | None = None  # such as SIGABRT
    out_of_memory: bool = False  # the kernel killed it, or one of its children, for memory
    time: float | None = None  # on the timeline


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
    never_restarted: bool = False  # that refusal holds for good
    pid: int | None = None  # of its main process
    level: Level | None = None  # a level to take as confirmed, in a preview
    unproven: str = ""  # why other hosts cannot count on it, though it is up
    takes_down: tuple[str, ...] = ()  # the other components that its supervisor would restart with it
    frozen: Freeze | None = None
    exit: Exit | None = None  # of the life that was known at the last look, in the first status after it
    oom_kills: int = 0  # processes of this life that the kernel has killed for memory since the last look
    version: str = ""  # a fingerprint of the program that this life runs. Empty until that is known
    program: str = ""  # what that is of, for people: an image, or a file with its date
    own_check: float | None = None  # the seconds that a new life has to pass its image's health check, if that counts


class Listing(NamedTuple):
    """What a set's wildcard finds on the host."""

    running: tuple[Instance, ...] = ()
    error: str = ""  # why that is not known


class SpareState(StrEnum):
    """Where a standby spare stands in the rule that restarts one whose load rises while it should be at rest."""

    UNSETTLED = "unsettled"  # its level is assumed to be low
    SETTLED = "settled"  # its level was confirmed to be low
    ABNORMAL = "abnormal"  # it rose from there, and is to be restarted
    TREATED = "treated"  # it was restarted for that, and has not settled since
    INCURABLE = "incurable"  # it rose again before it had settled
