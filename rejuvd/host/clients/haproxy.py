"""Reads and changes one server in one HAProxy, through the runtime API."""

import csv
import socket
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from rejuvd.config.values import parse_address
from rejuvd.host.errors import HostError, cause_of

_TIMEOUT = 5.0
_MOST_BYTES = 16 << 20
_FORCED_MAINTENANCE = 0x01  # bits of srv_admin_state
_FORCED_DRAIN = 0x08
_CHECK_ENABLED = 0x04  # a bit of srv_agent_state


class ServerStatus(NamedTuple):
    """What HAProxy says about one of its servers."""

    state: str  # as `set server` last left it: ready, drain or maint
    status: str  # UP, UP 1/3, DOWN, DRAIN, no check, and so on
    sessions: int  # including those that are queued, and those of the servers that track it
    addresses: frozenset[tuple[str, int]]  # its own, and those of the servers that track it
    has_agent: bool  # it has an `agent-check`, which can change its state
    pid: int  # of the HAProxy process that answered
    instance: str  # identifies that process, and so changes at each reload
    uptime: int  # of that process, in seconds
    weight: int
    configured_weight: int
    backup: bool
    place: int  # the server's position in its backend, from 0

    @property
    def in_service(self) -> bool:
        """Says whether HAProxy would send it requests now, given a weight."""
        return self.state == "ready" and self.status.startswith(("UP", "no check"))

    @property
    def going_down(self) -> bool:
        """Says whether it is up, though it failed its last check, or has had none since HAProxy was reloaded."""
        return self.status.startswith("UP ") and "/" in self.status

    @property
    def awaits_checks(self) -> bool:
        """Says whether only HAProxy's own checks keep it from being fully in service."""
        return self.state == "ready" and (self.going_down or not self.in_service)


@dataclass(frozen=True, slots=True)
class Server:
    """One server of a backend in one HAProxy. Its methods raise `HostError` if HAProxy refuses or cannot be reached."""

    balancer: str  # a socket's absolute path, or host:port
    name: str  # BACKEND/SERVER

    def __str__(self) -> str:
        return f"{self.name} in HAProxy at {self.balancer}"

    def ensure_admin(self) -> None:
        """Raises `HostError` unless the socket has `level admin`, which is needed to change a server."""
        # A master socket has that level too, and is told apart by not knowing `show info`.
        if (level := self._ask("show info;show cli level").rpartition("\n")[2]) != "admin":
            raise HostError(f"HAProxy's socket {self.balancer} needs `level admin`, and has {level[:60]!r}")

    def set_state(self, state: str) -> None:
        if answer := self._ask(f"set server {self.name} state {state}"):
            raise HostError(f"HAProxy refused to set {self.name} to {state}: {answer[:200]}")

    def set_weight(self, weight: int) -> None:
        if answer := self._ask(f"set weight {self.name} {weight}"):
            raise HostError(f"HAProxy refused to give {self.name} the weight {weight}: {answer[:200]}")

    def instance(self) -> str:
        """Returns the `instance` that `status` would, at a cost that does not grow with the number of servers."""
        try:
            return _instance_of(_parse_info(self._ask("show info")))
        except KeyError:
            raise HostError(f"HAProxy at {self.balancer} does not say which process it is") from None

    def instance_and_state(self) -> tuple[str, str]:
        """Returns the `instance` and the `state` that `status` would, without the statistics of every server."""
        with self._reading() as (info, _, state, _):
            return _instance_of(info), _state_of(state)

    def status(self) -> ServerStatus:
        """Returns the server's status, all asked on one connection so that one HAProxy process answers it all."""
        backend, server = self.name.split("/")
        with self._reading("show stat -1 4 -1") as (info, place, state, (stats_text,)):
            stats = list(csv.DictReader(stats_text.removeprefix("# ").splitlines()))
            stat = next(row for row in stats if (row["pxname"], row["svname"]) == (backend, server))
            trackers = _trackers_of(self.name, stats)
            return ServerStatus(
                state=_state_of(state),
                status=stat["status"],
                sessions=sum(int(row["scur"]) + int(row["qcur"] or 0) for row in (stat, *trackers)),
                addresses=frozenset({(state["srv_addr"], int(state["srv_port"])), *_addresses_of(trackers)}),
                has_agent=bool(int(state["srv_agent_state"]) & _CHECK_ENABLED),
                pid=int(info["Pid"]),
                instance=_instance_of(info),
                uptime=int(info["Uptime_sec"]),
                weight=int(state["srv_uweight"]),
                configured_weight=int(state["srv_iweight"]),
                backup=stat["bck"] == "1",
                place=place,
            )

    @contextmanager
    def _reading(self, *commands: str) -> Iterator[tuple[dict[str, str], int, dict[str, str], list[str]]]:
        """Yields the process's information, the server's place and row of states, and the answers to the commands.

        Whatever the block cannot find in them, or make sense of, becomes a `HostError`.
        """
        backend, server = self.name.split("/")
        answer = self._ask(";".join(["show info", f"show servers state {backend}", *commands]))
        if "Can't find backend" in answer:
            raise NoSuchServerError(f"there is no {self}")
        try:
            info_text, states_text, *others = answer.split("\n\n")
            states = csv.DictReader(states_text.partition("# ")[2].splitlines(), delimiter=" ")
            place, state = next((place, row) for place, row in enumerate(states) if row["srv_name"] == server)
            yield _parse_info(info_text), place, state, others
        except StopIteration:
            raise NoSuchServerError(f"there is no {self}") from None
        except (ValueError, KeyError, TypeError, csv.Error):
            raise HostError(f"the answer about {self} makes no sense: {answer[:60]!r}") from None

    def _ask(self, command: str) -> str:
        deadline, answer = time.monotonic() + _TIMEOUT, bytearray()
        try:
            with self._connect() as connection:
                connection.sendall(command.encode() + b"\n")
                while chunk := connection.recv(1 << 16):
                    answer += chunk
                    if answer.startswith(b"Unknown command"):  # a master keeps the connection open
                        raise HostError(
                            f"{self.balancer} answers like HAProxy's master socket, which cannot drain a server: "
                            "give a `stats socket` with `level admin` from the `global` section"
                        )
                    if len(answer) > _MOST_BYTES or time.monotonic() > deadline:
                        raise TimeoutError("its answer does not end")
        except OSError as error:
            raise HostError(f"cannot reach HAProxy at {self.balancer}: {cause_of(error)}") from None
        if not answer:  # even success is a blank line
            raise HostError(f"HAProxy at {self.balancer} closed the connection without an answer")
        return answer.decode(errors="replace").strip()

    def _connect(self) -> socket.socket:
        if not self.balancer.startswith("/"):
            return socket.create_connection(parse_address(self.balancer), _TIMEOUT)
        connection = socket.socket(socket.AF_UNIX)
        try:
            connection.settimeout(_TIMEOUT)
            connection.connect(self.balancer)
        except OSError:
            connection.close()
            raise
        return connection


class NoSuchServerError(HostError):
    """HAProxy answers, and does not know the server."""


def _parse_info(text: str) -> dict[str, str]:
    return {key: value for key, _, value in (line.partition(": ") for line in text.splitlines())}


def _instance_of(info: dict[str, str]) -> str:
    return f"{info['Pid']} {info.get('Start_time_sec', '')}"


def _state_of(row: dict[str, str]) -> str:
    flags = int(row["srv_admin_state"])
    return "maint" if flags & _FORCED_MAINTENANCE else "drain" if flags & _FORCED_DRAIN else "ready"


def _trackers_of(name: str, stats: Sequence[dict[str, str]]) -> list[dict[str, str]]:
    """Returns the rows of the servers that `track` this one, directly or through others, and so share its drain."""
    direct = [row for row in stats if row["tracked"] == name]
    return direct + [further for row in direct for further in _trackers_of(f"{row['pxname']}/{row['svname']}", stats)]


def _addresses_of(stats: Sequence[dict[str, str]]) -> list[tuple[str, int]]:
    """Returns the IP address and port of each of these servers that has them."""
    parts = (row["addr"].rpartition(":") for row in stats)
    return [(host.strip("[]"), int(port)) for host, _, port in parts if port.isdigit()]
