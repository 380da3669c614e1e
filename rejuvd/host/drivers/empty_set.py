"""Stands for a set while it has no members."""

from rejuvd.core.messages.samples import ComponentStatus, Condition
from rejuvd.host.drivers.base import Driver
from rejuvd.host.scan import HostScan


class EmptySetDriver(Driver):
    def observe(self, scan: HostScan) -> ComponentStatus:
        if (listing := scan.listings.get(self.name)) and listing.error:
            return ComponentStatus(Condition.UNKNOWN, detail=listing.error)
        return ComponentStatus(
            Condition.STOPPED, detail=f"no running {self.component.kind} matches {self.component.pattern}"
        )
