"""Looks at the HAProxy processes of this host, for what the runtime API does not say around a reload.

A reload starts a new process, which knows nothing of a drain. The old one answers the API until the new one takes over,
and then goes on serving its clients unseen.
"""

import os
from collections.abc import Collection
from itertools import pairwise

import psutil

from rejuvd.host.clients import procfs
from rejuvd.host.clock import since_boot

_LONGEST_START = 10.0  # a process that is older than this runs beside the one that answers, and does not replace it


def connections_of_predecessors(addresses: Collection[tuple[str, int]], current: Collection[int]) -> int:
    """Counts the connections to these addresses that HAProxy processes other than the `current` ones still hold."""
    count = 0
    for pid in _haproxy_pids().difference(current):
        try:
            connections = psutil.Process(pid).net_connections("tcp")
        except psutil.Error:
            continue
        established = (connection for connection in connections if connection.status == psutil.CONN_ESTABLISHED)
        count += len([connection for connection in established if tuple(connection.raddr) in addresses])
    return count


def is_being_replaced(pid: int, current: Collection[int]) -> bool:
    """Says whether another HAProxy has just been started on the same configuration as this one.

    That is the start of a reload, or the `haproxy -c` that comes before one. The `current` processes do not count.
    """
    pids = _haproxy_pids()
    answering = procfs.look_up(pid) if pid in pids else None
    if answering is None:
        return False
    earliest = max(answering.process.started, since_boot() - _LONGEST_START)
    return any(
        entry.process.started > earliest
        and entry.parent != pid  # an external check is forked from it
        and _configuration_of(entry.process.pid) & _configuration_of(pid)
        for entry in map(procfs.look_up, pids.difference(current))
        if entry
    )


def _haproxy_pids() -> set[int]:
    pids = (int(name) for name in os.listdir("/proc") if name.isdigit())
    return {pid for pid in pids if _read(pid, "comm") == b"haproxy\n"}


def _configuration_of(pid: int) -> set[bytes]:
    """Returns the files and folders that the process was given with `-f`."""
    return {value for flag, value in pairwise(_read(pid, "cmdline").split(b"\0")) if flag == b"-f"}


def _read(pid: int, name: str) -> bytes:
    try:
        return procfs.read(pid, name)
    except OSError:
        return b""
