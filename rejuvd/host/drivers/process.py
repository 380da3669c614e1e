"""The base of the drivers that find a main process, whose descendants then make up the component."""

from abc import abstractmethod
from typing import NamedTuple

from rejuvd.config.components import Component
from rejuvd.core.messages.samples import ComponentStatus, Condition
from rejuvd.host.clients.procfs import Process
from rejuvd.host.drivers.base import Driver
from rejuvd.host.drivers.followed import FollowedProcesses
from rejuvd.host.scan import HostScan, Workload


class Missing(NamedTuple):
    """Why there is no main process."""

    condition: Condition
    detail: str


class ProcessDriver(Driver):
    def __init__(self, name: str, component: Component) -> None:
        super().__init__(name, component)
        self._followed = FollowedProcesses()
        self._main: Process | None = None

    @abstractmethod
    def find(self, known: Process | None, scan: HostScan) -> Process | Missing:
        """Returns the main process, or why there is none. `known` is the main process at the last look."""

    def observe(self, scan: HostScan) -> ComponentStatus:
        boot = scan.clock.boot
        main = self.find(Process.from_identity(scan.known_lives.get(self.name), boot), scan)
        if isinstance(main, Missing):
            return ComponentStatus(main.condition, detail=main.detail)
        self._main, life = main, main.identity(boot)
        self._followed.follow(life)
        return ComponentStatus(Condition.UP, life, scan.clock.offset + main.started, pid=main.pid)

    def workload(self, scan: HostScan) -> Workload:
        assert self._main
        return Workload(self._followed.below([self._main], scan))
