"""Tells whether a running nginx loads a file, by following the `include` directives from its main configuration."""

import glob
import os
import re
import subprocess
from functools import lru_cache
from pathlib import Path

from rejuvd.host.clients import nginx_files
from rejuvd.host.clients.nginx_processes import Master
from rejuvd.host.clients.nginx_syntax import directives
from rejuvd.host.errors import HostError

_TIMEOUT = 5.0


def ensure_loaded(master: Master, path: Path) -> None:
    """Raises `HostError` if nginx does not load the file, whose path has no links. Where that is unclear, it passes."""
    try:
        main = _main_file(master)
        if _is_reached(main, path):
            return
    except (HostError, OSError, ValueError, subprocess.SubprocessError):
        return
    raise HostError(f"nginx does not load {path}: no include leads to it from {main}")


def _is_reached(main: Path, wanted: Path) -> bool:
    pending, seen = [os.path.realpath(main)], set()
    while pending and str(wanted) not in pending:
        if (name := pending.pop()) in seen or not os.path.isfile(name):
            continue
        seen.add(name)
        if "include" in (text := nginx_files.read(Path(name))):
            for include in directives(text, "include"):
                matches = glob.glob(include.words[1].value, root_dir=main.parent)
                pending += [os.path.realpath(main.parent / match) for match in matches]
    return bool(pending)


@lru_cache(maxsize=8)
def _main_file(master: Master) -> Path:
    """Returns the file that `-c` names, or the one that nginx was built with. A relative one starts from the prefix."""
    pid = master.process.pid
    name = _option(master, "c") or _built_with(pid, "conf-path") or "conf/nginx.conf"
    if not os.path.isabs(name):
        name = os.path.join(_option(master, "p") or _built_with(pid, "prefix") or "/usr/local/nginx", name)
    if not os.path.isabs(name):
        name = os.path.join(os.readlink(f"/proc/{pid}/cwd"), name)
    if not os.path.isfile(name):
        raise FileNotFoundError(name)
    return Path(name)


def _option(master: Master, letter: str) -> str | None:
    given = re.findall(rf" -{letter} ?(.+?)(?= -[a-zA-Z]|$)", master.command_line)
    return given[-1] if given else None


def _built_with(pid: int, option: str) -> str | None:
    told = subprocess.run(
        [f"/proc/{pid}/exe", "-V"], stdin=subprocess.DEVNULL, capture_output=True, timeout=_TIMEOUT, check=True
    )
    given = re.search(rf" --{option}=(\S+)", os.fsdecode(told.stderr))
    return given[1] if given else None
