"""How much of a tree's unreliability rests on each member: what would be left of it if that member never failed.

The difference, `F - F(i never fails)`, is the member's improvement potential.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from rejuvd.reliability.direct import Recursions
from rejuvd.reliability.gates import Spare, Tree, all_of
from rejuvd.reliability.lifetime import Certain, Member, distribution
from rejuvd.reliability.solver import resolved, structure, unreliability

_BATCH = 64  # members whose cases are solved together, which bounds the memory taken


def unreliability_without(
    tree: Tree, members: Mapping[str, Member], time: float, names: Sequence[str]
) -> tuple[float, list[float]]:
    """The unreliability at `time`, and the same with each of `names` in turn never failing."""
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
    """Each event is solved once. A member that never fails only rules out the events that it is in."""
    alone = {name: float(distribution(members[name])(np.array([time]))[0]) for name in recursions.named_alone}
    events: dict[Tree, tuple[float, Sequence[str]]] = {name: (chance, [name]) for name, chance in alone.items()}
    for gate, its_names in recursions.gates.items():
        events[gate] = (
            _remainder(gate, members, time, {name: alone[name] for name in its_names if name in alone}),
            its_names,
        )
    values: list[float] = []
    for first in range(0, len(cases), _BATCH):
        batch = cases[first : first + _BATCH]
        failed = {
            event: np.array([each not in own for each in batch]) * chance for event, (chance, own) in events.items()
        }
        values += recursions.program(failed).tolist()
    return values


def _remainder(gate: Spare, members: Mapping[str, Member], time: float, shared: Mapping[str, float]) -> float:
    """The gate's chance, given that those of its members that also serve elsewhere have failed."""
    together = unreliability(all_of(gate, *shared), members, time)
    return min(together / max(float(np.prod(list(shared.values()))), 1e-300), 1.0)
