"""Finds a component's master, and the workers that it keeps.

A signal that is meant for a worker would end a master, so a process in doubt is no worker. Under a known server, its
own marks decide. Under any other program it takes two or more children that are alike, and that run that program.
"""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from rejuvd.host.clients.procfs import Entry, Process
from rejuvd.host.runtimes.launch import Launch
from rejuvd.host.runtimes.servers import Server, is_wrapper, server_of, title_of

_HELPER = re.compile(r"from multiprocessing\.(resource_tracker|semaphore_tracker|forkserver) import")
_NUMBER = re.compile(r"\d+")
_SPAWNED_BY_PYTHON = "--multiprocessing-fork"
_DEEPEST = 8  # wrappers above a master


class Pool(NamedTuple):
    """A master with its workers, of which it may have none."""

    master: Entry
    server: Server | None = None
    workers: tuple[Entry, ...] = ()


class Family:
    """Who is whose child among some processes. A command line is read only if it is needed, and then once."""

    def __init__(self, entries: Iterable[Entry]) -> None:
        self._children: dict[int, list[Entry]] = {}
        self._launches: dict[Process, Launch] = {}
        for entry in entries:
            self._children.setdefault(entry.parent, []).append(entry)

    def children(self, entry: Entry) -> list[Entry]:
        return self._children.get(entry.process.pid, [])

    def tree(self, entry: Entry) -> Iterator[Entry]:
        """Yields a process and all its descendants."""
        pending, seen = [entry], set()
        while pending:
            if (entry := pending.pop()).process not in seen:
                seen.add(entry.process)
                pending += self.children(entry)
                yield entry

    def pool(self, main: Entry, depth: int = 0) -> Pool:
        """Returns the pool of the main process, or of the one that it wraps."""
        words = self._launch(main).words
        if server := server_of(words):
            return Pool(main, server, self.workers(main, server))
        if not words or depth == _DEEPEST:
            return Pool(main)
        if not is_wrapper(words) and (workers := self._alike(main)):
            return Pool(main, None, workers)
        below = [self.pool(child, depth + 1) for child in self.children(main) if not self._is_helper(child)]
        if is_wrapper(words):
            likely = [pool for pool in below if pool.workers] or [pool for pool in below if pool.server] or below
            return likely[0] if len(likely) == 1 else Pool(main)
        return below[0] if len(below) == 1 and self._only_launches(main, below[0]) else Pool(main)

    def workers(self, master: Entry, server: Server) -> tuple[Entry, ...]:
        """Returns the workers of a known server."""
        if server.master_catches and not master.catches(server.master_catches):
            return ()
        masters_title = title_of(self._launch(master).words)
        return tuple(
            child
            for child in self.children(master)
            if child.is_fork_of(master)
            and server.is_worker(child, title_of(self._launch(child).words), masters_title)
            and not self._keeps_others(child, server)
        )

    def kind_of(self, child: Entry) -> str:
        """Returns what the workers of one pool have in common: a command line, but for its numbers."""
        return _NUMBER.sub("0", title_of(self._launch(child).words))

    def _alike(self, master: Entry) -> tuple[Entry, ...]:
        """Returns the workers of an unknown program: the largest group of its children that are alike."""
        groups: dict[str, list[Entry]] = {}
        if len(children := self.children(master)) > 1:
            for child in children:
                if kind := self._kind_as_worker(child, master):
                    groups.setdefault(kind, []).append(child)
        largest = max(groups.values(), key=len, default=[])
        return tuple(largest) if len(largest) > 1 else ()

    def _kind_as_worker(self, child: Entry, master: Entry) -> str | None:
        """Returns what a child must share with another for both to be workers, or None if it cannot be one.

        Programs that were started with different numbers, such as ports, are separate servers.
        """
        launch = self._launch(child)
        if self._is_helper(child) or is_wrapper(launch.words) or server_of(launch.words):
            return None
        if sum(below.is_fork_of(child) for below in self.children(child)) > 1:
            return None  # it may be a master itself
        if child.is_fork_of(master) or _SPAWNED_BY_PYTHON in launch.words:
            return self.kind_of(child)
        return title_of(launch.words) if launch.program == self._launch(master).program else None

    def _only_launches(self, parent: Entry, pool: Pool) -> bool:
        """Says whether an unknown program is there only to run this pool, and is no service with a helper."""
        if pool.server:
            return bool(pool.workers) or pool.server.elastic
        return bool(pool.workers) and parent.resident < sum(entry.resident for entry in self.tree(pool.master))

    def _keeps_others(self, entry: Entry, server: Server) -> bool:
        """Says whether a process has masters below it, as uWSGI's emperor has, or workers, as under `fork_worker`."""
        own_title = title_of(self._launch(entry).words)
        for child in self.children(entry):
            words = self._launch(child).words
            is_another_worker = title_of(words) != own_title and re.match(server.worker_title, title_of(words))
            if is_another_worker if child.is_forked else server_of(words) is server:
                return True
        return False

    def _is_helper(self, entry: Entry) -> bool:
        return bool(_HELPER.search(title_of(self._launch(entry).words)))

    def _launch(self, entry: Entry) -> Launch:
        if entry.process not in self._launches:
            self._launches[entry.process] = Launch(entry)
        return self._launches[entry.process]
