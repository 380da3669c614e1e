"""The timeline, on which rejuvd measures every age, so that a step of the wall clock changes none.

It is `CLOCK_BOOTTIME` plus an offset that is fixed for each boot. At a boot the offset is chosen to make the timeline
read as the wall clock does.
"""

import time
from collections.abc import Callable
from functools import cache
from pathlib import Path

_LEAST_STEP = 0.25  # a smaller difference is drift, or the time between two readings


def since_boot() -> float:
    """Returns the seconds since the boot, including any time spent suspended."""
    return time.clock_gettime(time.CLOCK_BOOTTIME)


@cache
def boot_id() -> str:
    """Returns the boot's ID as PID 1 sees it.

    A container has its own, which a sandbox with a fresh /proc would hide.
    """
    path = "proc/sys/kernel/random/boot_id"
    try:
        return Path("/proc/1/root", path).read_text().strip()
    except OSError:
        return Path("/", path).read_text().strip()


class Clock:
    """Reads the timeline. It goes on from the boot, offset and time that were last stored, and so never runs back.

    A soft reboot restarts everything but the kernel, and so keeps the boot's ID. It counts as a boot all the same:
    `boot` is then that ID, a plus sign, and the seconds from the kernel's start to the soft reboot.
    """

    def __init__(
        self,
        last_boot: str = "",
        last_offset: float = 0.0,
        last_time: float = 0.0,
        skew: float = 0.0,
        services_began: Callable[[], float | None] = lambda: None,
    ) -> None:
        """`services_began` gives the monotonic time at which this host last began to start its services, if known."""
        self.boot = boot_id()
        same_kernel = last_boot.partition("+")[0] == self.boot and last_offset + since_boot() >= last_time
        self.offset = last_offset if same_kernel else max(time.time(), last_time) - since_boot()
        self._skew = skew
        if same_kernel:
            self.boot = last_boot
            if (began := services_began()) and self.from_monotonic(began) > last_time:
                self.boot = f"{boot_id()}+{self.from_monotonic(began) - self.offset:.3f}"

    @property
    def booted(self) -> float:
        """Returns when the host last booted, on the timeline."""
        return self.offset + float(self.boot.partition("+")[2] or 0)

    def now(self) -> float:
        return since_boot() + self.offset

    def skew(self) -> float:
        """Returns the wall clock less the timeline.

        The figure holds still between steps of the wall clock, and so do the times that are shown.
        """
        before, wall, after = self.now(), time.time(), self.now()
        if not before - _LEAST_STEP <= wall - self._skew <= after + _LEAST_STEP:
            self._skew = wall - after
        return self._skew

    def from_monotonic(self, seconds: float) -> float:
        """Converts a monotonic time, such as one of systemd's, to the timeline. Such times leave out any suspension."""
        return self.now() - (time.monotonic() - seconds)
