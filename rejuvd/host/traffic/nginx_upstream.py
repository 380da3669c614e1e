"""Changes an upstream file, and keeps the nginx that loads it in line with it.

nginx does not say what it has loaded. That is known for the workers that a reload of rejuvd's has started, and for
those that are younger than the file. In any other case nginx is reloaded to be sure. It is not reloaded without need,
since each reload closes the idle connections of its clients.
"""

import os
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path
from threading import RLock
from typing import NamedTuple, TypeAlias

from rejuvd.config.checks import Drain
from rejuvd.host.clients import nginx_files
from rejuvd.host.clients.nginx_includes import ensure_loaded
from rejuvd.host.clients.nginx_processes import Master, NotReloadedError, find_master, is_serving
from rejuvd.host.clients.procfs import Process
from rejuvd.host.clock import since_boot
from rejuvd.host.errors import HostError
from rejuvd.host.traffic.nginx_marks import Line, lines_of, servers_in

Edit: TypeAlias = Callable[[str], str]
_Routes: TypeAlias = dict[str, list[tuple[bool, bool]]]  # by address, whether each of its lines is down, and a backup

_TRIES = 5  # to write a file that someone else keeps changing
_TICK = 0.01  # by which a file may have changed later than its time says


class _Loaded(NamedTuple):
    """What some workers are known to go by."""

    routes: _Routes
    workers: frozenset[Process]


class Upstream:
    """One file with servers in it, and the nginx that loads it. Its methods raise `HostError`."""

    def __init__(self, path: Path, pidfile: Path, lock: RLock) -> None:
        self.path = path
        self.pidfile = pidfile
        self._lock = lock  # held from the reading of the file until nginx has loaded the change
        self._loaded = _Loaded({}, frozenset())

    def lines(self, address: str) -> list[Line]:
        """Returns the server's lines, of which there must be one at least."""
        with self._lock:
            lines = lines_of(nginx_files.read(self.path), address)
        if not lines:
            raise HostError(f"{self.path} has no upstream server {address}")
        return lines

    def master(self) -> Master:
        """Returns nginx's master, provided that it loads this file."""
        master = find_master(self.pidfile)
        ensure_loaded(master, self.path)
        return master

    def ensure_changeable(self) -> None:
        self.master().ensure_reachable()
        with self._lock:
            nginx_files.ensure_replaceable(self.path)

    def is_in_force(self, address: str) -> bool:
        """Says whether the workers that accept connections treat the server as the file says."""
        with self._lock:
            return self._goes_by(nginx_files.read(self.path), [address])

    def change(self, addresses: Collection[str], edit: Edit) -> None:
        """Edits these servers' lines, and returns once nginx goes by them. If it will not, the file is put back."""
        with self._lock:
            text = nginx_files.read(self.path)
            in_force = self._goes_by(text, addresses)
            if in_force and edit(text) == text:
                return
            master = self.master()
            old, new = self._write(edit)
            if in_force and _agree(_routes(new), _routes(text), addresses):
                return
            try:
                self._loaded = _Loaded(_routes(new), master.reload())
            except HostError as error:
                self._put_back(master, old, new, may_yet_reload=not isinstance(error, NotReloadedError))
                raise

    def undo(self, address: str, edit: Edit) -> None:
        """Takes an edit out of the file, whatever has become of nginx, and returns once that goes by the file."""
        with self._lock:
            text = nginx_files.read(self.path)
            in_force = self._goes_by(text, [address])
            _, new = self._write(edit)
            if not (in_force and _agree(_routes(new), _routes(text), [address])):
                self._loaded = _Loaded(_routes(new), find_master(self.pidfile).reload())

    def _write(self, edit: Edit) -> tuple[str, str]:
        """Edits the file, and returns its old text and its new one."""
        for _ in range(_TRIES):
            old = nginx_files.read(self.path)
            if (new := edit(old)) == old or nginx_files.replace(self.path, old, new):
                return old, new
        raise HostError(f"something else keeps changing {self.path}")

    def _put_back(self, master: Master, old: str, new: str, *, may_yet_reload: bool) -> None:
        """Puts the old text back after a reload that failed. A file that was edited meanwhile is left for `undo`."""
        if old == new:
            return
        with suppress(HostError):
            nginx_files.replace(self.path, new, old)
            if may_yet_reload:  # and may have read the new text already
                master.ask_to_reload()
        if not (may_yet_reload or self._knows_its_workers()):
            refused = _routes(new)
            kept = {address: route for address, route in _routes(old).items() if route != refused.get(address)}
            self._loaded = _Loaded(kept, master.workers().serving)

    def _goes_by(self, text: str, addresses: Collection[str]) -> bool:
        """Says whether nginx is known to treat these servers as this text says, which has just been read."""
        if not self._knows_its_workers():
            try:
                workers = find_master(self.pidfile).workers().serving
                changed = self.path.stat().st_ctime - time.time() + since_boot()
            except (HostError, OSError):
                return False
            if not workers or any(worker.started < changed + _TICK for worker in workers):
                return False
            self._loaded = _Loaded(_routes(text), workers)
        return _agree(self._loaded.routes, _routes(text), addresses)

    def _knows_its_workers(self) -> bool:
        return any(map(is_serving, self._loaded.workers))


def _routes(text: str) -> _Routes:
    """Returns all that decides which of the file's servers get requests."""
    return {address: [(bool(line.downs), line.backup) for line in lines] for address, lines in servers_in(text).items()}


def _agree(one: _Routes, other: _Routes, addresses: Collection[str]) -> bool:
    return all(one.get(address) == other.get(address) for address in addresses)


# The drainer and the switch edit the same files, so they share these.
_LOCKS: dict[Path, RLock] = {}
_UPSTREAMS: dict[tuple[Path, Path], Upstream] = {}


def upstream_at(path: Path, pidfile: Path) -> Upstream:
    """Returns the one object for the file that this path leads to, through any links."""
    real = Path(os.path.realpath(path))
    return _UPSTREAMS.setdefault((real, pidfile), Upstream(real, pidfile, _LOCKS.setdefault(real, RLock())))


def server_of(drain: Drain) -> tuple[Upstream, str]:
    """Returns the upstream file of a drain through nginx, and its server's address."""
    assert drain.nginx
    assert drain.server
    return upstream_at(drain.nginx, drain.pidfile), drain.server
