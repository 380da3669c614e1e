"""Hands each failover to the traffic switch of its kind."""

from collections.abc import Sequence
from threading import RLock

from rejuvd.config.components import Component
from rejuvd.config.settings import Settings
from rejuvd.core.messages.orders import StepOrder
from rejuvd.host.clients.commands import Runner
from rejuvd.host.errors import HostError
from rejuvd.host.traffic.base import TrafficSwitch
from rejuvd.host.traffic.registry import SWITCHES


class Switches:
    """One traffic switch of each kind, with the lock that they share."""

    def __init__(self, runner: Runner) -> None:
        self.lock = RLock()
        self._switches = {kind: switch(runner, self.lock) for kind, switch in SWITCHES.items()}

    def promote(self, settings: Settings, order: StepOrder, successor: str, previous: str) -> None:
        """Makes `successor` serve in place of `previous`, through the successor's kind of switch."""
        self._switch_for(settings, successor).promote(settings, order, successor, previous)

    def enforce(self, settings: Settings, gate: Sequence[str], failover_order: Sequence[str]) -> None:
        """Keeps the gate's traffic on the first member of `failover_order` that is in service."""
        self._switch_for(settings, gate[0]).enforce(settings, gate, failover_order)

    def release(self, component: Component) -> None:
        """Has the load balancer of the component's drain go by its own settings again."""
        if component.drain and component.drain.kind in self._switches:
            self._switches[component.drain.kind].release(component)

    def _switch_for(self, settings: Settings, name: str) -> TrafficSwitch:
        kind = settings.components[name].switch
        if kind is None:
            raise HostError(f"{name} has neither promote nor a drain through HAProxy or nginx")
        if kind not in self._switches:
            raise HostError(f"rejuvd has no traffic switch of the kind {kind}")
        return self._switches[kind]
