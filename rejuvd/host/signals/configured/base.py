"""The interface of a reader of configured signals."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from typing import ClassVar

from rejuvd.config.signals import Signal
from rejuvd.core.messages.samples import Gauge
from rejuvd.host.clients.commands import Call, Runner


class Reader(ABC):
    """Asks one source for the signals of one component that come from it. It makes one reading at a time."""

    descriptors: ClassVar[int] = 1  # how many a reading holds open while it waits

    def __init__(self, signals: Mapping[str, Signal]) -> None:
        self.signals = signals

    @classmethod
    def shared_by(cls, name: str, signal: Signal) -> Hashable:
        """Returns a key that is the same for the signals that one reading can serve."""
        return name

    @abstractmethod
    def read(self, runner: Runner, call: Call) -> Mapping[str, Gauge]:
        """Returns a gauge for each signal. Raises `HostError` if the source gives none of them."""
