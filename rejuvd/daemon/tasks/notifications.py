"""Tells webhooks and commands what happens. Nothing waits for them, and none is tried twice."""

import json
import logging
import socket
import threading
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from rejuvd.config.hooks import Occasion, Receiver
from rejuvd.config.quantities import MINUTE, counted
from rejuvd.config.settings import Settings
from rejuvd.core.messages.events import Event, EventKind
from rejuvd.core.state import State
from rejuvd.daemon.tasks.jobs import Jobs
from rejuvd.daemon.tasks.webhook_bodies import TEST, body_of, format_for
from rejuvd.host.clients.commands import Call, Runner, variables
from rejuvd.host.errors import HostError

log = logging.getLogger("rejuvd")

_OCCASIONS = {
    EventKind.STARTED: Occasion.BEFORE,
    EventKind.REJUVENATION: Occasion.AFTER,
    EventKind.FAILED: Occasion.FAILURE,
    EventKind.FAILURE: Occasion.CRASH,
    EventKind.LEAK: Occasion.LEAK,
    EventKind.ALERT: Occasion.ALERT,
    EventKind.ALERT_CLEARED: Occasion.ALERT_CLEARED,
    EventKind.PROTECTION: Occasion.PROTECTION,
    EventKind.WOULD_REJUVENATE: Occasion.WOULD_REJUVENATE,
}
_BETWEEN_CRASHES = 10 * MINUTE  # for one component's notifications, so that a crash loop is not told crash by crash
_TESTS_AT_ONCE = 8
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
        self._crashes: dict[str | None, tuple[float, int]] = {}  # when each was last told of, and how many since

    @property
    def idle(self) -> bool:
        """Says whether every notification has been delivered or lost."""
        return not self._queues

    def send(self, events: Iterable[Event], state: State) -> None:
        """Queues each event for those that want to hear of it, among the receivers of the systems that it concerns."""
        for event in events:
            receivers = dict(_receivers_of(event, state))
            if receivers and (news := self._as_news(event, state)):
                for receiver, system in receivers.items():
                    self._queue(receiver, news._replace(system=system))

    def test(self, settings: Settings, systems: Iterable[str], time: float) -> list[dict[str, str | None]]:
        """Sends a test to each receiver of these systems, once however many have it, and returns how that went."""
        receivers = {each: name for name in reversed(list(systems)) for each in settings.systems[name].notify}

        def attempt(receiver: Receiver) -> dict[str, str | None]:
            event = Event(time, EventKind.DAEMON, receivers[receiver], None, "an operator asked for a test")
            name = str(receiver.webhook) if receiver.webhook else "".join((receiver.command or ())[:1])
            return {"system": event.system, "receiver": name, "error": self._try(receiver, event, TEST)}

        with ThreadPoolExecutor(_TESTS_AT_ONCE) as threads:
            return list(threads.map(attempt, receivers))

    def _as_news(self, event: Event, state: State) -> Event | None:
        """Returns the event as it is to be told, or None for the end of a leak and for a crash soon after another."""
        if event.kind is EventKind.LEAK:
            return event if state.components[event.component or ""].leaking else None
        if event.kind is not EventKind.FAILURE:
            return event
        told, since = self._crashes.get(event.component, (-_BETWEEN_CRASHES, 0))
        self._crashes = {name: each for name, each in self._crashes.items() if name in state.components}
        if state.now - told < _BETWEEN_CRASHES:
            self._crashes[event.component] = told, since + 1
            return None
        self._crashes[event.component] = state.now, 0
        more = f"; it also failed {counted(since, 'time')} since the last notification" if since else ""
        return event._replace(reason=event.reason + more)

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
            if cause := self._try(receiver, event, _OCCASIONS[event.kind]):
                with self._lock:
                    self.failures += 1
                log.warning("%s: a notification was lost: %s", event.system, cause)

    def _try(self, receiver: Receiver, event: Event, occasion: str) -> str | None:
        """Delivers one notification, and returns why that failed, if it did."""
        try:
            self._deliver(receiver, event, occasion)
        except (HostError, OSError) as error:
            return str(error) or type(error).__name__
        except Exception as error:  # noqa: BLE001  nothing else would ever empty its queue
            return f"an internal error ({type(error).__name__})"  # its text may quote the URL
        return None

    def _deliver(self, receiver: Receiver, event: Event, occasion: str) -> None:
        host = socket.gethostname()
        if receiver.command:
            environment = variables(event.component, event.system, event.reason) | {"REJUVD_EVENT": str(occasion)}
            self._runner.run(receiver.command, Call(receiver.timeout, environment))
        elif receiver.webhook:
            from rejuvd.host.clients import web

            body = body_of(event, occasion, host, receiver.format or format_for(receiver.webhook))
            status, _ = web.request(receiver.webhook, receiver.timeout, receiver.trust, json=json.dumps(body).encode())
            if not 200 <= status < 300:
                raise HostError(f"{receiver.webhook} answered with status {status}")


def _receivers_of(event: Event, state: State) -> Iterator[tuple[Receiver, str]]:
    """Yields those who want to hear of the event, each with its system. Only a component's own host tells of it."""
    settings, occasion = state.settings, _OCCASIONS.get(event.kind)
    if settings is None or occasion is None or (event.component in settings.remote and occasion is Occasion.CRASH):
        return
    for name in (event.system,) if event.system else settings.systems_of.get(event.component or "", ()):
        if system := settings.systems.get(name):
            yield from ((receiver, name) for receiver in system.notify if occasion in receiver.on)
