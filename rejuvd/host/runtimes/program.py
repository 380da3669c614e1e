"""A fingerprint of the program that a process runs, which a deployment changes and a restart or a reboot does not.

It covers the executable, the working directory, the code that the command line names, and a few manifests. A file
counts by its size and the bytes at both its ends, where an executable has its build ID and a jar its checksums. Its
date does not count, since some services are copied or built at every start.
"""

import os
import re
import time
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice, pairwise

from rejuvd.config.printable import printable
from rejuvd.digests import sha256
from rejuvd.host.errors import HostError
from rejuvd.host.runtimes.launch import Launch
from rejuvd.host.runtimes.process_files import open_file_of, resolve_path_of

_CODE = (".js", ".mjs", ".cjs", ".ts", ".py", ".pyz", ".rb", ".ru", ".php", ".pl", ".sh", ".jar", ".war", ".dll")
_MANIFESTS = ("package.json", "Gemfile.lock", "requirements.txt")  # for a process whose title hides its arguments
_APPLICATION = re.compile(r"([A-Za-z_][\w.]*):[A-Za-z_].*")  # such as shop.wsgi:application
_SCRATCH_FOLDER = re.compile(r"/(run|proc|dev)/.*|(/var)?/tmp/[^/]+")  # which may have a new name at each start
_END = 64 << 10  # bytes that are read at each end of a file
_MOST_PATHS = 32
_LONGEST_PATH = 4096  # Linux opens none that is longer
_CLOCK_SLACK = 1.0  # seconds by which a file's date and a process's start may disagree


def fingerprint(launch: Launch, started: float) -> str:
    """Returns the fingerprint, or "" if the process cannot be read. `started` is its start by the wall clock."""
    pid = launch.process.pid
    try:
        folder = os.readlink(f"/proc/{pid}/cwd").removesuffix(" (deleted)")
        with open(f"/proc/{pid}/exe", "rb") as executable:
            parts = [_ends(executable.fileno())]
        parts.append(b"" if _SCRATCH_FOLDER.fullmatch(folder) else os.fsencode(folder))
        for path in (*islice(_paths_in(launch.words), _MOST_PATHS), *_MANIFESTS):
            parts += _code_at(pid, os.path.join(folder, path), started)
        os.readlink(f"/proc/{pid}/cwd")  # a process that has ended meanwhile would seem to have no code
    except OSError:
        return ""
    return sha256(b"\0".join(parts))[:12]


def description(launch: Launch) -> str:
    """Returns the file of the program that was changed last, with when that was, or "" if it cannot be read."""
    pid, dated = launch.process.pid, []
    with suppress(OSError):
        dated.append((os.stat(f"/proc/{pid}/exe").st_mtime, os.readlink(f"/proc/{pid}/exe")))
        folder = os.readlink(f"/proc/{pid}/cwd")
        for path in (os.path.join(folder, each) for each in islice(_paths_in(launch.words), _MOST_PATHS)):
            if path.endswith(_CODE) and len(path) <= _LONGEST_PATH:
                with suppress(HostError), open_file_of(pid, resolve_path_of(pid, path)) as descriptor:
                    dated.append((os.fstat(descriptor).st_mtime, os.path.normpath(path)))
    if not dated:
        return ""
    changed, path = max(dated)
    when = time.strftime("%Y-%m-%d %H:%M UTC", time.gmtime(min(max(changed, 0), time.time())))
    return f"{printable(path[-200:])}, changed {when}"


def _paths_in(words: list[str]) -> Iterator[str]:
    """Yields the paths at which a command line may name code: scripts, the jars of a class path, and modules."""
    for before, word in pairwise(words):
        if word.startswith("-"):
            continue
        if (application := _APPLICATION.fullmatch(word)) or before == "-m":
            module = (application[1] if application else word).replace(".", "/")
            yield from (f"{module}.py", f"{module}/__init__.py", f"{module}/__main__.py")
        for path in word.split(":"):
            if path.endswith(_CODE):
                yield path
            elif path and not os.path.splitext(path)[1]:
                yield from (path, f"{path}.js")


def _code_at(pid: int, path: str, started: float) -> list[bytes]:
    """Returns what identifies the code at a path. There is none in a file that was written after the start."""
    if len(path) > _LONGEST_PATH:
        return []
    try:
        resolved = resolve_path_of(pid, path)
        with open_file_of(pid, resolved) as descriptor:
            is_code = path.endswith((*_CODE, *_MANIFESTS)) or os.pread(descriptor, 2, 0) == b"#!"
            if not is_code or os.fstat(descriptor).st_mtime > started + _CLOCK_SLACK:
                return []
            folder = os.path.dirname(resolved)
            return [b"" if _SCRATCH_FOLDER.fullmatch(folder) else os.fsencode(folder), _ends(descriptor)]
    except HostError:
        return []


def _ends(descriptor: int) -> bytes:
    size = os.fstat(descriptor).st_size
    return b"%d:%b%b" % (size, os.pread(descriptor, _END, 0), os.pread(descriptor, _END, max(size - _END, _END)))
