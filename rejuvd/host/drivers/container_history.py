"""Follows one container, and tells its crashes from the stops and restarts that someone asked for.

Docker sends a `kill` event before every end that was asked for. Podman sends none before a stop, and neither engine
tells of what happened while nobody listened. The exit status must then do, and in doubt a container is not started.
"""

import signal
from collections.abc import Sequence
from typing import NamedTuple

from rejuvd.config.quantities import MINUTE
from rejuvd.core.messages.samples import ComponentStatus, Condition, Exit
from rejuvd.host.clients.containers import Container, ContainerEvent
from rejuvd.host.drivers import exits

_EXITED = "its container exited"
_LATE_NEWS = 1.5  # seconds for which an end that nothing explains may yet be explained
_RESTARTING = 10.0  # seconds for which a container that rejuvd restarts may seem to be stopped
_LONGEST_STOP = 15 * MINUTE  # since `docker stop -t` may allow far more than a container's own grace period
_AT_ONCE = 2.0  # seconds
_KILLED = 128 + signal.SIGKILL  # as an exit status
_OF_A_STOP = (0, 128 + signal.SIGINT, _KILLED, 128 + signal.SIGTERM)


class _End(NamedTuple):
    """The end of one run."""

    time: float  # by the wall clock
    exit_code: int | None
    was_asked: bool | None  # None where the engine does not tell
    out_of_memory: bool = False


class Sighting(NamedTuple):
    """All that one look has found out about a container."""

    container: Container | None
    events: Sequence[ContainerEvent]
    known: str | None  # the life in which it was last seen
    now: float  # by the wall clock
    monotonic: float
    is_restarted: bool = False  # by rejuvd, which awaits its new life
    has_any_oom_kill: bool = False  # the kernel has killed some process for memory since that life was last seen
    has_own_oom_kill: bool = False  # and the cgroups show that it was one of this container's


class ContainerHistory:
    """What has been seen of the containers that have had one name."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._last: Container | None = None  # as it was at the last look that found one
        self._reported: float | None = None  # the time up to which ends have been reported
        self._end: _End | None = None  # the last of those
        self._noticed: float | None = None  # when the last life was first seen to be over, by the monotonic clock

    def status(self, seen: Sighting) -> ComponentStatus:
        """Returns the container's status, with its crashes since the last look. It has no start and no process."""
        container, known = seen.container, seen.known
        if self._reported is None:
            self._reported = _start_of(known) if known else seen.now
        has_ended = known is not None and known != (container and container.life)
        if has_ended and self._noticed is None:
            self._noticed = seen.monotonic
        ends = self._new_ends(seen, has_ended=has_ended)
        if has_ended and ends[0].was_asked is None and not seen.is_restarted and self._waited(seen) < _LATE_NEWS:
            return ComponentStatus(Condition.UP, known, busy="it is stopping")
        crashes = [end for end in ends[:-1] if not end.was_asked]
        crashes += [end for end in ends[-1:] if self._is_crash(end, container)]
        if ends:
            self._reported, self._end = max(self._reported, ends[-1].time), ends[-1]
        status = self._present(seen)._replace(crashes=(_EXITED,) * len(crashes))
        self._last = container or self._last
        if status.life:
            self._noticed = self._end = None
        return status._replace(exit=_exit_of(ends[0])) if has_ended else status

    def _waited(self, seen: Sighting) -> float:
        return 0.0 if self._noticed is None else seen.monotonic - self._noticed

    def _new_ends(self, seen: Sighting, *, has_ended: bool) -> list[_End]:
        """Returns the ends that have not been reported. The first is that of the known life, if that has ended."""
        container, last = seen.container, self._last
        ends = [end for end in _ends_in(seen.events, container or last) if end.time > (self._reported or 0)]
        is_same = container is not None and (seen.known or (last.id if last else "")).startswith(container.id[:12])
        by_policy = container and last and is_same and container.restarts > last.restarts
        if not ends and (has_ended or by_policy):
            is_its_own = container is not None and is_same and container.life is None
            ends = [_end_shown_by(container, seen.now) if container and is_its_own else _End(seen.now, None, None)]
        if by_policy and all(end.was_asked is not False for end in ends):
            ends[0] = ends[0]._replace(was_asked=False)
        if has_ended and ends[0].exit_code == _KILLED and not ends[0].was_asked and seen.has_any_oom_kill:
            was_asked = False if seen.has_own_oom_kill else ends[0].was_asked
            ends[0] = ends[0]._replace(was_asked=was_asked, out_of_memory=True)
        return ends

    def _is_crash(self, end: _End, container: Container | None) -> bool:
        """Says whether the last end was a failure. One in doubt was not, if the container was replaced or runs anew."""
        is_same = container is not None and (self._last is None or self._last.id == container.id)
        if end.was_asked is None:
            return container is not None and is_same and container.life is None and _looks_failed(end, container)
        is_started_again = container is not None and is_same and (container.life or container.state == "restarting")
        return not end.was_asked and bool(end.exit_code != 0 or end.out_of_memory or is_started_again)

    def _present(self, seen: Sighting) -> ComponentStatus:
        """Returns the status that the container's present state shows."""
        container = seen.container
        busy = "it is being restarted" if seen.is_restarted and self._waited(seen) < _RESTARTING else ""
        if container is None:
            if self._last is None and seen.known is None and self._end is None:
                return ComponentStatus(Condition.UNKNOWN, detail=f"the engine has no container named {self._name}")
            if self._end and self._last and self._last.is_removed_at_exit and self._is_crash(self._end, None):
                return ComponentStatus(Condition.FAILED, detail=_EXITED, refusal="its container has been removed")
            return ComponentStatus(Condition.STOPPED, detail="its container has been removed", busy=busy)
        if container.life:
            busy = "it is stopping" if is_stopping(container, seen.events, seen.now) else ""
            return ComponentStatus(Condition.UP, container.life, busy=busy)
        if container.state == "restarting":
            return ComponentStatus(Condition.FAILED, detail=_EXITED, refusal="the engine is about to start it again")
        if not container.started:
            return ComponentStatus(Condition.STOPPED, detail="its container has never been started", busy=busy)
        end = self._end or _end_shown_by(container, seen.now)
        was_stopped_since = any(event.action == "stop" and event.time > container.started for event in seen.events)
        if was_stopped_since or not self._is_crash(end, container):
            return ComponentStatus(Condition.STOPPED, detail="its container is stopped", busy=busy)
        refusal = "the engine does not tell whether someone stopped it" if end.was_asked is None else ""
        return ComponentStatus(Condition.FAILED, detail=_EXITED, refusal=refusal)


def is_stopping(container: Container, events: Sequence[ContainerEvent], now: float) -> bool:
    """Says whether someone has told the running container to stop."""
    own = (event for event in events if event.id == container.id and event.time > container.started)
    return container.state == "stopping" or any(_is_an_order_to_end(event, container, now) for event in own)


def _is_an_order_to_end(event: ContainerEvent, container: Container | None, now: float) -> bool:
    """Says whether the event accounts for an end at this time.

    Podman does not name a kill's signal. It sends `restart` before the old run's end, and Docker after the new start.
    """
    if now - event.time > max(container.grace if container else 0, _LONGEST_STOP) + _AT_ONCE:
        return False
    if event.action == "kill" and event.signal is None:
        return now - event.time < _AT_ONCE
    if event.action == "kill":
        return event.signal in (signal.SIGKILL, signal.SIGTERM, signal.SIGINT, container and container.stop_signal)
    return event.action == "restart" and container is not None and container.is_podman


def _ends_in(events: Sequence[ContainerEvent], container: Container | None) -> list[_End]:
    """Returns an end for each `die` among the events, with what the events around it say of its cause."""
    ends: list[_End] = []
    before: list[ContainerEvent] | None = []  # those of the present run, or None between two runs
    for event in events:
        if event.action == "die":
            ends.append(_end_at(event, [earlier for earlier in before or () if earlier.id == event.id], container))
            before = None
        elif event.action == "start":
            before = []
        elif before is not None:
            before.append(event)
        elif event.action == "stop" and ends[-1].was_asked is None:
            ends[-1] = ends[-1]._replace(was_asked=True)
    return ends


def _end_at(death: ContainerEvent, before: Sequence[ContainerEvent], container: Container | None) -> _End:
    """Returns the end at this death. Podman's `stop` may come before it, after it or never."""
    is_with_it = {event.action for event in before if death.time - event.time < _AT_ONCE}
    if "stop" in is_with_it or any(_is_an_order_to_end(event, container, death.time) for event in before):
        return _End(death.time, death.exit_code, was_asked=True)
    is_certain = container is not None and not container.is_podman
    return _End(death.time, death.exit_code, False if is_certain else None, out_of_memory="oom" in is_with_it)


def _end_shown_by(container: Container, now: float) -> _End:
    """Returns how the last run ended, by the state of a container that no longer runs.

    A stop can end in any status, and `OOMKilled` stays set once any process is killed. So neither proves a crash.
    """
    was_asked = True if container.was_stopped_by_user else (False if container.state == "restarting" else None)
    return _End(now, container.exit_code, was_asked, container.was_oom_killed and container.exit_code == _KILLED)


def _looks_failed(end: _End, container: Container) -> bool:
    """Says whether an end in doubt was a failure. It was none if a policy that mends failures has left it stopped."""
    is_of_a_stop = end.exit_code in (None, *_OF_A_STOP, 128 + container.stop_signal) and not end.out_of_memory
    is_left_stopped = container.restart_policy in ("always", "unless-stopped") or container.was_stopped_by_user
    return not is_of_a_stop and not is_left_stopped


def _start_of(life: str) -> float:
    return float(life.partition("@")[2] or 0)


def _exit_of(end: _End) -> Exit:
    return exits.of_container(end.exit_code)._replace(out_of_memory=end.out_of_memory)
