"""Tells webhooks and commands about rejuvenations. Nothing waits for them, and none is tried twice."""

import json
import logging
import socket
import threading
from collections import deque
from collections.abc import Iterable
from functools import partial

from rejuvd.config.hooks import Occasion, Receiver
from rejuvd.config.settings import Settings
from rejuvd.core.messages.events import Event, EventKind
from rejuvd.daemon.tasks.jobs import Jobs
from rejuvd.daemon.tasks.webhook_bodies import body_of, format_for
from rejuvd.host.clients import web
from rejuvd.host.clients.commands import Call, Runner, variables
from rejuvd.host.errors import HostError

log = logging.getLogger("rejuvd")

_OCCASIONS = {
    EventKind.STARTED: Occasion.BEFORE,
    EventKind.REJUVENATION: Occasion.AFTER,
    EventKind.FAILED: Occasion.FAILURE,
}
_MOST_QUEUED = 100  # for one receiver


class Notifier:
    """Sends the notifications.

    Each receiver has a queue, so it hears of events in order, and a dead one holds up only itself.
    """

    def __init__(self, runner: Runner, jobs: Jobs) -> None:
        self.failures = 0  # notifications that were lost, in delivery or from a full queue
        self._runner = runner
        self._jobs = jobs
        self._lock = threading.Lock()
        self._queues: dict[Receiver, deque[Event]] = {}

    @property
    def idle(self) -> bool:
        """Says whether every notification has been delivered or lost."""
        return not self._queues

    def send(self, events: Iterable[Event], settings: Settings) -> None:
        """Queues each event for those of its system's receivers that want to hear of it."""
        for event in events:
            system = settings.systems.get(event.system or "")
            if system and event.kind in _OCCASIONS:
                for receiver in system.notify:
                    if _OCCASIONS[event.kind] in receiver.on:
                        self._queue(receiver, event)

    def _queue(self, receiver: Receiver, event: Event) -> None:
        with self._lock:
            if receiver not in self._queues:
                self._queues[receiver] = deque(maxlen=_MOST_QUEUED)
                self._jobs.once("notices", partial(self._deliver_all, receiver))
            if len(self._queues[receiver]) == _MOST_QUEUED:  # the oldest is about to be dropped
                self.failures += 1
            self._queues[receiver].append(event)

    def _deliver_all(self, receiver: Receiver) -> None:
        while True:
            with self._lock:
                if not self._queues[receiver]:
                    del self._queues[receiver]
                    return
                event = self._queues[receiver].popleft()
            try:
                self._deliver(receiver, event)
            except Exception as error:  # noqa: BLE001  nothing else would ever empty this queue
                with self._lock:
                    self.failures += 1
                # The text of an error that is not foreseen may quote the URL, so only its type is named.
                is_foreseen = isinstance(error, HostError | OSError)
                cause = str(error) if is_foreseen else f"an internal error ({type(error).__name__})"
                log.warning("%s: a notification was lost: %s", event.system, cause)

    def _deliver(self, receiver: Receiver, event: Event) -> None:
        occasion, host = _OCCASIONS[event.kind], socket.gethostname()
        if receiver.command:
            environment = variables(event.component, event.system, event.reason) | {"REJUVD_EVENT": str(occasion)}
            self._runner.run(receiver.command, Call(receiver.timeout, environment))
        elif receiver.webhook:
            body = body_of(event, occasion, host, receiver.format or format_for(receiver.webhook))
            status, _ = web.request(receiver.webhook, receiver.timeout, receiver.trust, json=json.dumps(body).encode())
            if not 200 <= status < 300:
                raise HostError(f"{receiver.webhook} answered with status {status}")
