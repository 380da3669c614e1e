"""CPU, memory and disk I/O of the whole host, and the space on its file systems."""

from pathlib import Path

import psutil

from rejuvd.core.messages.samples import Usage
from rejuvd.host.clock import since_boot


class HostMeter:
    def __init__(self) -> None:
        self._last: tuple[float, float, float, float] | None = None

    def measure(self) -> Usage:
        times, memory = psutil.cpu_times(), psutil.virtual_memory()
        total = sum(times) - times.guest - times.guest_nice  # a guest's time is in `user` too
        busy = total - times.idle - times.iowait
        # A partition, a RAID or a logical volume would count the same bytes again.
        disks = psutil.disk_io_counters(perdisk=True).items()
        moved = sum(
            disk.read_bytes + disk.write_bytes for name, disk in disks if Path(f"/sys/block/{name}/device").exists()
        )
        now, last = since_boot(), self._last
        self._last = now, busy, total, moved
        files, _, most = map(int, Path("/proc/sys/fs/file-nr").read_text().split())
        threads = int(Path("/proc/loadavg").read_text().split()[3].partition("/")[2])
        usage = Usage(None, memory.total - memory.available, None, memory.total, files, most, threads)
        if last is None or total <= last[2]:
            return usage
        cpu = min(max((busy - last[1]) / (total - last[2]), 0.0), 1.0)
        return usage._replace(cpu=cpu, disk=max(moved - last[3], 0.0) / (now - last[0]))


def with_disk_space(usage: Usage, path: Path | None) -> Usage:
    """The limit is what is in use, and what an ordinary user could still have."""
    try:
        space = psutil.disk_usage(str(path)) if path else None
    except OSError:
        return usage
    return usage._replace(disk_space=space.used, disk_space_limit=space.used + space.free) if space else usage
