"""`container: NAME` finds a component through Docker or Podman, and restarts it there.

The engine says which run a container is in, and which process is its main one. All figures come from that process,
its descendants and its cgroup.
"""

import os
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

from rejuvd.config.components import Component
from rejuvd.core.messages.orders import StepOrder
from rejuvd.core.messages.samples import ComponentStatus, Condition, Freeze
from rejuvd.host.clients import procfs
from rejuvd.host.clients.cgroup_memory import Group
from rejuvd.host.clients.commands import Call, Runner
from rejuvd.host.clients.containers import Container, ContainerEvent
from rejuvd.host.clients.procfs import Process
from rejuvd.host.clients.retries import wait_for_a_pass
from rejuvd.host.drivers.base import Driver
from rejuvd.host.drivers.container_history import ContainerHistory, Sighting, is_stopping
from rejuvd.host.drivers.followed import FollowedProcesses
from rejuvd.host.errors import BlockedError, HostError
from rejuvd.host.scan import HostScan, Workload

if TYPE_CHECKING:
    from rejuvd.host.clients.engine_api import EngineApi

_SAME_START = 3.0  # seconds by which the engine and the kernel may differ on when a run began
_LONGEST_GAP = 30.0  # seconds for which the engine may not have noticed that a main process has ended
_TO_START = 30.0  # seconds that a restart is given beyond the grace period, however short its time-out is


class ContainerDriver(Driver):
    def __init__(self, name: str, component: Component) -> None:
        super().__init__(name, component)
        assert component.container
        self._container_name = component.container
        self._history = ContainerHistory(component.container)
        self._followed = FollowedProcesses()
        self._settled: Container | None = None  # as last seen, if it was simply running on. Any event replaces it
        self._life: str | None = None  # that of the next three
        self._main: Process | None = None
        self._group: Group | None = None
        self._memory_limit: int | None = None
        self._missed_since: float | None = None  # when the main process was first missed, by the monotonic clock
        self._is_ending = False
        self._host_kills: int | None = None  # the kernel's count of kills for memory, when that last ran

    def observe(self, scan: HostScan) -> ComponentStatus:
        snapshot, name = scan.snapshots[self.component.engine], self._container_name
        if why := snapshot.why_unknown(name):
            return ComponentStatus(Condition.UNKNOWN, detail=why)
        container, known = snapshot.containers.get(name), scan.known_lives.get(self.name)
        if container is not None and container is self._settled and known == self._life:
            status = ComponentStatus(Condition.UP, known)
        else:
            status = self._from_history(container, snapshot.events.get(name, ()), known, scan)
            self._settled = container if status == ComponentStatus(Condition.UP, known) else None
        self._is_ending = True
        if status.condition is not Condition.UP or container is None or container.life != status.life:
            return status
        if self._find_main(container, scan):
            if self.name in scan.restarted:  # the restart may have found it stopping, of which Podman sends no event
                scan.engines.doubt(self.component.engine, name)
            return self._while_running(status, container, scan)
        scan.engines.doubt(self.component.engine, name)
        return self._without_a_process(status, container, scan)

    def _from_history(
        self, container: Container | None, events: Sequence[ContainerEvent], known: str | None, scan: HostScan
    ) -> ComponentStatus:
        seen = Sighting(container, events, known, time.time(), scan.monotonic, self.name in scan.restarted)
        if known and self._host_kills is not None and (scan.cgroup_memory.host_oom_kills or 0) > self._host_kills:
            seen = seen._replace(has_any_oom_kill=True, has_own_oom_kill=self._followed.has_lost_one(known, scan))
        status = self._history.status(seen)
        if known and status.exit is not None:
            status = status._replace(exit=self._followed.exit_of(known, status.exit, scan))
        self._followed.follow(status.life)
        return status

    def _find_main(self, container: Container, scan: HostScan) -> bool:
        """Says whether the container's main process is there, and notes it and its cgroup in a new life."""
        entry = scan.table.look_up(container.pid)
        if entry and self._life != container.life and _belongs_to(entry.process, container, scan):
            self._life, self._main, self._group = container.life, entry.process, _group_of(container, scan)
        return entry is not None and self._life == container.life and entry.process == self._main

    def _while_running(self, status: ComponentStatus, container: Container, scan: HostScan) -> ComponentStatus:
        assert self._main
        self._missed_since, self._memory_limit, self._is_ending = None, container.memory_limit, bool(status.busy)
        kills = self._followed.oom_kills(self._main, scan)
        if (count := scan.cgroup_memory.host_oom_kills) != self._host_kills and procfs.is_running(self._main):
            self._host_kills = count
        check = None if self.component.health else container.check
        refusal = "" if self.component.restart or self.component.remedies else container.objection_to_a_restart
        return status._replace(
            started=scan.clock.offset + self._main.started,
            pid=container.pid,
            version=container.image[:12],
            program=f"the image {container.image_name}",
            oom_kills=kills,
            refusal=refusal,
            never_restarted=bool(refusal),
            frozen=Freeze("its container is paused", scan.clock.now()) if container.state == "paused" else None,
            own_check=check.patience if check else None,
            hung=_why_unhealthy(container) if check and check.verdict == "unhealthy" and check.misses else "",
            unproven="not healthy" if check and check.verdict != "healthy" else "",
        )

    def _without_a_process(self, status: ComponentStatus, container: Container, scan: HostScan) -> ComponentStatus:
        """Returns the status of a container that the engine takes to be running, though its process is not there."""
        if self._life == container.life:
            self._missed_since = self._missed_since or scan.monotonic
            if scan.monotonic - self._missed_since < _LONGEST_GAP:
                return status._replace(busy="it is stopping")
            detail = f"its main process, {container.pid}, has ended, and the engine still takes it to be running"
        elif time.time() - container.started < _SAME_START:
            return status._replace(
                condition=Condition.STARTING, life=None, detail="it is starting", busy="it is starting"
            )
        else:
            detail = (
                f"its main process, {container.pid}, cannot be seen from here; rejuvd must run on the engine's host, "
                "or in a container with the host's PID namespace"
            )
        return status._replace(condition=Condition.UNKNOWN, life=None, detail=detail)

    def workload(self, scan: HostScan) -> Workload:
        if self._is_ending or self._main is None:
            return Workload(is_ending=True)
        charge = scan.cgroup_memory.charge(self._group) if self._group else None
        workload = self._followed.workload([self._main], self._group, scan)
        return workload._replace(
            memory=charge.total if charge else None,
            memory_limit=self._memory_limit,
            is_ending=self._main not in workload.processes,
        )

    def restart(self, order: StepOrder, runner: Runner, call: Call) -> None:
        """Restarts the container straight after a last look, since the engine would start one that is stopped.

        A container that has no life to end is started.
        """
        api, container = self._last_look()
        if order.life is None:
            api.start(container, call.timeout)
            return
        if container.life != order.life:
            raise BlockedError("its container has just stopped, or has been started again")
        if container.state == "paused":
            raise BlockedError("its container is paused")
        if why := container.objection_to_a_restart:
            raise BlockedError(why)
        now = time.time()
        try:
            events = [] if container.is_podman else api.events_between(container.started, now)
        except HostError as error:
            raise BlockedError(str(error)) from None
        if is_stopping(container, events, now):
            raise BlockedError("its container is stopping")
        api.restart(container, max(call.timeout, container.grace + _TO_START))

    def stop(self, runner: Runner, call: Call) -> None:
        api, container = self._last_look()
        if container.is_removed_at_exit:
            raise BlockedError("its container was made with --rm, so a stop would remove it")
        api.stop(container, max(call.timeout, container.grace + _TO_START))

    def check_health(self, call: Call, *, wait: bool) -> None:
        """Goes by the engine's verdict on the image's HEALTHCHECK, if there is one."""
        api = self._api()

        def probe() -> None:
            container = api.inspect(self._container_name)
            if container is None or container.life is None:
                raise HostError("its container is not running")
            if container.check and container.check.verdict != "healthy":
                raise HostError(_why_unhealthy(container))

        container = api.inspect(self._container_name) if wait else None
        if container and container.check:
            wait_for_a_pass(probe, container.check.patience, call)
        else:
            probe()

    def _api(self) -> "EngineApi":
        from rejuvd.host.clients.engine_api import EngineApi

        return EngineApi(self.component.engine)

    def _last_look(self) -> tuple["EngineApi", Container]:
        api = self._api()
        try:
            container = api.inspect(self._container_name)
        except HostError as error:
            raise BlockedError(str(error)) from None
        if container is None:
            raise BlockedError("its container has been removed")
        return api, container


def _belongs_to(process: Process, container: Container, scan: HostScan) -> bool:
    """Says whether the process is the container's, and not another with that PID in rejuvd's own PID namespace."""
    with suppress(OSError):
        if container.id.encode() in procfs.read(process.pid, "cgroup"):
            return True
    started = scan.clock.offset + process.started + scan.clock.skew()
    return abs(started - container.started) < _SAME_START and process.pid != os.getpid()


def _group_of(container: Container, scan: HostScan) -> Group | None:
    """Returns the cgroup that the engine has made for the container. Its main process may be in one below that."""
    group = scan.cgroup_memory.group_of(container.pid)
    named = [level for level in group.and_ancestors() if container.id in level.path] if group else []
    return named[-1] if named and scan.cgroup_memory.charge(named[-1]) else None


def _why_unhealthy(container: Container) -> str:
    assert container.check
    output = f": {container.check.output}" if container.check.output and container.check.misses else ""
    verb = "fails" if container.check.misses else "has not passed yet"
    return f"its image's HEALTHCHECK {verb}{output}"
