"""`promql: {started: ...}` finds a component that only Prometheus can see, such as a virtual machine."""

from rejuvd.config.components import Component
from rejuvd.config.quantities import MINUTE
from rejuvd.core.messages.samples import ComponentStatus, Condition
from rejuvd.host.drivers.base import Driver
from rejuvd.host.scan import HostScan

_JITTER = 1.5  # a boot time that is worked out from the uptime moves by a second
_LONGEST_UNNOTICED = 10 * MINUTE  # the greatest age that a new life may have when it first shows


class RemoteDriver(Driver):
    def __init__(self, name: str, component: Component) -> None:
        super().__init__(name, component)
        self._last_seen: tuple[str, float] | None = None  # the life last seen, and when, by Prometheus's clock

    def observe(self, scan: HostScan) -> ComponentStatus:
        poll = scan.polls[self.name, "prometheus"]
        if "up" in poll.answers and not poll.answers["up"].value:
            return ComponentStatus(Condition.FAILED, detail="its up query gives 0")
        if "started" not in poll.answers:
            return ComponentStatus(Condition.UNKNOWN, detail=poll.fault)
        started, now = poll.answers["started"]
        if not 0 < started < now + _LONGEST_UNNOTICED:
            return ComponentStatus(Condition.UNKNOWN, detail="its started query gives no time in seconds since 1970")
        life, known, last = f"{started:.3f}", scan.known_lives.get(self.name), self._last_seen
        remote_clock_stepped = last is not None and last[0] == known and started < last[1] - _LONGEST_UNNOTICED
        only_the_clock_moved = remote_clock_stepped and self.name not in scan.restarted
        if known and (abs(started - float(known)) <= _JITTER or only_the_clock_moved):
            life = known
        self._last_seen = life, now
        return ComponentStatus(Condition.UP, life, poll.asked - max(now - started, 0.0))
