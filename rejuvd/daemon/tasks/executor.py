"""Runs orders in the background, so that a slow step never delays a sample."""

import logging
import resource
import threading
from collections.abc import Callable, Collection
from functools import partial
from weakref import WeakValueDictionary

from rejuvd.config.settings import Settings
from rejuvd.core.messages.orders import Result, StepOrder, StepOutcome
from rejuvd.daemon.tasks.jobs import POOLS, Jobs
from rejuvd.daemon.tasks.mailbox import Mailbox
from rejuvd.host.actions import Actions

log = logging.getLogger("rejuvd")

_DESCRIPTORS_FOR_A_STEP = 8  # a command's pipes while it is started, and a check's sockets
_DESCRIPTORS_FOR_THE_REST = 400  # the database, clients, periodic checks and notifications


def renewals_at_once() -> int:
    """Returns how many renewals the daemon has the descriptors and the threads for."""
    open_files, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
    return min(max((open_files - _DESCRIPTORS_FOR_THE_REST) // _DESCRIPTORS_FOR_A_STEP, 1), POOLS["steps"])


class Executor:
    """Carries out each order in a thread, and puts its outcome in `outcomes`."""

    def __init__(
        self, actions: Actions, jobs: Jobs, wake: Callable[[], None], objection: Callable[[StepOrder], str | None]
    ) -> None:
        self._objection = objection
        self._actions = actions
        self._jobs = jobs
        self._wake = wake
        self._cancels: dict[str, threading.Event] = {}
        # One for each component or mission, held while one of its orders is carried out.
        self._semaphores: WeakValueDictionary[str, threading.Semaphore] = WeakValueDictionary()
        self.outcomes: Mailbox[StepOutcome] = Mailbox()

    def start(self, order: StepOrder, settings: Settings) -> None:
        """Starts to carry out an order.

        One component's orders never overlap: a drain that was called off has ended before it is undone.
        """
        cancelled = self._cancels[order.token] = threading.Event()
        semaphore = self._semaphores.setdefault(order.component or f"\0{order.system}", threading.Semaphore())
        self._jobs.once("steps", partial(self._run, order, settings, cancelled, semaphore))

    def refuse(self, order: StepOrder, reason: str) -> None:
        """Reports an order as blocked, without carrying it out."""
        self._report(StepOutcome(order.token, Result.BLOCKED, reason))

    def keep_only(self, tokens: Collection[str | None]) -> None:
        """Calls off every order whose token is not among these."""
        for token in [token for token in self._cancels if token not in tokens]:
            self._cancels.pop(token).set()

    def _run(
        self, order: StepOrder, settings: Settings, cancelled: threading.Event, semaphore: threading.Semaphore
    ) -> None:
        with semaphore:
            if cancelled.is_set():
                return
            try:
                if why := self._objection(order):
                    outcome = StepOutcome(order.token, Result.BLOCKED, why)
                elif cancelled.is_set():  # while etcd was being asked
                    return
                else:
                    outcome = self._actions.carry_out(order, settings, cancelled)
            except Exception as error:  # an order without an outcome would leave its component drained for ever
                log.exception("internal error in the step %s of %s", order.step, order.component or order.system)
                outcome = StepOutcome(order.token, Result.FAILED, f"an internal error ({type(error).__name__})")
        self._report(outcome)

    def _report(self, outcome: StepOutcome) -> None:
        self.outcomes.put(outcome)
        self._wake()
