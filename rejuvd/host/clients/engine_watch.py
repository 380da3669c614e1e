"""Keeps up with container engines beside the tick, so that one that hangs delays no sample.

One thread listens to an engine's events. Another inspects the containers that those are about, and makes sure now and
then that the engine still answers and that no change was missed. A look only reads the last snapshot.
"""

import logging
import socket
import threading
import time
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from rejuvd.config.wildcards import matched
from rejuvd.host.clients.containers import Container, ContainerEvent
from rejuvd.host.errors import HostError

if TYPE_CHECKING:
    from rejuvd.host.clients.engine_api import EngineApi

log = logging.getLogger("rejuvd")

_HEARTBEAT = 2.0  # seconds between two signs of life from the engine
_BETWEEN_LISTINGS = 30.0  # seconds
_FIRST_ANSWER = 3.0  # seconds that a start or a reload waits to hear of containers that are new to it
_MOST_EVENTS = 64  # that are kept of one container
_LATE = 2.0  # seconds past its time, after which Podman is taken to have no timer for a health check


class Wanted(NamedTuple):
    """The containers of one engine that rejuvd looks after."""

    names: frozenset[str] = frozenset()
    patterns: frozenset[str] = frozenset()  # each with a *

    def includes(self, name: str) -> bool:
        return name in self.names or any(matched(pattern, name) for pattern in self.patterns)


class Snapshot(NamedTuple):
    """What an engine last said. Its containers were inspected after its events had come in."""

    wanted: Wanted = Wanted()  # what had been asked for by then
    containers: Mapping[str, Container] = {}  # by name. Of those that only a pattern finds, the running ones
    events: Mapping[str, tuple[ContainerEvent, ...]] = {}
    error: str = ""  # why it cannot be asked. The rest is then out of date

    def why_unknown(self, name_or_pattern: str) -> str:
        """Returns why the snapshot does not tell of this container or pattern, or "" if it does."""
        was_asked = name_or_pattern in self.wanted.patterns or self.wanted.includes(name_or_pattern)
        return self.error or ("" if was_asked else "its engine has not answered yet")


class EngineWatch:
    """Follows one engine until it is closed. `wake` is called, from another thread, when something has changed."""

    def __init__(self, api: "EngineApi", wanted: Wanted, wake: Callable[[], None]) -> None:
        self.snapshot = Snapshot()
        self._api = api
        self._wanted = wanted
        self._wake = wake
        self._news = threading.Condition()  # guards the next three, and tells of each new snapshot
        self._heard: list[ContainerEvent] = []
        self._doubted: set[str] = set()
        self._next_listing = 0.0
        self._has_work = threading.Event()
        self._closed = threading.Event()
        self._channel: socket.socket | None = None  # on which the events come
        self._checking: threading.Thread | None = None
        for job in (self._listen, self._keep_up):
            threading.Thread(target=job, name="engine", daemon=True).start()

    def want(self, wanted: Wanted) -> None:
        with self._news:
            if wanted != self._wanted:
                self._wanted = wanted
                self._list_again()

    def await_answer(self, deadline: float) -> None:
        """Waits until the snapshot tells of all that is wanted, or of an error, but not past this monotonic time."""

        def has_answered() -> bool:
            asked = (*self._wanted.names, *self._wanted.patterns)
            return bool(self.snapshot.error) or not any(map(self.snapshot.why_unknown, asked))

        with self._news:
            self._news.wait_for(has_answered, deadline - time.monotonic())

    def doubt(self, name: str) -> None:
        """Has a container inspected again soon."""
        with self._news:
            self._doubted.add(name)
        self._has_work.set()

    def close(self) -> None:
        self._closed.set()
        self._has_work.set()
        if channel := self._channel:
            with suppress(OSError):
                channel.shutdown(socket.SHUT_RDWR)

    def _list_again(self) -> None:
        with self._news:
            self._next_listing = 0.0
        self._has_work.set()

    def _listen(self) -> None:
        """Gathers the events, and connects again whenever they end."""
        while not self._closed.is_set():
            with suppress(HostError), self._api.following_events() as (self._channel, events):
                self._list_again()
                for event in () if self._closed.is_set() else events:
                    with self._news:
                        if event.action == "rename":
                            self._list_again()
                        elif self._wanted.includes(event.name):
                            self._heard.append(event)
                            self._has_work.set()
            self._list_again()
            self._closed.wait(_HEARTBEAT)

    def _keep_up(self) -> None:
        """Renews the snapshot. It wakes the daemon at a change, and once more for what had to be waited out."""
        changed_at = None
        while not self._closed.is_set():
            self._has_work.clear()
            before, snapshot = self.snapshot, self._next_snapshot()
            with self._news:
                self.snapshot = snapshot
                self._news.notify_all()
            if _differs(before, snapshot):
                changed_at = time.monotonic()
                self._wake()
            elif changed_at is not None and time.monotonic() - changed_at >= _HEARTBEAT:
                changed_at = None
                self._wake()
            self._run_overdue_checks()
            self._has_work.wait(_HEARTBEAT)

    def _next_snapshot(self) -> Snapshot:
        with self._news:
            wanted, heard, doubted, self._heard, self._doubted = self._wanted, self._heard, self._doubted, [], set()
            is_listing_due = time.monotonic() >= self._next_listing or bool(self.snapshot.error)
            if is_listing_due:
                self._next_listing = time.monotonic() + _BETWEEN_LISTINGS
        events = dict(self.snapshot.events)
        for event in heard:
            events[event.name] = (*events.get(event.name, ()), event)[-_MOST_EVENTS:]
        try:
            containers = self._inspected(wanted, doubted | {event.name for event in heard}, listing=is_listing_due)
        except Exception as error:  # whatever the cause, its containers must not seem to be as they were
            if not isinstance(error, HostError):
                log.exception("internal error while asking a container engine")
            return self.snapshot._replace(events=events, error=str(error) or type(error).__name__)
        kept = {name: each for name, each in events.items() if name in containers or name in wanted.names}
        return Snapshot(wanted, containers, kept)

    def _inspected(self, wanted: Wanted, changed: Collection[str], *, listing: bool) -> dict[str, Container]:
        """Returns the wanted containers, of which it inspects only those that may have changed."""
        known = self.snapshot.containers
        stale = {*changed, *(name for name, container in known.items() if _is_changing(container))}
        if listing:
            listed = {
                name: listed
                for name, listed in self._api.names().items()
                if name in wanted.names or (listed[1] in ("running", "paused") and wanted.includes(name))
            }
            as_known = {} if self.snapshot.error else {name: (each.id, each.state) for name, each in known.items()}
            stale |= {name for name in (*listed, *known) if listed.get(name) != as_known.get(name) or not as_known}
        elif not stale:
            self._api.ping()
        containers = {**known, **{name: self._api.inspect(name) for name in stale}}
        return {
            name: container
            for name, container in containers.items()
            if container and (name in wanted.names or (container.life and wanted.includes(name)))
        }

    def _run_overdue_checks(self) -> None:
        """Has Podman run the health checks that are late. It runs none by itself where it has no systemd."""
        overdue = [container for container in self.snapshot.containers.values() if _is_check_overdue(container)]
        if overdue and not self.snapshot.error and not (self._checking and self._checking.is_alive()):
            self._checking = threading.Thread(target=self._check, args=(overdue,), name="engine", daemon=True)
            self._checking.start()

    def _check(self, containers: list[Container]) -> None:
        for container in containers:
            assert container.check
            with suppress(HostError):
                self._api.run_health_check(container, container.check.timeout + _HEARTBEAT)
                self.doubt(container.name)
        self._closed.wait(_LATE)


class Engines:
    """The watches of all the engines that the configuration uses, each under its `engine:`, or None by default."""

    def __init__(self, wake: Callable[[], None]) -> None:
        self._wake = wake
        self._watches: dict[Path | None, EngineWatch] = {}

    def snapshots(self) -> dict[Path | None, Snapshot]:
        return {engine: watch.snapshot for engine, watch in self._watches.items()}

    def doubt(self, engine: Path | None, name: str) -> None:
        self._watches[engine].doubt(name)

    def watch(self, wanted: Mapping[Path | None, Wanted]) -> None:
        """Follows these containers from now on, and waits a little for word of those that are new."""
        for engine in self._watches.keys() - wanted.keys():
            self._watches.pop(engine).close()
        for engine, containers in wanted.items():
            if engine in self._watches:
                self._watches[engine].want(containers)
            else:
                from rejuvd.host.clients.engine_api import EngineApi

                self._watches[engine] = EngineWatch(EngineApi(engine), containers, self._wake)
        deadline = time.monotonic() + _FIRST_ANSWER
        for watch in self._watches.values():
            watch.await_answer(deadline)


def _differs(before: Snapshot, after: Snapshot) -> bool:
    """Says whether anything has changed that a decision could rest on. Another pass of a health check has not."""

    def essence(snapshot: Snapshot) -> object:
        return {
            name: (each.life, each.state, each.check and each.check.verdict)
            for name, each in snapshot.containers.items()
        }

    has_news = before.containers != after.containers and essence(before) != essence(after)
    return has_news or before.error != after.error or before.wanted != after.wanted


def _is_changing(container: Container) -> bool:
    """Says whether the container may change with no event to tell of it, as on Podman."""
    is_unproven = container.state == "running" and container.check is not None and container.check.verdict != "healthy"
    return is_unproven or container.state in ("restarting", "stopping", "removing") or _is_check_overdue(container)


def _is_check_overdue(container: Container) -> bool:
    if not (container.is_podman and container.check and container.state == "running"):
        return False
    check = container.check
    due = check.last_run + check.interval if check.last_run > container.started else container.started
    return time.time() > due + _LATE
