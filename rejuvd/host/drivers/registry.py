"""The driver for each kind that `Component.kind` names."""

from rejuvd.config.components import Component
from rejuvd.core.messages.samples import ComponentStatus, Condition
from rejuvd.host.drivers.base import Driver
from rejuvd.host.drivers.container import ContainerDriver
from rejuvd.host.drivers.empty_set import EmptySetDriver
from rejuvd.host.drivers.machine import MachineDriver
from rejuvd.host.drivers.match import MatchDriver
from rejuvd.host.drivers.pidfile import PidFileDriver
from rejuvd.host.drivers.remote import RemoteDriver
from rejuvd.host.drivers.systemd_unit import UnitDriver
from rejuvd.host.scan import HostScan

DRIVERS: dict[str, type[Driver]] = {
    "unit": UnitDriver,
    "container": ContainerDriver,
    "pidfile": PidFileDriver,
    "match": MatchDriver,
    "host": MachineDriver,
    "promql": RemoteDriver,
}


class _UnknownDriver(Driver):
    """Shows its component as unknown, which holds every restart of it and of the rest of its system."""

    def observe(self, scan: HostScan) -> ComponentStatus:
        return ComponentStatus(Condition.UNKNOWN, detail=f"rejuvd has no driver of the kind {self.component.kind}")


def driver_for(name: str, component: Component) -> Driver:
    """Returns a new driver for the component. For an unknown kind, that driver shows the component as unknown."""
    return (EmptySetDriver if component.is_set else DRIVERS.get(component.kind, _UnknownDriver))(name, component)
