"""Keeps HAProxy on the member that should serve, after a failover: HAProxy forgets weights when it is reloaded, and
cannot fall back on a server that has none.
"""

import logging
import threading
from collections.abc import Callable

from rejuvd.config.settings import Settings
from rejuvd.core import lineup
from rejuvd.core.messages import Step
from rejuvd.core.state import State
from rejuvd.daemon.jobs import Jobs
from rejuvd.host import steering
from rejuvd.host.errors import HostError

log = logging.getLogger("rejuvd")

_AT_LEAST_EVERY = 1.0


class Steerer:
    def __init__(self, jobs: Jobs, state: Callable[[], State], lock: threading.Lock) -> None:
        self._jobs = jobs
        self._state = state
        self._lock = lock
        self._failing: set[tuple[str, ...]] = set()

    def watch(self, settings: Settings) -> None:
        wanted = not settings.daemon.dry_run and any(
            settings.components[each].is_steered for each in settings.failover_gate_of
        )
        job = (min(settings.daemon.sample_interval, _AT_LEAST_EVERY), self._steer_all)
        self._jobs.repeat("steering", {"all": job} if wanted else {})

    def _steer_all(self) -> None:
        settings = self._state().settings
        for gate in set(settings.failover_gate_of.values()) if settings else ():
            try:
                self._steer(gate)
            except HostError as error:
                if gate not in self._failing:
                    log.warning("cannot keep HAProxy on the right one of %s: %s", ", ".join(gate), error)
                self._failing.add(gate)
            else:
                self._failing.discard(gate)

    def _steer(self, gate: tuple[str, ...]) -> None:
        with self._lock:
            state = self._state()  # under the lock, so that no promotion comes between this and the weights
            promoting = any(name in gate and each.step is Step.PROMOTE for name, each in state.renewals.items())
            settings = state.settings
            if promoting or not settings or settings.failover_gate_of.get(gate[0]) != gate:
                return
            if line := lineup.steered(settings, state.components, state.renewals, gate[0]):
                steering.steer(settings, gate, line)
