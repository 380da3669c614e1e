"""What runs on this host: systemd's services or, without systemd, the programs that run in the background."""

import os
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import psutil

from rejuvd.host.clients.systemd import ask
from rejuvd.host.errors import HostError

_TIMEOUT = 30.0
_PROPERTIES = (
    "Id,Names,MainPID,Transient,RefuseManualStart,RefuseManualStop,DefaultDependencies,Delegate,StandardInput,"
    "TriggeredBy,SuccessAction,FailureAction,RequiredBy,BoundBy,ConsistsOf"
)
_INTERPRETER = re.compile(r"(python|pypy|perl|ruby|php|node|nodejs|bun|deno|java|dotnet|lua)[\d.]*")
_SHELL = re.compile(r"-?(ba|da|a|z|k)?sh")


class Service(NamedTuple):
    unit: str
    program: str  # the name of its main process's program, or nothing
    properties: Mapping[str, str]

    def listed(self, *keys: str) -> list[str]:
        """systemctl quotes a name that has an escape, and doubles its backslash."""
        words = (word for key in keys for word in self.properties.get(key, "").split())
        return [word[1:-1].replace("\\\\", "\\") if word.startswith('"') else word for word in words]


class Program(NamedTuple):
    name: str
    pattern: str  # for its command line. It has none of the options, which may hold secrets
    memory: int


def running_services() -> list[Service]:
    """Raises `HostError` where there is no systemd to ask."""
    flags = ("--type=service", "--state=running", "--plain", "--no-legend", "--full", "--no-pager")
    listing = ask("systemctl", "list-units", *flags, timeout=_TIMEOUT)
    units = [word for line in listing.splitlines() for word in line.split()[:2] if word.endswith(".service")]
    if not units:  # as in a chroot, where it ignores the request
        raise HostError("systemctl lists no running service")
    blocks = ask("systemctl", "show", f"--property={_PROPERTIES}", "--", *units, timeout=_TIMEOUT).strip().split("\n\n")
    described = (dict(line.partition("=")[::2] for line in block.splitlines()) for block in blocks)
    by_unit = {each.get("Id"): each for each in described}
    found = ((unit, by_unit.get(unit, {})) for unit in sorted(units))
    return [Service(unit, _main_program(each.get("MainPID", "")), each) for unit, each in found]


def _main_program(pid: str) -> str:
    with suppress(psutil.Error, ValueError):
        if int(pid) and (found := _identify(psutil.Process(int(pid)))):
            return found[0]
    return ""


def background_programs(processes: Iterable[psutil.Process] | None = None) -> list[Program]:
    """Those without a terminal, the largest first. What started this process is none of them."""
    own = psutil.Process()
    ours = {each.pid for each in (own, *own.parents())}
    memory: dict[tuple[str, str], int] = {}
    for process in psutil.process_iter() if processes is None else processes:
        with suppress(psutil.Error):
            if process.pid not in ours and process.terminal() is None and (found := _identify(process)):
                memory[found] = memory.get(found, 0) + process.memory_info().rss
    return sorted((Program(*found, size) for found, size in memory.items()), key=lambda each: -each.memory)


def _identify(process: psutil.Process) -> tuple[str, str] | None:
    """A name and a pattern. For an interpreter they are those of its script, and there are none without one."""
    words = process.cmdline()
    first = next(iter(" ".join(words[:1]).split()), "")  # a program can rewrite its line as one word
    if not first or not first.isprintable() or _SHELL.fullmatch(os.path.basename(first)):
        return None
    if not _INTERPRETER.fullmatch(os.path.basename(first)):
        return os.path.basename(first).strip(":"), f"^{re.escape(first)}( |$)"
    folder = process.cwd()
    for option, word in pairwise(words):
        if word.isprintable() and (option == "-m" or os.path.isfile(os.path.join(folder, word))):
            name = re.sub(r"\.(py|pl|rb|php|[cm]?js|jar|dll|lua)$", "", os.path.basename(word))
            return name, f"^{re.escape(first)} (.* )?{re.escape(word)}( |$)"
    return None
