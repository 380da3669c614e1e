"""What would keep a drain through nginx from working on this host, rejuvd's own sandbox included."""

import os
import shlex
import stat
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

import psutil

from rejuvd.config.checks import Drain
from rejuvd.config.fleet import host_name
from rejuvd.config.section import Problem
from rejuvd.config.settings import Settings
from rejuvd.host.clients import nginx_files, systemd
from rejuvd.host.clients.nginx_includes import ensure_loaded
from rejuvd.host.clients.nginx_processes import LINE_TO_SIGNAL, find_master
from rejuvd.host.errors import HostError
from rejuvd.host.traffic.nginx_marks import lines_of
from rejuvd.host.traffic.nginx_upstream import server_of

_PROPERTIES = "LoadState,ProtectSystem,ReadWritePaths,CapabilityBoundingSet"
_STATE_FOLDER = "/var/lib/rejuvd"


def warnings_about_nginx(settings: Settings) -> Iterator[Problem]:
    """Yields the warnings about this host's drains through nginx."""
    host = host_name(settings.fleet) if settings.fleet else None
    local = {name: component for name, component in settings.components.items() if component.runs_on in (None, host)}
    local = {name: each for name, each in local.items() if not each.is_set and name not in settings.unusable}
    drains = {name: component.drain for name, component in local.items() if component.drain and component.drain.nginx}
    sandbox = _sandbox() if drains else {}
    for name, drain in drains.items():
        for key, message in (*_faults(drain), *_lines_to_add(drain, sandbox)):
            yield ("components", name, "drain", key), message


def _faults(drain: Drain) -> Iterator[tuple[str, str]]:
    upstream, address = server_of(drain)
    key = "nginx"
    try:
        if not lines_of(nginx_files.read(upstream.path), address):
            yield "server", f"{upstream.path} has no upstream server {address}. Write it as that file does."
        key = "pidfile"
        master = find_master(drain.pidfile)
        key = "nginx"
        ensure_loaded(master, upstream.path)
    except HostError as error:
        yield key, f"{error}."


def _sandbox() -> dict[str, str]:
    """Returns the properties that confine rejuvd.service, or none where there is no such unit."""
    try:
        shown = systemd.ask("systemctl", "show", f"--property={_PROPERTIES}", "rejuvd.service")
    except HostError:
        return {}
    properties = {key: value for key, _, value in (line.partition("=") for line in shown.splitlines())}
    return properties if properties.get("LoadState") == "loaded" else {}


def _lines_to_add(drain: Drain, sandbox: Mapping[str, str]) -> Iterator[tuple[str, str]]:
    """Yields a warning for each thing that the drain needs and the sandbox forbids."""
    if not sandbox:
        return
    path, capabilities = server_of(drain)[0].path, sandbox.get("CapabilityBoundingSet", "").split()
    if sandbox.get("ProtectSystem") == "strict" and not _is_writable(path.parent, sandbox.get("ReadWritePaths", "")):
        yield "nginx", _advice(f"write to {path.parent}", nginx_files.line_to_write(path))
    with suppress(OSError):
        file, folder = path.stat(), path.parent.stat()
        group_of_a_draft = folder.st_gid if folder.st_mode & stat.S_ISGID else 0
        if (file.st_uid, file.st_gid) != (0, group_of_a_draft) and "cap_chown" not in capabilities:
            yield "nginx", _advice(f"keep the owner of {path}", nginx_files.LINES_TO_KEEP_AN_OWNER)
    with suppress(HostError, psutil.Error):
        if psutil.Process(find_master(drain.pidfile).process.pid).uids().real and "cap_kill" not in capabilities:
            yield "pidfile", _advice("signal an nginx that root has not started", LINE_TO_SIGNAL)


def _is_writable(folder: Path, listed: str) -> bool:
    """Says whether the folder is under one of the paths, which systemd lists as a shell would quote them."""
    try:
        paths = shlex.split(listed)
    except ValueError:  # an older systemd quotes nothing
        paths = listed.split()
    return any(folder.is_relative_to(os.path.realpath(path.lstrip("-+"))) for path in (*paths, _STATE_FOLDER))


def _advice(what: str, lines: str) -> str:
    return f"rejuvd.service may not {what}. Add {lines} under [Service] with `systemctl edit rejuvd`, and restart it."
