"""`promote: [...]` moves the traffic through the operator's own command."""

from collections.abc import Sequence

from rejuvd.config.components import Component
from rejuvd.config.settings import Settings
from rejuvd.core.messages.orders import StepOrder
from rejuvd.host.clients.commands import Call, variables
from rejuvd.host.traffic.base import TrafficSwitch


class CommandSwitch(TrafficSwitch):
    def promote(self, settings: Settings, order: StepOrder, successor: str, previous: str) -> None:
        component = settings.components[successor]
        assert component.promote
        environment = variables(successor, order.system, order.reason) | {"REJUVD_PREVIOUS": previous}
        call = Call(component.restart_timeout, environment)
        self._runner.run_after_leftover(f"promote {order.component}", component.promote, call)

    def enforce(self, settings: Settings, gate: Sequence[str], failover_order: Sequence[str]) -> None:
        """Does nothing, since what the command did stays so."""

    def release(self, component: Component) -> None:
        """Does nothing, since this switch holds nothing in a balancer."""
