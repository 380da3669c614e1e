"""Finds the folders of a process's control groups, under cgroup v1, v2 or both."""

import glob
import os
from collections.abc import Mapping
from functools import cache, lru_cache
from typing import NamedTuple

from rejuvd.host.clients import procfs

UNIFIED = ""  # stands for cgroup v2 among the names of v1's controllers
_LONGEST_FILE = 1 << 18  # bytes
# For each controller that can freeze: its file, and how that file shows it.
_FREEZERS = (("freezer", "freezer.state", ("FROZEN", "FREEZING")), (UNIFIED, "cgroup.events", ("frozen 1",)))


class _Mount(NamedTuple):
    point: str
    root: str  # the cgroup that is mounted there. It has only .. in it if that is above this cgroup namespace


@cache
def _mounts() -> dict[str, _Mount]:
    """Returns where each controller is mounted."""
    mounts: dict[str, _Mount] = {}
    with open("/proc/self/mountinfo", encoding="utf-8", errors="surrogateescape") as lines:
        for line in lines:
            mount, _, source = line.partition(" - ")
            kind, *_, options = source.split()
            if kind in ("cgroup", "cgroup2"):
                root, point = mount.split()[3:5]
                for controller in options.split(",") if kind == "cgroup" else [UNIFIED]:
                    mounts.setdefault(controller, _Mount(point, root.rstrip("/")))
    return mounts


def folders_of(pid: int) -> Mapping[str, str]:
    """Returns the folder of the process's cgroup for each controller. One that cannot be seen from here is left out."""
    return _folders_in(procfs.read(pid, "cgroup"))


@lru_cache(maxsize=1024)
def _folders_in(membership: bytes) -> Mapping[str, str]:
    folders = {}
    for line in membership.decode(errors="surrogateescape").splitlines():
        _, controllers, path = line.split(":", 2)
        for controller in controllers.split(","):
            if folder := folder_at(controller, path):
                folders[controller] = folder
    return folders


def folder_at(controller: str, path: str) -> str | None:
    """Returns the folder of the cgroup that has this path, or None if it cannot be seen from here."""
    mount = _mounts().get(controller)
    if mount and (own := _folder_of_this_namespace(controller)):
        folder = os.path.normpath(own + path)
        return folder if f"{folder}/".startswith(f"{mount.point}/") else None
    if mount and f"{path}/".startswith(f"{mount.root}/") and "/../" not in f"{path}/":
        return mount.point + path.removeprefix(mount.root).rstrip("/")
    return None


@cache
def _folder_of_this_namespace(controller: str) -> str | None:
    """Returns the folder from which paths start, in a container that has the host's cgroups mounted.

    The kernel tells only how deep that is, so it is the folder at that depth below which this process is listed.
    """
    mount = _mounts()[controller]
    if set(mount.root.split("/")) != {"", ".."}:
        return None
    memberships = (line.split(":", 2) for line in procfs.read(os.getpid(), "cgroup").decode().splitlines())
    below = next(path for _, controllers, path in memberships if controller in controllers.split(","))
    folders = glob.iglob(glob.escape(mount.point) + "/*" * mount.root.count(".."))
    return next((each for each in folders if str(os.getpid()) in read(each + below, "cgroup.procs").split()), None)


def mount_point(controller: str) -> str | None:
    return mount.point if (mount := _mounts().get(controller)) else None


def read(folder: str, name: str) -> str:
    """Returns one of a cgroup's files, or "" if it has no such file or has gone."""
    try:
        descriptor = os.open(f"{folder}/{name}", os.O_RDONLY)  # `open` would cost half as much again
        try:
            return os.read(descriptor, 8192).decode()
        finally:
            os.close(descriptor)
    except OSError:
        return ""


def read_whole(path: str) -> str:
    """Returns a file that the kernel may give in several pieces, or "" if it cannot be read."""
    text = b""
    try:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            while len(text) < _LONGEST_FILE and (piece := os.read(descriptor, 8192)):
                text += piece
        finally:
            os.close(descriptor)
    except OSError:
        return ""
    return text.decode()


class CgroupTable:
    """A snapshot of the host's cgroups. Each file is read when first needed, and then not again."""

    def __init__(self, earlier: dict[int, Mapping[str, str]] | None = None) -> None:
        """`earlier` has the folders in which earlier tables have found processes, and is brought up to date."""
        self._files: dict[tuple[str, str], str] = {}
        self._members: dict[str, frozenset[int] | None] = {}
        self._frozen: dict[str, bool] = {}
        self._folders = {} if earlier is None else earlier

    def folder_of(self, pid: int, controller: str) -> str | None:
        """Returns the folder of the process's cgroup for one controller, or None if that cannot be seen from here.

        The list of a cgroup's members, which is shared or needed anyway, shows whether the process is still there.
        """
        folder = folders.get(controller) if (folders := self._folders.get(pid)) else None
        if folder and pid in (self._members.get(folder) or self.members(folder) or ()):
            return folder
        if controller not in _mounts():
            return None
        self._folders[pid] = folders_of(pid)
        return self._folders[pid].get(controller)

    def members(self, folder: str) -> frozenset[int] | None:
        """Returns the PIDs in the cgroup itself, or None if it has none, or they cannot be read or are too many."""
        if folder not in self._members:
            listed = read_whole(f"{folder}/cgroup.procs")
            self._members[folder] = frozenset(map(int, listed.split())) if 0 < len(listed) < _LONGEST_FILE else None
        return self._members[folder]

    def read(self, folder: str, name: str) -> str:
        if (text := self._files.get((folder, name))) is None:
            text = self._files[folder, name] = read(folder, name)
        return text

    def is_frozen(self, pid: int) -> bool:
        """Says whether the process is in a cgroup that is frozen, itself or through an ancestor."""
        for controller, name, signs in _FREEZERS:
            if folder := self.folder_of(pid, controller):
                if folder not in self._frozen:
                    text = read(folder, name)
                    self._frozen[folder] = any(sign in text for sign in signs)
                if self._frozen[folder]:
                    return True
        return False
