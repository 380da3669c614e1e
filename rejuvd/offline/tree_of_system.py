"""A configured system as a subject for `analyze tree`. Times are in seconds."""

from collections.abc import Sequence
from pathlib import Path

from rejuvd.config.models import Level
from rejuvd.config.settings import Settings
from rejuvd.errors import InputError
from rejuvd.offline.happenings import parse_levels
from rejuvd.offline.tree import Subject
from rejuvd.reliability.lifetime import COLD, Certain, Lifetime, Member, Standby
from rejuvd.reliability.tree import names

_MOST_LISTED = 20


def from_configuration(path: Path, settings: Settings, system: str | None, levels: Sequence[str]) -> Subject:
    """Returns the tree of the configured system that is named, or of the only one, with its members at these levels."""
    chosen = next(iter(settings.systems)) if system is None and len(settings.systems) == 1 else system
    if chosen is None or chosen not in settings.systems:
        known = ", ".join(list(settings.systems)[:_MOST_LISTED])
        if len(settings.systems) > _MOST_LISTED:
            known += ", ..."
        problem = f"has no system {system!r}" if system else f"has {len(settings.systems):,} systems"
        advice = f" Choose one with --system: {known}." if known else ""
        raise InputError(f"{path} {problem}.{advice}")
    tree = settings.systems[chosen].fails_when
    given = {happening.component: happening.level for happening in parse_levels(levels, settings)}
    members = {name: as_new(settings, name, given.get(name)) for name in names(tree)}
    notes = []
    if unmodelled := [name for name, member in members.items() if member is Certain.NEVER_FAILS]:
        notes.append(f"without a model, these never fail by themselves: {', '.join(unmodelled)}")
    if spares := [name for name in given if name in settings.spares]:
        notes.append(
            f"--level has no effect on a spare, which is at low until it serves, then high: {', '.join(spares)}"
        )
    return Subject(chosen, tree, members, notes)


def as_new(settings: Settings, name: str, level: Level | None) -> Member:
    """Returns a component's lifetime with no wear, at `level` or else at med.

    A spare is at low, or cold, until it serves, and then at high. A component without a model never fails.
    """
    if (model := settings.model_of(name)) is None:
        return Certain.NEVER_FAILS
    if name in settings.spares:
        return Standby(COLD if name in settings.cold_gate_of else model.low, model.high)
    return Lifetime(model[Level.MED if level is None else level])
