"""The limits that a component's processes put on themselves: their runtimes' heaps, and their rlimits."""

import math
from collections.abc import Sequence

from rejuvd.config.components import Component
from rejuvd.core.messages.samples import CeilingSource, ComponentStatus, Gauge, Usage
from rejuvd.host.clients.procfs import Entry
from rejuvd.host.runtimes.base import Reading, Room
from rejuvd.host.runtimes.census import Census, Member
from rejuvd.host.runtimes.sizes import sizes_of
from rejuvd.host.scan import HostScan, Workload
from rejuvd.host.signals.base import SignalSource


class RuntimeSource(SignalSource):
    """Each process has limits of its own, so the one with the least room stands for them all."""

    def __init__(self, name: str, component: Component) -> None:
        super().__init__(name, component)
        self._life: str | None = None
        self._census = Census()

    def add_to(self, status: ComponentStatus, workload: Workload, scan: HostScan) -> ComponentStatus:
        if status.usage is None or (self.component.promql and self.component.promql.memory):
            return status
        if status.life != self._life:
            self._life, self._census = status.life, Census()
        limited = self._census.limited(workload.processes, scan.table.time)
        return (
            status._replace(usage=_with_limits(status.usage, limited, len(workload.processes))) if limited else status
        )


def _with_limits(usage: Usage, limited: Sequence[tuple[Entry, Member]], processes: int) -> Usage:
    """Returns the sample with the limits of the `limited` among the component's `processes`.

    One process's room counts in proportion to its share of the memory, so that the component is as full as its fullest
    process. The others' growth takes none of that room.
    """
    readings: list[Reading] = []
    rooms: list[Room] = []
    address_spaces: list[Gauge] = []
    for entry, member in limited:
        if sizes := sizes_of(entry):
            reading = member.runtime.read(sizes) if member.runtime else Reading()
            readings.append(reading)
            own_rooms = [reading.room] if reading.room else []
            address_spaces += [rlimit.gauge(sizes) for rlimit in member.rlimits]
            if reading.plateau is None:  # or else it fills space that it has reserved, which takes none of the room
                own_rooms += [rlimit.room(sizes) for rlimit in member.rlimits]
            factor = max((usage.memory or 0) / max(sizes.anonymous, 1), 1.0) if processes > 1 else 1.0
            rooms += [room._replace(size=factor * room.size) for room in own_rooms]
    if rooms and usage.memory is not None:
        room = min(rooms)
        usage = usage.with_ceiling(max(usage.memory + room.size, 1.0), CeilingSource.RUNTIME, room.reason)
    if address_spaces:
        usage = usage.with_gauges({"address_space": min(address_spaces, key=_room_in)})
    if heaps := [(reading.live_heap, reading.heap_size) for reading in readings if reading.live_heap]:
        gauge, heap_size = min(heaps, key=lambda heap: (_room_in(heap[0]), not heap[0].error))
        usage = usage.with_gauges({"jvm_heap": gauge})._replace(heap_size=heap_size)
    if plateaus := [reading.plateau for reading in readings if reading.plateau]:
        usage = usage._replace(memory_plateau=sum(plateaus))
    return usage


def _room_in(gauge: Gauge) -> float:
    return math.inf if gauge.value is None or gauge.limit is None else gauge.limit - gauge.value
