"""The interface of a driver."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, Self

from rejuvd.config.components import Component
from rejuvd.core.messages.orders import StepOrder
from rejuvd.core.messages.samples import ComponentStatus
from rejuvd.host.clients.commands import Call, Runner
from rejuvd.host.errors import HostError
from rejuvd.host.scan import HostScan, Workload


class Driver(ABC):
    """Finds one component, and restarts it where it has no command for that.

    The sampler keeps a driver from one look to the next, for as long as the component's locator stays the same. A
    restart or a reload is asked of a new one, in another thread.
    """

    # Whether this kind could take another component's process for its own. If it does, its component is unknown.
    can_be_mistaken: ClassVar[bool] = False

    def __init__(self, name: str, component: Component) -> None:
        self.name = name
        self.component = component  # replaced at a reload

    @classmethod  # noqa: B027  most kinds have nothing to ask
    def read_ahead(cls, drivers: Sequence[Self], scan: HostScan) -> None:
        """Asks about all the components of this kind at once, before any of them is observed. It must not raise."""

    @abstractmethod
    def observe(self, scan: HostScan) -> ComponentStatus:
        """Returns whether the component runs, and in which life. An error makes it unknown."""

    def workload(self, scan: HostScan) -> Workload:
        """Returns what to measure of a component that `observe` has just found to be up."""
        return Workload()

    def restart(self, order: StepOrder, runner: Runner, call: Call) -> None:
        """Restarts the component, or starts it if `order.life` is None. Raises `HostError` unless that succeeds."""
        raise HostError("it has no restart command")

    def stop(self, runner: Runner, call: Call) -> None:
        """Stops the component, to leave it as a cold spare. Raises `HostError` unless that succeeds."""
        raise HostError("it has no stop command")

    def reload(self, order: StepOrder, runner: Runner, call: Call) -> None:
        """Reloads the component. Raises `HostError` unless that succeeds."""
        raise HostError("it no longer has a reload command")

    def check_health(self, call: Call, *, wait: bool) -> None:  # noqa: B027  most kinds have no check of their own
        """Raises `HostError` unless the component passes the check that it brings with it, or does so after a wait.

        It is asked only where the configuration gives no `health`.
        """
