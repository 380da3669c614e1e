"""`leaks: {disk_space: PATH}` measures the space in use on a file system."""

import psutil

from rejuvd.core.messages.samples import ComponentStatus, Usage
from rejuvd.host.scan import HostScan, Workload
from rejuvd.host.signals.base import SignalSource


class DiskSpaceSource(SignalSource):
    def add_to(self, status: ComponentStatus, workload: Workload, scan: HostScan) -> ComponentStatus:
        """Adds the space in use. Its limit is that space plus what an ordinary user could still have."""
        if not scan.sample:
            return status
        try:
            space = psutil.disk_usage(str(self.component.leaks.disk_space))
        except OSError:
            return status
        usage = status.usage or Usage()
        return status._replace(usage=usage._replace(disk_space=space.used, disk_space_limit=space.used + space.free))
