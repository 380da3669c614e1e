"""The ceilings that cgroups put on a component."""

from rejuvd.core.messages.samples import CeilingSource, ComponentStatus
from rejuvd.host.scan import HostScan, Workload
from rejuvd.host.signals.base import SignalSource


class CgroupSource(SignalSource):
    def add_to(self, status: ComponentStatus, workload: Workload, scan: HostScan) -> ComponentStatus:
        if status.usage and workload.memory_limit:
            usage = status.usage.with_ceiling(workload.memory_limit, CeilingSource.CGROUP, "its unit's MemoryMax")
            return status._replace(usage=usage)
        return status
