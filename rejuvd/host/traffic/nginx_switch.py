"""Makes one member of a spare gate the one that nginx sends requests to, by marking the others `down`.

A running spare that is a `backup` behind the chosen member is left alone, so nginx can fall back on it without rejuvd.

The operator's `down` keeps a member from being chosen. On a cold spare, though, it is how one writes that the spare is
stopped, so there it gives way to rejuvd's own mark.
"""

import time
from collections.abc import Collection, Mapping, Sequence
from functools import partial
from threading import RLock
from typing import NamedTuple

from rejuvd.config.components import Component, Standby
from rejuvd.config.settings import Settings
from rejuvd.core.messages.orders import StepOrder
from rejuvd.host.clients.commands import Runner
from rejuvd.host.errors import HostError
from rejuvd.host.traffic.base import TrafficSwitch
from rejuvd.host.traffic.listeners import is_closed, why_not_accepting
from rejuvd.host.traffic.nginx_marks import Line, Reason, lifted, lines_of, marked, unlifted, unmarked
from rejuvd.host.traffic.nginx_upstream import Upstream, server_of

_POLL = 0.05
_REST = 10.0  # seconds before a change that failed is tried again, since each try rewrites the file twice


class _Member(NamedTuple):
    """A member of a gate, as its upstream file has it."""

    upstream: Upstream
    address: str
    lines: list[Line]
    down_means_stopped: bool  # the operator's `down`, if it has one, gives way

    @property
    def may_be_chosen(self) -> bool:
        return not any(Reason.DRAINED in line.reasons or self._is_kept_out(line) for line in self.lines)

    def _is_kept_out(self, line: Line) -> bool:
        return line.down_by_operator and (line.lifted or bool(line.reasons) or not self.down_means_stopped)


class _Failure(NamedTuple):
    """A change that `enforce` could not make."""

    wanted: tuple[str | None, frozenset[str]]
    message: str
    until: float


class NginxSwitch(TrafficSwitch):
    def __init__(self, runner: Runner, lock: RLock) -> None:
        super().__init__(runner, lock)
        self._failures: dict[frozenset[str], _Failure] = {}  # by gate

    def promote(self, settings: Settings, order: StepOrder, successor: str, previous: str) -> None:
        """Gives the successor time to begin accepting connections, and then the traffic."""
        drain, gate = settings.components[successor].drain, settings.failover_gate_of[successor]
        assert drain
        deadline = time.monotonic() + drain.timeout
        while why_not := why_not_accepting(server_of(drain)[1]):
            if time.monotonic() >= deadline:
                raise HostError(f"{successor} {why_not}")
            time.sleep(_POLL)
        with self._lock:
            members = _members(settings, gate, serving=None)
            if not members[successor].may_be_chosen:
                raise HostError(f"{successor} is marked down in {members[successor].upstream.path}")
            _send_traffic(members, successor, _kept_off(settings, members, successor, order.failover_order))
            self._failures.pop(frozenset(gate), None)

    def enforce(self, settings: Settings, gate: Sequence[str], failover_order: Sequence[str]) -> None:
        with self._lock:
            members = _members(settings, gate, serving=next(iter(failover_order), None))
            chosen = _first_in_service(members, failover_order)
            if chosen is None and gate[0] not in settings.cold_gate_of:
                return
            wanted = chosen, _kept_off(settings, members, chosen, failover_order)
            failure = self._failures.get(frozenset(gate))
            if failure and failure.wanted == wanted and time.monotonic() < failure.until:
                raise HostError(failure.message)
            try:
                _send_traffic(members, *wanted)
            except HostError as error:
                self._failures[frozenset(gate)] = _Failure(wanted, str(error), time.monotonic() + _REST)
                raise

    def release(self, component: Component) -> None:
        """Takes rejuvd's edits out, except that a cold spare which serves is not set `down` again."""
        assert component.drain
        upstream, address = server_of(component.drain)

        def as_written(text: str) -> str:
            stands_by = any(Reason.SPARE in line.reasons for line in lines_of(text, address))
            return unlifted(unmarked(text, address, Reason.SPARE), address) if stands_by else text

        with self._lock:
            upstream.undo(address, as_written)


def _members(settings: Settings, gate: Sequence[str], serving: str | None) -> dict[str, _Member]:
    """Returns the members that are drained through nginx.

    A `down` on the one that is `serving` is the operator's word, unless the file gives the traffic to another. It has
    then been written afresh, as by a deployment that knows of no failover.
    """
    drains = {name: drain for name in gate if (drain := settings.components[name].drain) and drain.nginx}
    servers = {name: server_of(drain) for name, drain in drains.items()}
    lines = {name: upstream.lines(address) for name, (upstream, address) in servers.items()}
    any_is_open = any(not line.downs for own in lines.values() for line in own)
    cold = {name for name in servers if name in settings.cold_gate_of}
    gives_way = {name for name in cold if settings.components[name].standby is Standby.COLD}
    gives_way -= set() if any_is_open else {serving}
    return {name: _Member(*servers[name], lines[name], name in gives_way) for name in servers}


def _first_in_service(members: Mapping[str, _Member], failover_order: Sequence[str]) -> str | None:
    """Returns the first member that may be chosen. One that no longer listens is passed over, if another does."""
    fit = [name for name in failover_order if name in members and members[name].may_be_chosen]
    listening = (name for name in fit if len(fit) > 1 and not is_closed(members[name].address))
    return next(listening, fit[0] if fit else None)


def _kept_off(
    settings: Settings, members: Mapping[str, _Member], chosen: str | None, may_serve: Collection[str]
) -> frozenset[str]:
    """Returns the members that are to be marked `down`."""
    if chosen is None:
        return frozenset(members).difference(may_serve)
    others = frozenset(members) - {chosen}
    if chosen in settings.cold_gate_of or any(line.backup for line in members[chosen].lines):
        return others
    return others - {name for name in others if name in may_serve and all(line.backup for line in members[name].lines)}


def _send_traffic(members: Mapping[str, _Member], chosen: str | None, off: Collection[str]) -> None:
    """Edits each file once. The chosen member's comes first, so that some server is open throughout."""
    by_file: dict[Upstream, dict[str, _Member]] = {}
    for name in sorted(members, key=lambda name: name != chosen):
        by_file.setdefault(members[name].upstream, {})[name] = members[name]
    for upstream, own in by_file.items():
        upstream.change([member.address for member in own.values()], partial(_switched, own, off))


def _switched(members: Mapping[str, _Member], off: Collection[str], text: str) -> str:
    for name, member in members.items():
        if member.down_means_stopped:
            text = lifted(text, member.address)
        text = (marked if name in off else unmarked)(text, member.address, Reason.SPARE)
    return text
