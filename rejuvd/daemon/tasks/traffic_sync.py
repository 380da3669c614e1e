"""Keeps the load balancer on the member that should serve, after a failover.

HAProxy forgets weights when it is reloaded, and cannot fall back on a server that has none. nginx's upstream
file may be written afresh, and nginx cannot fall back on a server that is marked down.
"""

import logging
from collections.abc import Callable
from functools import partial

from rejuvd.config.components import Component
from rejuvd.config.settings import Settings
from rejuvd.core.messages.orders import Step
from rejuvd.core.state import State
from rejuvd.core.track import spares
from rejuvd.daemon.tasks.jobs import Jobs
from rejuvd.host.errors import HostError
from rejuvd.host.traffic.switches import Switches

log = logging.getLogger("rejuvd")

_AT_LEAST_EVERY = 1.0


class TrafficSync:
    """Keeps directing the traffic of each gate that has failed over, until rejuvd no longer manages it."""

    def __init__(self, jobs: Jobs, state: Callable[[], State], switches: Switches) -> None:
        self._jobs = jobs
        self._state = state
        self._switches = switches
        self._failing: set[tuple[str, ...]] = set()  # the gates whose failure has been logged

    def watch(self, settings: Settings, before: State) -> None:
        """Starts to work by these settings, and releases each component whose traffic rejuvd no longer manages.

        `before` is the state under the last settings. After a start, those settings are not known.
        """
        after = self._state().components
        for name, component in before.components.items():
            if component.weight_managed and not (name in after and after[name].weight_managed):
                known = (before.settings or settings).components.get(name)
                self._jobs.once("traffic", partial(self._release, name, known))
        wanted = not settings.daemon.dry_run and any(
            settings.components[member].switched_by_balancer for member in settings.failover_gate_of
        )
        job = (min(settings.daemon.sample_interval, _AT_LEAST_EVERY), self._enforce_all)
        self._jobs.repeat("traffic", {"all": job} if wanted else {})

    def _release(self, name: str, component: Component | None) -> None:
        try:
            if component is None or component.drain is None:
                raise HostError("its server is no longer in the configuration")
            self._switches.release(component)
        except HostError as error:
            log.warning("%s may be left switched off in its load balancer: %s", name, error)

    def _enforce_all(self) -> None:
        settings = self._state().settings
        if not settings:
            return
        for gate in {
            gate for name, gate in settings.failover_gate_of.items() if not settings.components[name].watch_only
        }:
            try:
                self._enforce(gate)
            except HostError as error:
                if gate not in self._failing:
                    log.warning("cannot keep the load balancer on the right one of %s: %s", ", ".join(gate), error)
                self._failing.add(gate)
            else:
                self._failing.discard(gate)

    def _enforce(self, gate: tuple[str, ...]) -> None:
        with self._switches.lock:
            state = self._state()  # under the lock, so that no promotion comes between this and the switch
            promoting = any(name in gate and renewal.step is Step.PROMOTE for name, renewal in state.renewals.items())
            settings = state.settings
            if promoting or not settings or settings.failover_gate_of.get(gate[0]) != gate:
                return
            if failover_order := spares.weighted_order(settings, state.components, state.renewals, gate[0]):
                self._switches.enforce(settings, gate, failover_order)
