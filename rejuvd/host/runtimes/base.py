"""The interface of a runtime."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from rejuvd.core.messages.samples import Gauge
from rejuvd.host.runtimes.launch import Launch
from rejuvd.host.runtimes.sizes import Sizes

MIB = 1 << 20
GIB = 1 << 30


class Room(NamedTuple):
    """By how much one process can still grow before it dies."""

    size: float
    reason: str  # a noun phrase that names the limit


class Reading(NamedTuple):
    """What a runtime says of one process at one sample."""

    room: Room | None = None
    plateau: float | None = None  # the memory that it may take by design
    live_heap: Gauge | None = None
    heap_size: float | None = None


class Runtime(ABC):
    """Follows one process, for as long as it runs the same program."""

    def __init__(self, launch: Launch) -> None:
        """Takes from `launch` what does not change. It is not to be kept, since it holds the whole environment."""
        self.process = launch.process

    @abstractmethod
    def read(self, sizes: Sizes) -> Reading:
        """Returns the process's figures at this sample. It runs in the tick, and must neither wait nor raise."""
