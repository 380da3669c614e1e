"""Things that a valid configuration does, and that its author may not expect."""

from collections.abc import Iterator

from rejuvd.config.section import Problem
from rejuvd.config.settings import Settings


def warnings_about(settings: Settings) -> Iterator[Problem]:
    first_with: dict[str, str] = {}
    for name, component in settings.components.items():
        key = ("components", name)
        if (other := first_with.setdefault(component.locator, name)) != name:
            yield key, f"is found in the same way as {other}, so restarting either restarts both."
        if not component.restartable:
            yield key, "has no restart command, so it is only watched."
        if component.model is None:
            yield key, "has no model, so the forecast takes it never to fail."
        levels = component.levels
        if levels and not (levels.cpu or levels.memory or levels.disk):
            yield (*key, "levels"), "names none of cpu, memory and disk, so the level never changes."
    for name, system in settings.systems.items():
        key = ("systems" if "policy" in system.model_fields_set or system.members != (name,) else "components", name)
        acts = any(settings.components[member].restartable and settings.model_of(member) for member in system.members)
        if acts and not system.windows:
            yield key, "has no windows, so it can be rejuvenated at any hour."
        for other in dict.fromkeys(each for member in system.members for each in settings.systems_of[member]):
            theirs = settings.systems[other]
            if theirs.windows and (theirs.windows, theirs.timezone) != (system.windows, system.timezone):
                yield key, f"shares a component with {other}, whose other windows must be open too when that restarts."
