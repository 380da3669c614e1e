"""Finds the spare gates whose spares are kept stopped, and what is wrong with how they are written."""

from collections.abc import Iterable, Iterator, Mapping

from rejuvd.config.components import Component, Standby
from rejuvd.config.section import Problem
from rejuvd.config.systems import Action, System
from rejuvd.reliability.tree import names, spare_gates


def cold_gates(components: Mapping[str, Component], systems: Iterable[System]) -> dict[str, tuple[str, ...]]:
    """Returns, for each member of a gate that fails over to cold spares, all the members of that gate."""
    gates = (gate for system in systems if system.action is Action.FAILOVER for gate in system.gates)
    cold = (gate for gate in gates if any(components[name].standby is Standby.COLD for name in gate))
    return {name: gate for gate in cold for name in gate}


def problems_with(components: Mapping[str, Component], systems: Mapping[str, System]) -> Iterator[Problem]:
    gate_of = cold_gates(components, systems.values())
    gated = {name for system in systems.values() for gate in spare_gates(system.fails_when) for name in names(gate)}
    for name, component in components.items():
        key, gate = ("components", name), gate_of.get(name)
        if gate is None:
            if component.standby is Standby.COLD and name in gated:
                yield (*key, "standby"), "cold needs action: failover in its system, and a gate of components alone."
            elif component.start and component.standby is not Standby.COLD:
                yield (*key, "start"), "is used only in a spare gate that has a member with standby: cold."
        elif name != gate[0] and component.standby is not Standby.COLD:
            yield key, f"needs standby: cold, since the spares of {gate[0]} are all cold or all running."
        elif component.host or not (component.unit or component.container or component.start):
            yield (
                key,
                "takes turns with a cold spare, so it needs to be a unit or a container, or to have start and stop.",
            )
