"""Narrows the daemon's status to one system, set, member or component. It must load neither NumPy nor PyYAML."""

from typing import Any

from rejuvd.config.faults import choices
from rejuvd.errors import InputError, RejuvdError


def narrowed(status: dict[str, Any], name: str) -> dict[str, Any]:
    """Returns the status with only what has this name, the components in that, and the systems that those are in."""
    if "sets" not in status:
        raise RejuvdError("The running daemon is older than this command, and takes no name. Restart it.")
    systems, sets, components, missions = (status[key] for key in ("systems", "sets", "components", "missions"))
    if name not in (known := [*systems, *sets, *components, *missions]):
        raise InputError(f"No system, set or component is named {name!r}.{choices(name, dict.fromkeys(known))}")
    chosen = {name, *(member for group in (systems, sets) if name in group for member in group[name]["members"])}
    in_systems = {key for key, system in systems.items() if not chosen.isdisjoint(system["members"])}
    return status | {
        "attention": [item for item in status["attention"] if item["name"] in chosen or item["name"] in in_systems],
        "systems": {key: system for key, system in systems.items() if key in in_systems},
        "sets": {key: each for key, each in sets.items() if not chosen.isdisjoint([key, *each["members"]])},
        "components": {key: component for key, component in components.items() if key in chosen},
        "missions": {key: mission for key, mission in missions.items() if key == name},
    }
