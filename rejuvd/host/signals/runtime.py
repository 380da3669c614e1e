"""The ceilings that a runtime puts on itself."""

from rejuvd.core.messages.samples import ComponentStatus
from rejuvd.host.scan import HostScan, Workload
from rejuvd.host.signals.base import SignalSource


class RuntimeSource(SignalSource):
    def add_to(self, status: ComponentStatus, workload: Workload, scan: HostScan) -> ComponentStatus:
        return status
