"""How much of a tree's unreliability rests on each member: what would be left of it if that member never failed.

The difference, `F - F(i never fails)`, is the member's improvement potential.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from rejuvd.reliability.direct import Recursions
from rejuvd.reliability.distributions import distribution
from rejuvd.reliability.gates import Tree, all_of
from rejuvd.reliability.lifetime import Certain, Member
from rejuvd.reliability.solver import resolved, structure, unreliability

_BATCH = 64  # members whose cases are solved together, which bounds the memory taken


def unreliability_without(
    tree: Tree, members: Mapping[str, Member], time: float, names: Sequence[str]
) -> tuple[float, list[float]]:
    """Returns the unreliability at `time`, and the same with each of `names` in turn never failing."""
    if recursions := structure(tree).recursions_for(members):
        values = _in_batches(recursions, members, time, [None, *names])
    else:
        cases = (members, *({**members, name: Certain.NEVER_FAILS} for name in names))
        values = [float(resolved(tree, case, np.array([time]))[1][1, 0]) for case in cases]
    return values[0], values[1:]


@np.errstate(over="ignore")
def _in_batches(
    recursions: Recursions, members: Mapping[str, Member], time: float, cases: Sequence[str | None]
) -> list[float]:
    """Returns the unreliability in each case. A case names the member that never fails, or is None if all may fail.

    Each event is solved once, since a member that never fails only rules out the events that it is in.
    """
    alone = {name: distribution(members[name]).at(time) for name in recursions.named_alone}
    events: dict[Tree, tuple[float, Sequence[str]]] = {name: (chance, [name]) for name, chance in alone.items()}
    for gate, gate_members in recursions.gates.items():
        events[gate] = (
            _remainder(gate, members, time, {name: alone[name] for name in gate_members if name in alone}),
            gate_members,
        )
    values: list[float] = []
    for first in range(0, len(cases), _BATCH):
        batch = cases[first : first + _BATCH]
        failed = {
            event: np.array([immortal not in involved for immortal in batch]) * chance
            for event, (chance, involved) in events.items()
        }
        values += recursions.program(failed).tolist()
    return values


def _remainder(gate: Tree, members: Mapping[str, Member], time: float, shared: Mapping[str, float]) -> float:
    """Returns the gate's chance of failure, given that those of its members that also serve elsewhere have failed."""
    together = unreliability(all_of(gate, *shared), members, time)
    return min(together / max(float(np.prod(list(shared.values()))), 1e-300), 1.0)
