"""The interfaces of a drainer and of a traffic switch. Every method blocks, and raises `HostError` on any doubt."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from threading import RLock
from typing import Any, ClassVar, TypeAlias

from rejuvd.config.checks import Drain
from rejuvd.config.components import Component
from rejuvd.config.settings import Settings
from rejuvd.core.messages.orders import StepOrder
from rejuvd.host.clients.commands import Call, Runner

UndoNote: TypeAlias = dict[str, Any]  # stored as JSON, so its keys are a released format


class Drainer(ABC):
    """Takes components out of service and puts them back. One object serves all the components of its kind."""

    note_key: ClassVar[str]  # the key that its undo notes have, and those of no other kind

    def __init__(self, runner: Runner) -> None:
        self._runner = runner

    @abstractmethod
    def undo_note(self, drain: Drain) -> UndoNote:
        """Returns all that `restore` needs. It is stored before the drain, and must work without the settings."""

    @abstractmethod
    def mended_undo_note(self, note: UndoNote, drain: Drain) -> UndoNote | None:
        """Returns a note to try in place of one that failed, or None if these settings have nothing else to offer.

        The failed note may be of another kind. The new one must never undo what an operator has done.
        """

    @abstractmethod
    def drain(self, drain: Drain, note: UndoNote, call: Call) -> None:
        """Returns once the component has no requests. Raises `TimedOutError` if some remain after `call.timeout`."""

    @abstractmethod
    def ensure_drained(self, drain: Drain) -> None:
        """Returns only if the drain still holds. It is the last thing that is asked before the restart."""

    def keep_drained(self, note: UndoNote) -> None:  # noqa: B027  most balancers forget nothing
        """Has a drain that the balancer forgets made again, from now until `restore`. It never raises."""

    @abstractmethod
    def restore(self, note: UndoNote, call: Call) -> str:
        """Undoes the drain, however much of it was made. Returns a remark for the history, or nothing."""

    @abstractmethod
    def why_out_of_service(self, drain: Drain, *, switched: bool) -> str | None:
        """Returns why a component cannot stand in for another, or None if it can.

        A `switched` component gets its traffic when it is needed, so it need have none now.
        """


class TrafficSwitch(ABC):
    """Makes one member of a spare gate the one that serves. One object serves all the gates of its kind."""

    def __init__(self, runner: Runner, lock: RLock) -> None:
        """Keeps the `lock`, which must be held while a load balancer is read and changed."""
        self._runner = runner
        self._lock = lock

    @abstractmethod
    def promote(self, settings: Settings, order: StepOrder, successor: str, previous: str) -> None:
        """Returns only once `successor` serves in place of `previous`."""

    @abstractmethod
    def enforce(self, settings: Settings, gate: Sequence[str], failover_order: Sequence[str]) -> None:
        """Keeps the traffic on the first of `failover_order` that is in service, as after a balancer's reload.

        In a gate of cold spares no other member gets any, even as a backup. It is called every second.
        """

    @abstractmethod
    def release(self, component: Component) -> None:
        """Leaves the component's traffic to the balancer again, once rejuvd no longer switches it."""
