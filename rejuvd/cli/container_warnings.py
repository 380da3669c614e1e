"""What Docker or Podman knows about a configuration's containers that its operator should hear of."""

import difflib
from collections.abc import Iterator, Sequence
from dataclasses import replace

from rejuvd.config.draft import few
from rejuvd.config.fleet import host_name
from rejuvd.config.section import Problem
from rejuvd.config.settings import Settings
from rejuvd.host.clients.containers import Container
from rejuvd.host.clients.engine_api import EngineApi
from rejuvd.host.errors import HostError


def warnings_about_containers(settings: Settings) -> Iterator[Problem]:
    """Yields the warnings about this host's containers. The sets must have their members."""
    if settings.fleet:
        settings = replace(settings, host=host_name(settings.fleet))
    named = {name: each for name, each in settings.local.items() if each.container and not each.is_set}
    for engine in dict.fromkeys(component.engine for component in named.values()):
        wanted = {name: component.pattern for name, component in named.items() if component.engine == engine}
        try:
            known, running = EngineApi(engine).names(), EngineApi(engine).running()
        except HostError as error:
            yield ("components", next(iter(wanted)), "container"), f"{error}."
            continue
        by_name = {container.name: container for container in running}
        for name, container_name in wanted.items():
            key = ("components", name, "container")
            if container_name not in known:
                close = difflib.get_close_matches(container_name, known, n=1)
                yield key, f"its engine has no {container_name}.{f' Did you mean {close[0]}?' if close else ''}"
            elif container := by_name.get(container_name):
                yield from ((key, message) for message in _about_one(settings, name, container, running))
        yield from _mixed_sets(settings, {name: by_name[each] for name, each in wanted.items() if each in by_name})


def _about_one(settings: Settings, name: str, container: Container, running: Sequence[Container]) -> Iterator[str]:
    component = settings.components[name]
    if sharers := sorted(other.name for other in running if other.shares_network_of(container)):
        yield (
            f"a restart of {container.name} leaves {few(sharers)} without a network, since that is shared. "
            "Give it a restart command that restarts them all."
        )
    if container.objection_to_a_restart and not component.restart:
        yield f"{container.name} will not be restarted: {container.objection_to_a_restart}."
    if container.is_removed_at_exit and name in settings.cold_gate_of and not component.stop:
        yield f"{container.name} was made with --rm, so it cannot be kept as a cold spare."


def _mixed_sets(settings: Settings, containers: dict[str, Container]) -> Iterator[Problem]:
    """Yields a warning for each set whose members run images of several names, and so may not be replicas."""
    for name, members in settings.members.items():
        images = sorted({containers[member].image_name for member in members if member in containers})
        if len(images) > 1:
            message = f"finds containers of several images: {few(images)}. They are taken for replicas of one service."
            yield ("components", name, "container"), message
