"""Reads and changes one server in one HAProxy, through the runtime API."""

import csv
import socket
import time
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import psutil

from rejuvd.config.values import parse_address
from rejuvd.host.errors import HostError, cause_of

_TIMEOUT = 5.0
_MOST_BYTES = 16 << 20
_FORCED_MAINTENANCE = 0x01  # bits of srv_admin_state
_FORCED_DRAIN = 0x08


class ServerStatus(NamedTuple):
    """What HAProxy says about one of its servers."""

    state: str  # as `set server` last left it: ready, drain or maint
    status: str  # UP, DOWN, DRAIN, no check, and so on
    sessions: int  # including those that are queued
    address: tuple[str, int]
    pid: int  # of the HAProxy process that answered
    instance: str  # identifies that process, and so changes at each reload
    weight: int
    configured_weight: int
    backup: bool
    place: int  # the server's position in its backend, from 0

    @property
    def in_service(self) -> bool:
        return self.state == "ready" and self.status.startswith(("UP", "no check"))


@dataclass(frozen=True, slots=True)
class Server:
    """One server of a backend in one HAProxy. Its methods raise `HostError` if HAProxy refuses or cannot be reached."""

    balancer: str  # a socket's absolute path, or host:port
    name: str  # BACKEND/SERVER

    def __str__(self) -> str:
        return f"{self.name} in HAProxy at {self.balancer}"

    def ensure_admin(self) -> None:
        """Raises `HostError` unless the socket has `level admin`, which is needed to change a server."""
        if (level := self._ask("show cli level")) != "admin":
            raise HostError(f"HAProxy's socket {self.balancer} needs `level admin`, and has {level[:60]!r}")

    def set_state(self, state: str) -> None:
        if answer := self._ask(f"set server {self.name} state {state}"):
            raise HostError(f"HAProxy refused to set {self.name} to {state}: {answer[:200]}")

    def set_weight(self, weight: int) -> None:
        if answer := self._ask(f"set weight {self.name} {weight}"):
            raise HostError(f"HAProxy refused to give {self.name} the weight {weight}: {answer[:200]}")

    def status(self) -> ServerStatus:
        """Returns the server's status, all asked on one connection so that one HAProxy process answers it all."""
        backend, server = self.name.split("/")
        answer = self._ask(f"show info;show servers state {backend};show stat -1 4 -1")
        if "Can't find backend" in answer:
            raise NoSuchServerError(f"there is no {self}")
        try:
            info_text, states_text, stats_text = answer.split("\n\n")
            info = {key: value for key, _, value in (line.partition(": ") for line in info_text.splitlines())}
            states = csv.DictReader(states_text.partition("# ")[2].splitlines(), delimiter=" ")
            place, state = next((place, row) for place, row in enumerate(states) if row["srv_name"] == server)
            stat = next(
                row
                for row in csv.DictReader(stats_text.removeprefix("# ").splitlines())
                if (row["pxname"], row["svname"]) == (backend, server)
            )
            flags = int(state["srv_admin_state"])
            return ServerStatus(
                state="maint" if flags & _FORCED_MAINTENANCE else "drain" if flags & _FORCED_DRAIN else "ready",
                status=stat["status"],
                sessions=int(stat["scur"]) + int(stat["qcur"] or 0),
                address=(state["srv_addr"], int(state["srv_port"])),
                pid=int(info["Pid"]),
                instance=f"{info['Pid']} {info.get('Start_time_sec', '')}",
                weight=int(state["srv_uweight"]),
                configured_weight=int(state["srv_iweight"]),
                backup=stat["bck"] == "1",
                place=place,
            )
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


def connections_of_predecessors(address: tuple[str, int], current: Collection[int]) -> int:
    """Counts the connections to `address` that HAProxy processes other than the `current` ones still hold.

    After a reload the old process goes on serving its clients, and the new one counts none of them. Only HAProxy
    processes on this host can be looked into.
    """
    count = 0
    for process in psutil.process_iter(["name"]):
        if process.info["name"] == "haproxy" and process.pid not in current:
            try:
                connections = process.net_connections("tcp")
            except psutil.Error:
                continue
            count += sum(
                tuple(connection.raddr) == address and connection.status == psutil.CONN_ESTABLISHED
                for connection in connections
            )
    return count
