"""How a process was started: its program, arguments, environment and libraries, and the memory that it was shown."""

import os
from functools import cached_property

from rejuvd.host.clients import cgroups
from rejuvd.host.clients.procfs import Entry

_MOST_TEXT = 256 << 10  # bytes of a command line, or of an environment
_MOST_MAPS = 2 << 20  # bytes, which is some 20,000 mappings


class Launch:
    """Reads each part when it is first needed. A part that cannot be read is empty."""

    def __init__(self, entry: Entry) -> None:
        self.process = entry.process
        self._thread = entry.live_thread
        self._parent = entry.parent

    @cached_property
    def program(self) -> str:
        """Returns the path of the executable, which a new title does not change, or else the first argument."""
        try:
            return os.readlink(f"/proc/{self._thread}/exe").removesuffix(" (deleted)")
        except OSError:
            return self.words[0] if self.words else ""

    @cached_property
    def words(self) -> list[str]:
        return _words(self._thread, "cmdline")

    @cached_property
    def parents_words(self) -> list[str]:
        return _words(self._parent, "cmdline")

    @cached_property
    def environment(self) -> dict[str, str]:
        settings = (word.partition("=") for word in _words(self._thread, "environ"))
        return {name: value for name, _, value in settings}

    @cached_property
    def maps(self) -> str:
        return maps_of(self._thread)

    @cached_property
    def host_memory(self) -> int:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")

    def visible_memory(self, *, counts_high: bool = False) -> int:
        """Returns the memory from which a runtime works out its default: its own cgroup's limit, or else the host's."""
        try:
            folders = cgroups.folders_of(self._thread)
        except (OSError, ValueError):
            return self.host_memory
        files = [("memory", "memory.limit_in_bytes"), (cgroups.UNIFIED, "memory.max")]
        files += [(cgroups.UNIFIED, "memory.high")] if counts_high else []
        limits = [
            cgroups.read(folders[controller], name).strip() for controller, name in files if controller in folders
        ]
        return min([self.host_memory, *(int(limit) for limit in limits if limit.isdigit())])


def maps_of(pid: int) -> str:
    """Returns the start of the list of a process's mappings, or "" if it cannot be read."""
    return _read(pid, "maps", _MOST_MAPS)


def leading_options(words: list[str], take_a_value: frozenset[str]) -> list[str]:
    """Returns the words that are for the runtime: those before the script or class, which gets the rest."""
    for index, word in enumerate(words):
        if word == "--" or not (word.startswith(("-", "@")) or (index and words[index - 1] in take_a_value)):
            return words[:index]
    return words


def _words(pid: int, name: str) -> list[str]:
    return [word for word in _read(pid, name, _MOST_TEXT).split("\0") if word]


def _read(pid: int, name: str, most: int) -> str:
    try:
        with open(f"/proc/{pid}/{name}", "rb") as file:
            return os.fsdecode(file.read(most))
    except OSError:
        return ""
