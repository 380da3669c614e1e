"""What one look at the host has read, shared by every component's driver and signal sources."""

import os
import time
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, TypeAlias

import psutil

from rejuvd.core.messages.samples import Listing
from rejuvd.host.clients import promql
from rejuvd.host.clients.cgroup_memory import CgroupMemory, Group
from rejuvd.host.clients.cgroups import CgroupTable
from rejuvd.host.clients.command_lines import CommandLines
from rejuvd.host.clients.engine_watch import Engines, Snapshot
from rejuvd.host.clients.pattern_searches import PatternSearches
from rejuvd.host.clients.procfs import Entry, Process, ProcessTable
from rejuvd.host.clients.unit_watch import UnitWatch
from rejuvd.host.clock import Clock


class Poll(NamedTuple):
    """The last reply of a signal source that is asked beside the tick."""

    asked: float = 0.0  # when, on the timeline
    answers: Mapping[str, promql.Answer] = {}
    fault: str = ""  # why the first query that failed has no answer


Polls: TypeAlias = Mapping[tuple[str, str], Poll]  # by component and kind of source


class Placement(NamedTuple):
    """Where a component stands among the memory cgroups. One that cannot be seen from here is None."""

    largest: Entry | None = None  # of its processes
    group: Group | None = None  # in which that process runs
    unit: Group | None = None  # which its supervisor has made for it
    own: tuple[Group, ...] = ()  # those of the two that it shares with nobody, without one that is inside the other


class Workload(NamedTuple):
    """What a driver says belongs to its component, for the signal sources to measure."""

    processes: Mapping[Process, Entry] = {}
    memory: float | None = None  # in use, where a cgroup counts all of it
    memory_limit: float | None = None  # where its supervisor sets one
    placement: Placement = Placement()
    is_ending: bool = False  # its figures would be those of its shutdown or of its successor, and are no sample


@dataclass
class HostScan:
    """One look at the host. Each part of it is read once for all components, and only if one of them needs it."""

    clock: Clock
    sample: bool  # whether usage is to be measured, or only whether each component runs
    known_lives: Mapping[str, str]  # the life in which each component was last seen
    restarted: Collection[str]  # the components of which a new life is awaited
    polls: Polls
    hooks: Callable[[], Collection[int]]  # gives the PIDs of the commands that rejuvd is running
    components: int  # how many there are, since they share the allowance for costly readings
    searches: PatternSearches  # kept from one look to the next
    engines: Engines  # likewise
    units: UnitWatch = field(default_factory=UnitWatch)  # likewise
    snapshots: Mapping[Path | None, Snapshot] = field(default_factory=dict)  # by engine
    listings: Mapping[str, Listing] = field(default_factory=dict)  # by set
    table: ProcessTable = field(default_factory=ProcessTable)
    cgroups: CgroupTable = field(default_factory=CgroupTable)
    monotonic: float = field(default_factory=time.monotonic)

    @cached_property
    def command_lines(self) -> CommandLines:
        return CommandLines(self.table, self.hooks)

    @cached_property
    def cgroup_memory(self) -> CgroupMemory:
        return CgroupMemory(self.cgroups)

    @cached_property
    def own_process(self) -> Process | None:
        """Returns rejuvd's own process, which is never counted as part of a component."""
        return entry.process if (entry := self.table.look_up(os.getpid())) else None

    @cached_property
    def booted(self) -> float:
        """Returns when the kernel started, by the wall clock as it is set now."""
        return self.clock.offset + self.clock.skew()

    @cached_property
    def available_memory(self) -> int:
        return psutil.virtual_memory().available
