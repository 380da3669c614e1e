"""The base of the drivers that find a main process, whose descendants then make up the component."""

from abc import abstractmethod
from typing import NamedTuple

from rejuvd.config.components import Component
from rejuvd.core.messages.samples import ComponentStatus, Condition
from rejuvd.host.clients.procfs import Process, is_alive
from rejuvd.host.drivers import exits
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
        self._up = ComponentStatus(Condition.UP)  # the status of that process, when there is nothing to add

    @abstractmethod
    def find(self, known: Process | None, scan: HostScan) -> Process | Missing:
        """Returns the main process, or why there is none. `known` is the main process at the last look."""

    def observe(self, scan: HostScan) -> ComponentStatus:
        boot, known_life = scan.clock.boot, scan.known_lives.get(self.name)
        known = self._main if known_life == self._up.life else Process.from_identity(known_life, boot)
        main, end = self.find(known, scan), None
        if known and main != known and not is_alive(known):
            end = self._followed.exit_of(known.identity(boot), exits.of_zombie(known), scan)
        if isinstance(main, Missing):
            return ComponentStatus(main.condition, detail=main.detail, exit=end)
        if main != self._main:
            started = scan.clock.offset + main.started
            self._main, self._up = main, ComponentStatus(Condition.UP, main.identity(boot), started, pid=main.pid)
        self._followed.follow(self._up.life)
        kills = self._followed.oom_kills(main, scan)
        return self._up._replace(exit=end, oom_kills=kills) if end or kills else self._up

    def workload(self, scan: HostScan) -> Workload:
        assert self._main
        return self._followed.workload([self._main], None, scan)
