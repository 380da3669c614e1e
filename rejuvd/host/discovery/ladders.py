"""The remedies that suit a running server. docs/servers.md has the source for each signal."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from rejuvd.config.remedies import RESTART, RemedyConfig
from rejuvd.host.clients.procfs import Entry, ProcessTable
from rejuvd.host.runtimes.launch import Launch
from rejuvd.host.runtimes.pools import Family, Pool
from rejuvd.host.runtimes.servers import CELERY, GUNICORN, NGINX, PHP_FPM, PUMA, UWSGI, Server, server_of

_LISTENING = "0A"  # a socket's state in /proc/net/tcp


class Advice(NamedTuple):
    """How one running server is best renewed."""

    server: str
    gentle: tuple[RemedyConfig, ...]  # what to try before a restart
    why: str  # a short clause
    worker_signal: str | None = None  # the one at which a worker finishes its work and exits
    reload_signals: tuple[str, ...] = ()  # those at which the master renews its workers and stays

    def ladder(self, *, can_restart: bool) -> tuple[RemedyConfig, ...]:
        return (*self.gentle, RESTART) if can_restart else self.gentle

    def objections(self, ladder: Sequence[RemedyConfig]) -> Iterator[tuple[int, str]]:
        """Yields the place of each remedy whose signal does not suit the server, with a sentence that says so."""
        for index, (kind, signal, _) in enumerate(ladder):
            if kind == "worker" and signal != self.worker_signal:
                harm = f"{signal} does not make a worker of this {self.server} finish its work and exit"
                yield index, f"{harm}. Use {self.worker_signal}." if self.worker_signal else f"{harm}: {self.why}."
            elif kind == "reload" and signal and signal not in self.reload_signals:
                harm = f"{signal} is not known to reload this {self.server} safely"
                yield index, f"{harm}. Use {self.reload_signals[0]}." if self.reload_signals else f"{harm}: {self.why}."


class RunningServers:
    """The servers among the host's processes, as they are now."""

    def __init__(self) -> None:
        self._entries = ProcessTable().entries
        self._family = Family(self._entries.values())

    def any_runs(self) -> bool:
        parents = (entry for entry in self._entries.values() if self._family.children(entry))
        return any(server_of(Launch(entry).words) for entry in parents)

    def advice_for(self, pid: int | None) -> Advice | None:
        """Returns the advice for a main process, or None unless it runs a known server with workers."""
        pool = self._family.pool(self._entries[pid]) if pid and pid in self._entries else None
        if pool is None or pool.server is None or not (pool.workers or pool.server.elastic):
            return None
        return _ADVISERS[pool.server](pool, self._family)

    def tops(self, pids: Sequence[int]) -> list[int]:
        """Returns those of the processes whose parent is none of them."""
        entries = (self._entries[pid] for pid in pids if pid in self._entries)
        among = set(pids)
        return [entry.process.pid for entry in entries if entry.parent not in among]

    def is_worker(self, pid: int) -> bool:
        """Says whether a process is a worker of a known server."""
        parent = self._entries.get(self._entries[pid].parent)
        server = server_of(Launch(parent).words) if parent else None
        return bool(parent and server and self._entries[pid] in self._family.workers(parent, server))


def _worker(signal: str) -> RemedyConfig:
    return RemedyConfig("worker", signal)


def _reload(signal: str) -> RemedyConfig:
    return RemedyConfig("reload", signal)


def _gunicorn(pool: Pool, _: Family) -> Advice:
    if _listeners(pool.workers[0]) and not _listeners(pool.master):
        return Advice(GUNICORN.name, (), "under reuse_port, the connections that wait for a worker end with it")
    if "--preload" in Launch(pool.master).words:  # a reload would fork the same application again
        return Advice(GUNICORN.name, (_worker("TERM"),), "one worker, then the preloaded master", "TERM", ("HUP",))
    return Advice(GUNICORN.name, (_worker("TERM"), _reload("HUP")), "one worker, then all", "TERM", ("HUP",))


def _uwsgi(pool: Pool, family: Family) -> Advice:
    if len(family.children(pool.master)) > len(pool.workers):
        return Advice(UWSGI.name, (_worker("HUP"),), "a reload would cut off its routers and mules", "HUP")
    return Advice(UWSGI.name, (_worker("HUP"), _reload("HUP")), "one worker, then all and the master", "HUP", ("HUP",))


def _php_fpm(pool: Pool, _: Family) -> Advice:
    if pool.master.is_forked:
        return Advice(PHP_FPM.name, (_worker("QUIT"),), "as a daemon, its master does not outlive a reload", "QUIT")
    why = "a reload waits for requests only if php-fpm.conf sets process_control_timeout"
    return Advice(PHP_FPM.name, (_worker("QUIT"), _reload("USR2")), why, "QUIT", ("USR2",))


def _puma(*_: object) -> Advice:
    why = "one worker, then all and the master"
    return Advice(PUMA.name, (_worker("TERM"), _reload("USR2")), why, "TERM", ("USR2", "USR1"))


def _celery(*_: object) -> Advice:
    return Advice(CELERY.name, (), "a signal would lose a task, so set worker_max_memory_per_child instead")


def _nginx(*_: object) -> Advice:
    return Advice(NGINX.name, (_reload("HUP"),), "new workers start before the old ones finish", "QUIT", ("HUP",))


def _listeners(entry: Entry) -> set[str]:
    """Returns the TCP sockets on which a process listens, as far as they can be read."""
    folder = Path(f"/proc/{entry.live_thread}")
    listening, held = set(), set()
    with suppress(OSError):
        for name in ("tcp", "tcp6"):
            rows = map(str.split, (folder / "net" / name).read_text().splitlines())
            listening |= {f"socket:[{row[9]}]" for row in rows if row[3] == _LISTENING}
    with suppress(OSError):
        for link in (folder / "fd").iterdir():
            with suppress(FileNotFoundError):
                held.add(os.readlink(link))
    return listening & held


_ADVISERS: dict[Server, Callable[[Pool, Family], Advice]] = {
    GUNICORN: _gunicorn,
    UWSGI: _uwsgi,
    PHP_FPM: _php_fpm,
    PUMA: _puma,
    CELERY: _celery,
    NGINX: _nginx,
}
