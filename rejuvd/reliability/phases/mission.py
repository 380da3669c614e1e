"""The exact reliability of a phased mission.

Nothing is repaired, so a system that is up at a phase's end was up throughout it. At a time `t` in phase `p`,

    R(t) = P(tree_1 holds at end_1, ..., tree_(p-1) holds at end_(p-1), and tree_p holds at t)

which is equation 37 of the resiliency paper (2013). All that matters of a component is before which of those checks
it first fails. With `h_k` its wear at check `k`, that is check `k` with the chance `exp(-h_(k-1)) - exp(-h_k)`.
A sweep takes the components in turn through every tree's decision diagram at once, and merges the cases that have
reached the same nodes. It only adds and multiplies chances, so both `R` and `1 - R` keep their digits.
"""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rejuvd.reliability.phases.diagram import FAILED, Diagrams
from rejuvd.reliability.phases.order import good_order
from rejuvd.reliability.tree import Tree, TreeError
from rejuvd.reliability.weibull import MAX_WEAR, Floats, Indices, Weibull, wear_gained

MAX_PHASES = 50
MAX_COMPONENTS = 300
MAX_CASES = 100_000_000  # each counts once for each tree, and once for each fate

_OVERHEAD = 800  # a layer takes as long as this many cases, however few it has
_SPARSEST_TABLE = 16


@dataclass(frozen=True, slots=True)
class Phase:
    """One part of a mission, with the fault tree and the lifetimes that hold during it."""

    lasts: float
    tree: Tree
    lifetimes: Mapping[str, Weibull]  # a component that has none does not wear


class Chances(NamedTuple):
    reliability: float
    unreliability: float


class _Layer(NamedTuple):
    """One component's step in a sweep."""

    place: int
    checks: list[int]  # the checks whose trees ask about this component
    targets: NDArray[np.int32]  # where each case goes if the component fails before each check, or outlives all


class PhasedMission:
    """Computes the reliability of a sequence of phases at any time within them.

    Raises `TreeError` for a gate that is not static, and past a limit.
    """

    def __init__(self, phases: Sequence[Phase]) -> None:
        self.phases = phases
        self.starts = [0.0, *accumulate(phase.lasts for phase in phases)]
        self.end = self.starts.pop()
        self._order = good_order([phase.tree for phase in phases])
        diagrams = Diagrams({name: place for place, name in enumerate(self._order)})
        self._roots = [diagrams.root(phase.tree) for phase in phases]
        self._table = diagrams.table()
        self.cases = 0  # the cases swept so far, which is a measure of what a value costs
        self._sweeps: dict[tuple[int, ...], list[_Layer]] = {}
        self._wear = [np.zeros(len(self._order))]  # at each phase's start
        for index, phase in enumerate(phases):
            self._wear.append(self._worn(index, phase.lasts))

    def at(self, time: float) -> Chances:
        """Returns the chances at a time from the mission's start. At a boundary, they are those after the change."""
        if not 0 <= time <= self.end:
            raise ValueError(f"time must be from 0 to the mission's end, not {time}")
        index = bisect_right(self.starts, time) - 1
        return self.within(index, time - self.starts[index])

    def within(self, index: int, elapsed: float) -> Chances:
        """Returns the chances in the phase with this index, `elapsed` after its start."""
        # A tree that holds at a later check held at the earlier ones.
        checked = sorted({root: phase for phase, root in enumerate(self._roots[: index + 1])}.values())
        roots = tuple(self._roots[phase] for phase in checked)
        if roots not in self._sweeps:
            self._sweeps[roots] = self._sweep(roots)
        wear = np.array([*(self._wear[phase + 1] for phase in checked[:-1]), self._worn(index, elapsed)])
        dead, cases = 0.0, np.ones(1)
        for place, checks, targets in self._sweeps[roots]:
            worn = np.append(0.0, wear[checks, place])
            fates = np.exp(-worn) * np.append(-np.expm1(-np.diff(worn)), 1.0)
            reached = np.bincount(targets, np.outer(fates, cases).ravel())
            dead, cases = dead + float(reached[0]), np.asarray(reached[1:], dtype=float)
        alive = float(cases.sum())
        return Chances(alive / (alive + dead), dead / (alive + dead))

    @np.errstate(over="ignore")
    def _worn(self, index: int, elapsed: float) -> Floats:
        """Returns each component's wear in the phase with this index, `elapsed` after its start."""
        wear, laws = self._wear[index].copy(), self.phases[index].lifetimes
        for place, name in enumerate(self._order):
            if elapsed and (law := laws.get(name)):
                wear[place] += wear_gained(law.shape, law.scale, float(wear[place]), elapsed)
        return np.minimum(wear, MAX_WEAR)

    def _sweep(self, roots: tuple[int, ...]) -> list[_Layer]:
        """Takes the components in turn through these diagrams, and returns a layer for each that they ask about."""
        places, if_alive, if_failed = self._table
        nodes = [np.array([root]) for root in roots]  # for each tree, the nodes that it can have reached
        cases = np.zeros((len(roots), 1), dtype=np.intp)  # a column for each case, of indices into `nodes`
        layers = []
        for place in range(len(self._order)):
            if not (checks := [check for check, reachable in enumerate(nodes) if (places[reachable] == place).any()]):
                continue
            self.cases += (cases.shape[1] + _OVERHEAD) * (len(checks) + 1 + len(roots))
            if self.cases > MAX_CASES:
                raise TreeError(f"the phases' trees are too large or entangled: the limit is {MAX_CASES:,} cases")
            steps = [np.arange(len(reachable))[None].repeat(2, axis=0) for reachable in nodes]
            for check in checks:
                current = nodes[check]
                reached = np.where(places[current] == place, [if_alive[current], if_failed[current]], current)
                nodes[check] = np.unique(reached[reached != FAILED])
                steps[check] = np.where(reached == FAILED, -1, np.searchsorted(nodes[check], reached))
            cases, targets = _advance(cases, steps, np.array([*checks, len(roots)]))
            layers.append(_Layer(place, checks, targets))
        return layers


def _advance(cases: Indices, steps: Sequence[Indices], fates: Indices) -> tuple[Indices, NDArray[np.int32]]:
    """Returns the distinct cases after one more component, and where each fate takes each case, with 0 for a failure.

    A fate is the first tree for which the component has failed. A tree's step holds its new indices if the component is
    alive and if it has failed, with -1 for the tree's own failure.
    """
    keys = np.zeros((len(fates), cases.shape[1]), dtype=np.intp)  # a case's indices, as the digits of one number
    lives, span = np.ones(keys.shape, dtype=bool), 1
    for tree, (step, row) in enumerate(zip(steps, cases, strict=True)):
        if span * (base := int(step.max()) + 1) >= 2**62:
            keys, span = _numbered(keys, span)
        split, failed = np.searchsorted(fates, tree, "right"), (step[1] * span)[row]
        keys[:split] += failed
        keys[split:] += (step[0] * span)[row]
        lives[:split] &= failed >= 0
        span *= base
    living = np.flatnonzero(lives)
    numbers, count = _numbered(keys.ravel()[living], span)
    targets, examples = np.zeros(keys.size, dtype=np.int32), np.empty(count, dtype=np.intp)
    targets[living], examples[numbers] = numbers + 1, living
    fate, parents = np.divmod(examples, cases.shape[1])
    first = fates[fate]
    rows = [step.ravel()[cases[tree][parents] + (first <= tree) * step.shape[1]] for tree, step in enumerate(steps)]
    return np.array(rows), targets


def _numbered(keys: Indices, span: int) -> tuple[Indices, int]:
    """Returns a number from 0 for each distinct key, and how many distinct keys there are.

    A table is faster than sorting, where it fits.
    """
    if span > _SPARSEST_TABLE * keys.size:
        distinct, numbers = np.unique(keys, return_inverse=True)
        return numbers.reshape(keys.shape), len(distinct)
    present, table = np.zeros(span, dtype=bool), np.empty(span, dtype=np.int32)
    present[keys] = True
    distinct = np.flatnonzero(present)
    table[distinct] = np.arange(len(distinct))
    return table[keys].astype(np.intp), len(distinct)
