"""A phased mission's file, and its reliability over time."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rejuvd.config.faults import Key, quoted
from rejuvd.config.models import Law
from rejuvd.config.quantities import format_duration
from rejuvd.config.reading import Context
from rejuvd.config.section import Problem, Section
from rejuvd.config.trees import TreeValue
from rejuvd.config.values import Name, Scale
from rejuvd.errors import InputError
from rejuvd.offline.changes import snapped
from rejuvd.offline.files.sections import mappings_in, read_section
from rejuvd.reliability.phases.mission import MAX_COMPONENTS, MAX_PHASES, Chances, Phase, PhasedMission
from rejuvd.reliability.tree import Tree, TreeError, names

_STATIC_GATES = ("any", "all", "at_least", "of")


class PhaseEntry(Section):
    """One phase as the file gives it. It keeps the tree and the lifetimes that it leaves out from the phase before."""

    lasts: Scale
    name: Name | None = None
    fails_when: TreeValue | None = None
    lifetimes: Mapping[Name, Law] = {}

    @classmethod
    def check_keys(cls, given: dict[str, Any]) -> Iterator[Problem]:
        for key, value in _parts(given.get("fails_when"), ("fails_when",)):
            if not isinstance(value, dict):
                continue
            for gate in value:
                if gate not in _STATIC_GATES:
                    hint = " For spares that wear as if they served, use all." if gate == "spare" else ""
                    yield (
                        (*key, gate),
                        f"{quoted(gate)} cannot be solved across phases; any, all and at_least can.{hint}",
                    )


class PhasesFile(Section):
    phases: tuple[PhaseEntry, ...]

    @classmethod
    def check_keys(cls, given: dict[str, Any]) -> Iterator[Problem]:
        phases, components = given.get("phases"), _components(given)
        if phases == []:
            yield ("phases",), "is empty. Give at least one phase."
        elif isinstance(phases, list) and len(phases) > MAX_PHASES:
            yield ("phases",), f"has {len(phases):,} phases, past the limit of {MAX_PHASES}."
        if len(components) > MAX_COMPONENTS:
            yield ("phases",), f"has {len(components):,} components, past the limit of {MAX_COMPONENTS}."
        for index, phase in mappings_in(phases):
            if index == 0:
                yield from ((("phases", 0), f"needs {key}.") for key in ("fails_when", "lifetimes") if key not in phase)
            for key, name in _parts(phase.get("fails_when"), ("phases", index, "fails_when")):
                if isinstance(name, str) and components.get(name, 0) > index:
                    yield key, f"{name} has no lifetime until a later phase. Give it one in this phase or before."

    def restated(self) -> list[Phase]:
        """Returns each phase in full, with what it keeps from those before."""
        tree: Tree = ""
        lifetimes: dict[str, Law] = {}
        phases = []
        for entry in self.phases:
            tree, lifetimes = entry.fails_when or tree, {**lifetimes, **entry.lifetimes}
            phases.append(Phase(entry.lasts, tree, {name: law.weibull() for name, law in lifetimes.items()}))
        return phases

    def unused(self) -> list[str]:
        """Returns the components that no tree names, which may be slips of the pen."""
        used = {name for phase in self.phases if phase.fails_when for name in names(phase.fails_when)}
        return list(dict.fromkeys(name for phase in self.phases for name in phase.lifetimes if name not in used))


def _parts(value: Any, key: Key) -> Iterator[tuple[Key, Any]]:
    """Yields a tree as it was typed, and everything under its static gates, each with its key."""
    yield key, value
    if not isinstance(value, dict):
        return
    for gate in _STATIC_GATES:
        if isinstance(value.get(gate), list):
            for index, child in enumerate(value[gate]):
                yield from _parts(child, (*key, gate, index))


def _components(given: dict[str, Any]) -> dict[str, int]:
    """Returns each component's name, with the index of the first phase that gives it a lifetime."""
    first: dict[str, int] = {}
    for index, phase in mappings_in(given.get("phases")):
        if isinstance(phase.get("lifetimes"), dict):
            for name in phase["lifetimes"]:
                first.setdefault(name, index)
    return first


@dataclass(frozen=True, slots=True)
class PhaseOutcome:
    """When a phase starts and ends, and the mission's reliability at both times."""

    name: str
    start: float
    end: float
    at_start: Chances  # after the change that begins it
    at_end: Chances  # before the change that ends it


@dataclass(frozen=True, slots=True)
class Analysis:
    phases: list[PhaseOutcome]
    values: list[Chances]  # at the times that were asked for
    mission: PhasedMission


def read_phases(path: Path) -> PhasesFile:
    return read_section(path, PhasesFile, lambda given: Context(path, (), _components(given)))


def analyze(file: PhasesFile, times: Sequence[float]) -> Analysis:
    """Returns the mission's reliability at both ends of each phase, and at these times. Raises `InputError`."""
    try:
        mission = PhasedMission(file.restated())
        times = snapped(times, [*mission.starts, mission.end])
        if (latest := max(times, default=0.0)) > mission.end:
            raise InputError(
                f"--at: got {format_duration(latest)}, which is {format_duration(latest - mission.end)} past the end "
                f"of the last phase; expected a time from 0s to {format_duration(mission.end)}."
            )
        outcomes = [
            PhaseOutcome(
                entry.name or str(index + 1),
                start,
                start + entry.lasts,
                mission.within(index, 0.0),
                mission.within(index, entry.lasts),
            )
            for index, (entry, start) in enumerate(zip(file.phases, mission.starts, strict=True))
        ]
        return Analysis(outcomes, [mission.at(time) for time in times], mission)
    except TreeError as error:
        raise InputError(f"The mission cannot be solved: {error}.") from None
