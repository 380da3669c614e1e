"""`host: true` makes the machine itself a component. Each boot, soft or not, is one life."""

from rejuvd.core.messages.samples import ComponentStatus, Condition
from rejuvd.host.drivers.base import Driver
from rejuvd.host.scan import HostScan


class MachineDriver(Driver):
    def observe(self, scan: HostScan) -> ComponentStatus:
        return ComponentStatus(Condition.UP, scan.clock.boot, scan.clock.booted)
