"""What runs on this host: systemd's services or, without systemd, the programs that run in the background."""

import os
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import psutil

from rejuvd.host.clients.systemd import ask, unit_names
from rejuvd.host.errors import HostError

_TIMEOUT = 30.0
_PROPERTIES = (
    "Id,Names,MainPID,Transient,RefuseManualStart,RefuseManualStop,DefaultDependencies,Delegate,StandardInput,"
    "TriggeredBy,SuccessAction,FailureAction"
)
_INTERPRETER = re.compile(r"(python|pypy|perl|ruby|php|node|nodejs|bun|deno|java|dotnet|lua)[\d.]*")
_SHELL = re.compile(r"-?(ba|da|a|z|k)?sh")


class Service(NamedTuple):
    """A running systemd service, with the properties that show whether it is safe to restart."""

    unit: str
    program: str  # the name of its main process's program, or nothing
    properties: Mapping[str, str]

    @property
    def main_pid(self) -> int | None:
        pid = self.properties.get("MainPID", "")
        return int(pid) if pid.isdecimal() else None

    def listed(self, *keys: str) -> list[str]:
        """Returns the unit names that these properties list."""
        return [name for key in keys for name in unit_names(self.properties.get(key, ""))]


class Program(NamedTuple):
    """A program that runs in the background, with all its processes taken together."""

    name: str
    pattern: str  # matches its command line. It has none of the options, which may hold secrets
    memory: int  # resident bytes
    pids: tuple[int, ...] = ()


def running_services() -> list[Service]:
    """Returns the running services in order of name. Raises `HostError` where there is no systemd to ask."""
    flags = ("--type=service", "--state=running", "--plain", "--no-legend", "--full", "--no-pager")
    listing = ask("systemctl", "list-units", *flags, timeout=_TIMEOUT)
    units = [word for line in listing.splitlines() for word in line.split()[:2] if word.endswith(".service")]
    if not units:  # as in a chroot, where systemctl ignores the request
        raise HostError("systemctl lists no running service")
    blocks = ask("systemctl", "show", f"--property={_PROPERTIES}", "--", *units, timeout=_TIMEOUT).strip().split("\n\n")
    described = (dict(line.partition("=")[::2] for line in block.splitlines()) for block in blocks)
    by_unit = {properties.get("Id"): properties for properties in described}
    in_order = ((unit, by_unit.get(unit, {})) for unit in sorted(units))
    return [Service(unit, _main_program(properties.get("MainPID", "")), properties) for unit, properties in in_order]


def _main_program(pid: str) -> str:
    with suppress(psutil.Error, ValueError):
        if int(pid) and (name_and_pattern := _identify(psutil.Process(int(pid)))):
            return name_and_pattern[0]
    return ""


def background_programs(processes: Iterable[psutil.Process] | None = None) -> list[Program]:
    """Returns the programs that have no terminal, the largest first, without this process and its ancestors."""
    this_process = psutil.Process()
    our_pids = {process.pid for process in (this_process, *this_process.parents())}
    memory: dict[tuple[str, str], dict[int, int]] = {}  # by program and PID
    for process in psutil.process_iter() if processes is None else processes:
        with suppress(psutil.Error):
            if process.pid not in our_pids and process.terminal() is None and (identity := _identify(process)):
                size = process.memory_info().rss
                memory.setdefault(identity, {})[process.pid] = size
    programs = (Program(*identity, sum(sizes.values()), tuple(sizes)) for identity, sizes in memory.items())
    return sorted(programs, key=lambda program: -program.memory)


def _identify(process: psutil.Process) -> tuple[str, str] | None:
    """Returns a name for the process's program and a pattern for its command line, or None if it has none to give.

    For an interpreter they are those of its script. A shell has none, and nor has an interpreter without a script.
    """
    words = process.cmdline()
    program = next(iter(" ".join(words[:1]).split()), "")  # a program can rewrite its line as one word
    if not program or not program.isprintable() or _SHELL.fullmatch(os.path.basename(program)):
        return None
    if not _INTERPRETER.fullmatch(os.path.basename(program)):
        return os.path.basename(program).strip(":"), f"^{re.escape(program)}( |$)"
    folder = process.cwd()
    for option, word in pairwise(words):
        if word.isprintable() and (option == "-m" or os.path.isfile(os.path.join(folder, word))):
            name = re.sub(r"\.(py|pl|rb|php|[cm]?js|jar|dll|lua)$", "", os.path.basename(word))
            return name, f"^{re.escape(program)} (.* )?{re.escape(word)}( |$)"
    return None
