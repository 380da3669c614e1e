"""Proposes the containers that run on this host as components, with the replicas of a compose service as one set."""

import os
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from rejuvd.config.draft import Entry, few
from rejuvd.config.wildcards import matched
from rejuvd.host.clients import procfs
from rejuvd.host.clients.containers import Container
from rejuvd.host.clients.engine_api import EngineApi, default_sockets
from rejuvd.host.discovery.exclusions import ITSELF, kind_by_name, why_only_watched
from rejuvd.host.errors import HostError


class Found(NamedTuple):
    """What the engines of this host run."""

    entries: Sequence[tuple[Entry, int]] = ()  # each with the main process of one container that it stands for
    left_out: dict[str, str] = {}  # noqa: RUF012  each container, with its kind
    ids: Sequence[str] = ()  # of all of them
    errors: Sequence[str] = ()  # of each engine that is there, and cannot be asked

    def has_process(self, pid: int) -> bool:
        """Says whether the process runs in one of the containers."""
        with suppress(OSError):
            cgroups = procfs.read(pid, "cgroup").decode(errors="replace")
            return any(each in cgroups for each in self.ids)
        return False


def running_containers() -> Found:
    """Asks every engine that has a socket in a usual place."""
    found, default = Found(), EngineApi(None).path
    for path in {os.path.realpath(path): path for path in reversed(default_sockets()) if os.path.exists(path)}.values():
        try:
            more = proposed(EngineApi(path).running(), None if path == default else path)
        except HostError as error:
            more = Found(errors=[str(error)])
        found = Found(
            [*found.entries, *more.entries],
            found.left_out | more.left_out,
            [*found.ids, *more.ids],
            [*found.errors, *more.errors],
        )
    return found


def proposed(containers: Sequence[Container], engine: Path | None) -> Found:
    """Returns entries for those of one engine's containers that are safe to restart."""
    left_out = {each.name: kind for each in containers if (kind := _why_left_out(each, containers))}
    by_pattern: dict[str, list[Container]] = defaultdict(list)
    for container in containers:
        if container.name not in left_out:
            by_pattern[_pattern_of(container)].append(container)
    unwanted = [each.name for each in containers if each.name in left_out and not each.is_one_off]
    entries = []
    for pattern, replicas in by_pattern.items():
        if len(replicas) > 1 and not any(matched(pattern, name) for name in unwanted):
            remark = f"a set of replicas: {few(sorted(each.name for each in replicas))}"
            entries.append(_entry(pattern[:-2], pattern, replicas[0], engine, remark))
        else:
            entries += [_entry(each.name, each.name, each, engine) for each in replicas]
    return Found(entries, left_out, [each.id for each in containers])


def _entry(title: str, value: str, container: Container, engine: Path | None, remark: str = "") -> tuple[Entry, int]:
    why = why_only_watched(_program_of(container))
    return Entry(title, "container", value, remark, engine=engine, watch_only=why), container.pid


def _pattern_of(container: Container) -> str:
    """Returns the container's name, with a * for its number if compose has numbered it."""
    number = container.labels.get("com.docker.compose.container-number", "")
    is_numbered = number and container.name.endswith((f"-{number}", f"_{number}"))
    return f"{container.name.removesuffix(number)}*" if is_numbered else container.name


def _program_of(container: Container) -> str:
    """Returns the last part of its image's name, without a tag."""
    return container.image_name.partition("@")[0].rpartition("/")[2].partition(":")[0]


def _is_this_one(container: Container) -> bool:
    """Says whether this process runs in the container, going by their mount namespaces."""
    try:
        return os.path.samefile(f"/proc/{container.pid}/ns/mnt", "/proc/self/ns/mnt")
    except OSError:
        return False


def _why_left_out(container: Container, containers: Sequence[Container]) -> str | None:
    if _is_this_one(container):
        return ITSELF
    if container.manager:
        return "containers that systemd or an orchestrator manages"
    if container.is_one_off or container.is_removed_at_exit:
        return "containers that are removed when they end"
    if any(other.shares_network_of(container) for other in containers):
        return "containers whose network others share"
    return kind_by_name(_program_of(container))
