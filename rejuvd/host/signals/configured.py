"""The figures under a component's `signals:`."""

from rejuvd.core.messages.samples import ComponentStatus
from rejuvd.host.scan import HostScan, Workload
from rejuvd.host.signals.base import SignalSource


class ConfiguredSource(SignalSource):
    def add_to(self, status: ComponentStatus, workload: Workload, scan: HostScan) -> ComponentStatus:
        return status
