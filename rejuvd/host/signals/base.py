"""The interface of a signal source."""

from abc import ABC, abstractmethod
from typing import ClassVar

from rejuvd.config.components import Component
from rejuvd.core.messages.samples import ComponentStatus
from rejuvd.host.scan import HostScan, Poll, Workload


class SignalSource(ABC):
    """Measures some of one component's figures. The sampler keeps it for as long as it keeps the component's driver."""

    def __init__(self, name: str, component: Component) -> None:
        self.name = name
        self.component = component  # replaced at a reload

    @abstractmethod
    def add_to(self, status: ComponentStatus, workload: Workload, scan: HostScan) -> ComponentStatus:
        """Returns the status of a component that is up with this source's figures added to its usage.

        It is called at every look, but measures only if `scan.sample` is set. A figure that cannot be measured is
        None, and never zero. This runs in the tick, so it must not wait for anything.
        """


class PolledSource(SignalSource):
    """A source that must ask another program. That happens beside the tick, and `scan.polls` has the last reply."""

    no_reply_yet: ClassVar[str]  # the fault until its first reply

    @classmethod
    @abstractmethod
    def request(cls, component: Component) -> object:
        """Returns the part of the settings that a reply rests on. If that changes, the last reply no longer counts."""

    @classmethod
    @abstractmethod
    def poll(cls, component: Component, now: float) -> Poll:
        """Asks the other program, and returns the answers with any fault. It may block, and must not raise."""
