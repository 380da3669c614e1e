"""`drain: {nginx: FILE, server: ADDRESS}` marks the server `down` in its upstream file, and reloads nginx.

The new workers avoid the server, and it is drained once the old ones have exited. A reload also makes nginx forget
which servers it has counted as failed, so `fail_timeout` keeps none of the others out when this one leaves.

The undo note is `{"nginx": FILE, "server": ADDRESS, "pidfile": FILE, "timeout": SECONDS}`. Which `down` is rejuvd's
to lift is written in the file itself.
"""

import time
from pathlib import Path

from rejuvd.config.checks import Drain, OnTimeout
from rejuvd.config.quantities import counted, format_duration
from rejuvd.host.clients import nginx_files
from rejuvd.host.clients.commands import Call, Runner
from rejuvd.host.clients.nginx_processes import NotRunningError
from rejuvd.host.clients.procfs import Process, is_alive
from rejuvd.host.errors import CancelledError, HostError, TimedOutError
from rejuvd.host.traffic.base import Drainer, UndoNote
from rejuvd.host.traffic.listeners import why_not_accepting
from rejuvd.host.traffic.nginx_marks import Reason, lines_of, marked, unmarked
from rejuvd.host.traffic.nginx_upstream import Upstream, server_of, upstream_at

_POLL = 0.05


class NginxDrainer(Drainer):
    note_key = "nginx"

    def __init__(self, runner: Runner) -> None:
        super().__init__(runner)
        self._old_workers: dict[tuple[Upstream, str], frozenset[Process]] = {}  # those that each drain waits for

    def undo_note(self, drain: Drain) -> UndoNote:
        """Returns the note, after making sure that the drain can be made and undone."""
        upstream, address = server_of(drain)
        upstream.lines(address)
        upstream.ensure_changeable()
        return _note_of(drain)

    def mended_undo_note(self, note: UndoNote, drain: Drain) -> UndoNote | None:
        """Returns the note with the configured PID file. No other file can stand for the one that has the mark."""
        mended = _note_of(drain)
        same_server = all(note.get(key) == mended[key] for key in ("nginx", "server"))
        return mended if same_server and note["pidfile"] != mended["pidfile"] else None

    def drain(self, drain: Drain, note: UndoNote, call: Call) -> None:
        """Marks the server, and waits for every old worker, also those that an earlier reload has left."""
        upstream, address = server_of(drain)
        if (str(upstream.path), address) != (note.get("nginx"), note.get("server")):
            raise HostError("its upstream file or its server has changed since the check")
        upstream.change([address], lambda text: marked(text, address, Reason.DRAINED))
        self._old_workers[upstream, address] = upstream.master().workers().leaving
        deadline = time.monotonic() + drain.timeout
        while left := self._workers_left(drain):
            if time.monotonic() >= deadline:
                workers, waited = counted(left, "old worker"), format_duration(drain.timeout)
                raise TimedOutError(f"nginx still had {workers} after {waited}, which may be using {address}")
            if call.cancelled.wait(_POLL):
                raise CancelledError("the drain was called off")

    def ensure_drained(self, drain: Drain) -> None:
        if self._workers_left(drain) and drain.on_timeout is OnTimeout.ABORT:
            raise HostError(f"nginx still has old workers, which may be using {drain.server}")

    def _workers_left(self, drain: Drain) -> int:
        """Counts the old workers that have not exited. Raises `HostError` if the drain no longer holds."""
        upstream, address = server_of(drain)
        if (upstream, address) not in self._old_workers:
            raise HostError(f"{address} has not been drained in {upstream.path}")
        if not all(line.down_by_operator or Reason.DRAINED in line.reasons for line in upstream.lines(address)):
            raise HostError(f"someone else has taken the drain of {address} out of {upstream.path}")
        if not upstream.is_in_force(address):
            raise HostError(f"nginx was reloaded or stopped by someone else, and may not have {address} down")
        return sum(map(is_alive, self._old_workers[upstream, address]))

    def restore(self, note: UndoNote, call: Call) -> str:
        """Lifts the drain. If that gives the server requests, it first has time to begin accepting them."""
        upstream, address = upstream_at(Path(note["nginx"]), Path(note["pidfile"])), note["server"]
        self._old_workers.pop((upstream, address), None)
        try:
            why_not = _await_listener(upstream, address, note["timeout"])
            upstream.undo(address, lambda text: unmarked(text, address, Reason.DRAINED))
            lines = lines_of(nginx_files.read(upstream.path), address)
        except nginx_files.NoSuchFileError as error:
            return f"nothing is left to restore, since {error}"
        except NotRunningError as error:
            return f"{upstream.path} is restored, but {error}"
        if not lines or any(line.down_by_operator for line in lines):
            return "nginx is left as an operator set it"
        return f"it is restored, but {why_not}" if why_not else ""

    def why_out_of_service(self, drain: Drain, *, switched: bool) -> str | None:
        upstream, address = server_of(drain)
        upstream.master()
        for line in upstream.lines(address):
            if line.down_by_operator:
                return f"is marked down in {upstream.path}"
            if reasons := line.reasons - ({Reason.SPARE} if switched else set()):
                return f"is marked down by rejuvd ({min(reasons)}) in {upstream.path}"
        return why_not_accepting(address)


def _note_of(drain: Drain) -> UndoNote:
    upstream, address = server_of(drain)
    return {"nginx": str(upstream.path), "server": address, "pidfile": str(drain.pidfile), "timeout": drain.timeout}


def _await_listener(upstream: Upstream, address: str, timeout: float) -> str | None:
    """Waits while only the drain keeps requests from a server that accepts none. At the time-out it returns why."""
    deadline = time.monotonic() + timeout
    while True:
        lines = lines_of(nginx_files.read(upstream.path), address)
        returns = any(line.reasons == {Reason.DRAINED} and not line.down_by_operator for line in lines)
        why_not = why_not_accepting(address) if returns else None
        if why_not is None or time.monotonic() >= deadline:
            return why_not
        time.sleep(_POLL)
