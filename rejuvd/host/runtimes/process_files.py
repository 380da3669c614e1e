"""Reads a file as a watched process sees it, without trusting that process."""

import os
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager

from rejuvd.host.clients import procfs
from rejuvd.host.errors import HostError, cause_of

_EFFECTIVE_USER = re.compile(rb"\nUid:\s+\d+\s+(\d+)")
_EFFECTIVE_GROUP = re.compile(rb"\nGid:\s+\d+\s+(\d+)")
_MOST_LINKS = 40


def read_file_of(pid: int, path: str, most: int) -> bytes:
    """Returns up to `most` bytes of the file that `open_file_of` opens."""
    with open_file_of(pid, path) as descriptor:
        return os.read(descriptor, most)


@contextmanager
def open_file_of(pid: int, path: str) -> Iterator[int]:
    """Yields a descriptor of the file at this absolute path in the process's own mount namespace.

    It raises `HostError` for a link anywhere in the path, for anything but a regular file, and for a file that is
    neither the process's own, nor readable by its group or by all. Nothing is opened for reading until that is known.
    """
    try:
        handle = _handle(pid, path)
        try:
            _check(os.fstat(handle), pid)
            descriptor = os.open(f"/proc/self/fd/{handle}", os.O_RDONLY | os.O_NONBLOCK)  # a lease must not stall it
        finally:
            os.close(handle)
        try:
            yield descriptor
        finally:
            os.close(descriptor)
    except OSError as error:
        raise HostError(cause_of(error)) from None


def resolve_path_of(pid: int, path: str) -> str:
    """Returns an absolute path without its links, which are followed within the process's own root."""
    resolved, pending, links = "/", path.split("/")[::-1], 0
    while pending:
        step = os.path.normpath(os.path.join(resolved, pending.pop()))
        try:
            target = os.readlink(f"/proc/{pid}/root{step}")
        except OSError:
            resolved = step
            continue
        if (links := links + 1) > _MOST_LINKS:
            raise HostError("its path has too many links in it")
        resolved = "/" if target.startswith("/") else resolved
        pending += target.split("/")[::-1]
    return resolved


def _handle(pid: int, path: str) -> int:
    """Walks down from the process's root, and returns a descriptor that names the file without opening it."""
    names = [name for name in path.split("/") if name]
    if ".." in names:
        raise HostError("its path has .. in it")
    handle = os.open(f"/proc/{pid}/root", os.O_PATH)
    for name in names:
        folder = handle
        try:
            handle = os.open(name, os.O_PATH | os.O_NOFOLLOW, dir_fd=folder)
        finally:
            os.close(folder)
    return handle


def _check(file: os.stat_result, pid: int) -> None:
    if not stat.S_ISREG(file.st_mode):
        raise HostError("it is not a regular file")
    if not file.st_mode & stat.S_IROTH:
        status = procfs.read(pid, "status")
        user, group = _EFFECTIVE_USER.search(status), _EFFECTIVE_GROUP.search(status)
        is_of_its_group = group and int(group[1]) == file.st_gid and file.st_mode & stat.S_IRGRP
        if not is_of_its_group and (user is None or int(user[1]) != file.st_uid):
            raise HostError("it belongs to another user")
