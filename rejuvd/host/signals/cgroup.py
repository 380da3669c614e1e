"""The ceiling that cgroups put on a component: what it has, plus the room under the nearest of their limits."""

from rejuvd.config.printable import printable
from rejuvd.core.messages.samples import CeilingSource, ComponentStatus, Usage
from rejuvd.host.clients.cgroup_memory import V1_LIMIT, Room
from rejuvd.host.scan import HostScan, Workload
from rejuvd.host.signals.base import SignalSource

_SYSTEMD_NAMES = {"memory.max": "MemoryMax", "memory.high": "MemoryHigh", V1_LIMIT: "MemoryLimit"}
_OF_A_CONTAINER = "its container's memory limit"
_LONGEST_NAME = 100  # characters


class CgroupSource(SignalSource):
    def add_to(self, status: ComponentStatus, workload: Workload, scan: HostScan) -> ComponentStatus:
        if status.usage is None:
            return status
        usage = self._with_ceilings(status.usage, workload, scan)
        return status if usage is status.usage else status._replace(usage=usage)

    def _with_ceilings(self, usage: Usage, workload: Workload, scan: HostScan) -> Usage:
        """Adds the ceilings. A figure from Prometheus is not the kernel's, so it is held against MemoryMax alone."""
        placement, queries = workload.placement, self.component.promql
        is_container = self.component.container is not None
        memory = None if queries and queries.memory else usage.memory
        if memory is not None and placement.group and (room := scan.cgroup_memory.room(placement.group)):
            is_shared = not any(own.contains(room.group) for own in placement.own)
            size = memory + (max(room.size, 0) if is_shared else room.size)
            reason = _reason(room, workload, is_shared=is_shared, is_container=is_container)
            usage = usage.with_ceiling(size, CeilingSource.CGROUP, reason)
        if workload.memory_limit and (memory is None or placement.unit is None):
            reason = _OF_A_CONTAINER if is_container else "its unit's MemoryMax"
            usage = usage.with_ceiling(workload.memory_limit, CeilingSource.CGROUP, reason)
        return usage


def _reason(room: Room, workload: Workload, *, is_shared: bool, is_container: bool) -> str:
    """Names a limit as its owner would have written it: in systemd's words for a unit, and else in the kernel's."""
    name, setting = room.group.path.rpartition("/")[2], _SYSTEMD_NAMES.get(room.file)
    if is_container and workload.placement.unit and workload.placement.unit.contains(room.group):
        limit = _OF_A_CONTAINER
    elif room.group == workload.placement.unit:
        limit = f"its unit's {setting or room.file}"
    elif setting and name.endswith((".service", ".slice", ".scope")):
        limit = f"the {setting} of {printable(name[:_LONGEST_NAME])}"
    else:
        limit = f"the {room.file} of the cgroup {printable(room.group.path[-_LONGEST_NAME:] or '/')}"
    swap = ", plus the swap that it may use" if room.with_swap else ""
    return limit + swap + (", less what its neighbours hold" if is_shared else "")
