"""Finds which of a component's processes have a runtime or an rlimit, at little cost for those that have neither."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from rejuvd.host.clients.procfs import Entry, Process
from rejuvd.host.runtimes.base import Runtime
from rejuvd.host.runtimes.launch import Launch
from rejuvd.host.runtimes.registry import runtime_of
from rejuvd.host.runtimes.rlimits import Rlimit, rlimits_of

_SETTLED = (
    60.0  # the age by which a process has loaded its runtime, and the longest rest between readings of its limits
)
_MOST_INSPECTIONS = 8  # at one sample. The others wait for the next


@dataclass(slots=True)
class Member:
    """What is known of one process, for as long as it runs the same program."""

    entry: Entry  # at the last sample
    runtime: Runtime | None = None
    rlimits: list[Rlimit] = field(default_factory=list)
    limits_due: float = 0.0
    inspection_due: float = 0.0


class Census:
    """Follows the processes of one life."""

    def __init__(self) -> None:
        self._members: dict[Process, Member] = {}

    def limited(self, processes: Mapping[Process, Entry], now: float) -> list[tuple[Entry, Member]]:
        """Returns the processes that have a runtime or an rlimit. `now` is in seconds after the boot.

        One that joins later counts from its second sample, so that a passing helper's limit is not the component's.
        """
        before, self._members = self._members, {}
        limited, inspections = [], 0
        for process, entry in processes.items():
            member = before.get(process)
            is_newcomer = member is None and bool(before)
            if member is None or (member.entry.rest != entry.rest and member.entry.image != entry.image):
                member = Member(entry)
            self._members[process], member.entry = member, entry
            if is_newcomer:
                continue
            if now >= member.limits_due:
                member.rlimits = rlimits_of(process.pid)
                member.limits_due = now + min(now - process.started, _SETTLED)
            # Every runtime has several threads, so most other processes are never inspected.
            if entry.threads > 1 and now >= member.inspection_due and inspections < _MOST_INSPECTIONS:
                inspections += 1
                member.runtime, age = runtime_of(Launch(entry)), now - process.started
                member.inspection_due = float("inf") if member.runtime or age >= _SETTLED else now + age
            if member.runtime or member.rlimits:
                limited.append((entry, member))
        return limited
