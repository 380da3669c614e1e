"""A connection to systemd over the system's D-Bus, which tells at little cost which units have changed.

Signals wait in the socket until the next call, which takes in all that came before its reply. So no thread is needed.
jeepney's own connection waits without end for a bus that stops during the greeting, so only its parts are used.
"""

import re
import time
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

from jeepney import (
    DBusAddress,
    HeaderFields,
    MatchRule,
    Message,
    MessageFlag,
    MessageType,
    Parser,
    find_system_bus,
    message_bus,
    new_method_call,
)
from jeepney.io.blocking import prep_socket

from rejuvd.host.errors import HostError, cause_of

_TIMEOUT = 1.0
_SYSTEMD, _PATH = "org.freedesktop.systemd1", "/org/freedesktop/systemd1"
_MANAGER = DBusAddress(_PATH, _SYSTEMD, f"{_SYSTEMD}.Manager")
_PEER = DBusAddress(_PATH, _SYSTEMD, "org.freedesktop.DBus.Peer")
_ESCAPE = re.compile("_([0-9a-f]{2})")

Changes: TypeAlias = dict[str, set[int | None]]  # for each unit, the main PIDs that its signals gave, if they gave one


class State(NamedTuple):
    """What a listing tells of one unit."""

    load: str
    active: str
    sub: str
    has_job: bool


class SystemdBus:
    """One connection. Every method raises `HostError` if it fails, after which signals may have been lost."""

    def __init__(self) -> None:
        """Connects, and subscribes to the changes of units."""
        try:
            self._socket = prep_socket(find_system_bus(), timeout=_TIMEOUT)
        except (OSError, ValueError, RuntimeError) as error:
            raise HostError(f"cannot connect to the system bus: {cause_of(error)}") from None
        self._parser = Parser()
        self._serial = 0
        self._changed: Changes = {}
        self._reloaded = False
        try:
            self._call(message_bus.Hello())
            for rule in _rules():
                self._call(message_bus.AddMatch(rule))
            self._systemd = _sender_of(self._call(new_method_call(_MANAGER, "Subscribe")))
        except HostError:
            self.close()
            raise

    def close(self) -> None:
        self._socket.close()

    def changes(self) -> Changes:
        """Returns the units that have changed since the last call. It fails if systemd has reloaded or re-executed."""
        if _sender_of(self._call(new_method_call(_PEER, "Ping"))) != self._systemd:
            raise HostError("systemd has joined the bus anew")
        if self._reloaded:
            raise HostError("systemd has reloaded")
        changed, self._changed = self._changed, {}
        return changed

    def states(self, names: Sequence[str]) -> dict[str, State]:
        """Returns the state of each of these units, by its own name."""
        return self._list("ListUnitsByNames", "as", list(names))

    def states_matching(self, states: Sequence[str], patterns: Sequence[str]) -> dict[str, State]:
        """Returns the loaded units that are in one of these states, and whose names match one of these patterns."""
        return self._list("ListUnitsByPatterns", "asas", list(states), list(patterns))

    def _list(self, method: str, signature: str, *arguments: Any) -> dict[str, State]:
        (rows,) = self._call(new_method_call(_MANAGER, method, signature, arguments)).body
        return {name: State(load, active, sub, job > 0) for name, _, load, active, sub, _, _, job, *_ in rows}

    def _call(self, call: Message) -> Message:
        """Returns the reply to a call, and notes the signals that come before it."""
        self._serial += 1
        deadline = time.monotonic() + _TIMEOUT
        call.header.flags |= MessageFlag.no_auto_start  # or else the bus would wait for a systemd that is not on it
        try:
            self._socket.settimeout(_TIMEOUT)
            self._socket.sendall(call.serialise(self._serial))
            while (reply := self._receive(deadline)).header.fields.get(HeaderFields.reply_serial) != self._serial:
                self._note(reply)
        except (OSError, ValueError) as error:
            raise HostError(f"the system bus failed: {cause_of(error)}") from None
        if reply.header.message_type is not MessageType.method_return:
            raise HostError(f"the system bus answered {reply.header.fields.get(HeaderFields.error_name)}")
        return reply

    def _receive(self, deadline: float) -> Message:
        while (left := deadline - time.monotonic()) > 0:
            if message := self._parser.get_next_message():
                return message
            self._socket.settimeout(left)
            if not (received := self._socket.recv(1 << 16)):
                raise ConnectionError("it has closed the connection")
            self._parser.add_data(received)
        raise TimeoutError("timed out")

    def _note(self, message: Message) -> None:
        fields = message.header.fields
        member, signature = fields.get(HeaderFields.member), fields.get(HeaderFields.signature)
        if (member, signature) == ("PropertiesChanged", "sa{sv}as"):
            kind, main_pid = message.body[1].get("MainPID", ("", None))
            self._changed.setdefault(_unit_at(fields[HeaderFields.path]), set()).add(main_pid if kind == "u" else None)
        elif (member, signature) == ("JobNew", "uos"):
            self._changed.setdefault(message.body[2], set()).add(None)
        elif member == "Reloading":
            self._reloaded = True


def _rules() -> list[MatchRule]:
    """Returns the rules for the signals that are wanted.

    Any change is signalled for the unit's interface and for its type's. The second will do, and leaves out the mounts
    and scopes that come and go with containers. Older releases of systemd do not count a new job as a change.
    """
    changed = MatchRule(type="signal", sender=_SYSTEMD, member="PropertiesChanged", path_namespace=f"{_PATH}/unit")
    changed.add_arg_condition(0, f"{_SYSTEMD}.Service")
    return [changed, *(MatchRule(type="signal", sender=_SYSTEMD, member=name) for name in ("JobNew", "Reloading"))]


def _sender_of(message: Message) -> object:
    return message.header.fields.get(HeaderFields.sender)


def _unit_at(path: str) -> str:
    """Returns the name of the unit that has this path on the bus."""
    return _ESCAPE.sub(lambda escape: chr(int(escape[1], 16)), path.rpartition("/")[2])
