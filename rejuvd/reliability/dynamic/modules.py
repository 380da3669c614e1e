"""Splits a tree into independent modules, and gives each the best method that fits it.

Members are in one cluster if a spare gate, a priority-AND or a rule ties them together. Clusters fail independently,
and the gates above them are static. Children of such a gate that share no cluster are solved apart. What does not fall
apart is, in order of preference:

1. plain, and solved by the exact recursions;
2. static gates over a few outputs of each cluster. A small Markov chain gives the joint chances of each cluster's
   outputs, and the static gates are solved for every combination of them;
3. one Markov chain;
4. simulated.

Static gates never fall when an input rises, so the ends of the modules' intervals give the ends of the tree's.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from rejuvd.reliability import grouping
from rejuvd.reliability.direct import MOST_CONDITIONING, recursions_of, solved_directly
from rejuvd.reliability.dynamic.chain import Chain, chain_of, steps_of
from rejuvd.reliability.dynamic.net import Net
from rejuvd.reliability.dynamic.sampling import Simulated
from rejuvd.reliability.dynamic.transient import Outcomes, outcomes
from rejuvd.reliability.effort import Effort
from rejuvd.reliability.gates import AtLeast, Dependency, InOrder, Ruled, Spare, Tree, TreeError, names, nodes
from rejuvd.reliability.lifetime import Certain, Member
from rejuvd.reliability.memo import remembered
from rejuvd.reliability.static import Program
from rejuvd.reliability.weibull import Floats

_MOST_COMBINATIONS = 4_096
_AT_FULL_EFFORT = 4  # clusters. More of them share the trials of that many
_LEAST_TRIALS = 5_000
_CELLS = 1 << 14  # combinations times times that are solved together


class Part(NamedTuple):
    """The solution of one part of a tree.

    `chances` gives one row if the part is exact, and otherwise the rows low, estimate and high.
    """

    chances: Callable[[Floats], Floats]
    exact: bool = True


class _Module(NamedTuple):
    """All that the solution of some outputs rests on. In `members`, those that have failed keep their order."""

    outputs: tuple[Tree, ...]
    dependencies: tuple[Dependency, ...]
    sequences: tuple[tuple[Tree, ...], ...]
    members: tuple[tuple[str, Member], ...]


class Splitter:
    """Finds the clusters of a tree, and solves its parts by the best method for each."""

    def __init__(
        self, root: Ruled, members: Mapping[str, Member], horizon: float, floor: float, effort: Effort, *, held: bool
    ) -> None:
        self._root, self._members, self._horizon, self._floor = root, members, horizon, floor
        self._held = held
        all_nodes = nodes(root)
        rules = [
            *(names(Ruled(rule.trigger, (rule,))) for rule in root.dependencies),
            *(names(Ruled(sequence[0], (), (sequence,))) for sequence in root.sequences if sequence),
        ]
        ties = [*rules, *(names(node) for node in all_nodes if isinstance(node, str | Spare | InOrder))]
        self._cluster = {
            name: cluster
            for cluster, group in enumerate(grouping.groups(ties))
            for index in group
            for name in ties[index]
        }
        self._ruled = {self._cluster[rule[0]] for rule in rules}
        self._under: dict[Tree, frozenset[int]] = {}
        aging = {self._cluster[name] for tie in ties if len(tie) > 1 for name in tie if not steps_of(members[name])}
        shared = effort.trials // (math.ceil(len(aging) / _AT_FULL_EFFORT) or 1)
        self._effort = replace(effort, trials=max(shared, min(effort.trials, _LEAST_TRIALS)))

    def _clusters(self, tree: Tree) -> frozenset[int]:
        if tree not in self._under:
            if isinstance(tree, AtLeast):
                self._under[tree] = frozenset().union(*map(self._clusters, tree.children))
            else:
                self._under[tree] = frozenset([self._cluster[names(tree)[0]]])
        return self._under[tree]

    def solve(self, tree: Tree) -> Part:
        """Returns the solution of `tree`, which must share no cluster with anything else that the top reaches."""
        recursions = None if self._ruled & self._clusters(tree) else recursions_of(tree)
        if recursions and recursions.suit(self._members):
            direct = solved_directly(recursions, self._members, self._horizon, self._floor, held=self._held)
            return Part(lambda times: direct(times)[None])
        several = len(self._clusters(tree)) > 1
        if several and isinstance(tree, AtLeast) and (part := self._apart(tree) or self._by_clusters(tree)):
            return part
        module = self._module([tree])
        if solved := _chain(module, self._horizon, self._effort.states):
            return Part(partial(_failed, solved))
        return Part(_simulated(module, self._horizon, self._floor, self._effort), exact=False)

    def _apart(self, gate: AtLeast) -> Part | None:
        """Solves the gate from groups of children that share no cluster, or returns None if it does not fall apart."""
        children = _flattened(gate)
        groups = [[children[index] for index in group] for group in grouping.groups([*map(self._clusters, children)])]
        if len(groups) == len(children):
            count = len(children) if _needs_all(gate) else gate.count
        elif len(groups) > 1 and gate.count in (1, len(gate.children)):
            count = 1 if gate.count == 1 else len(groups)
        else:
            return None
        parts: dict[Tree, Part] = {str(index): self.solve(_like(gate, group)) for index, group in enumerate(groups)}
        return _combined(Program(AtLeast(count, tuple(parts))), parts, [])

    def _by_clusters(self, gate: AtLeast) -> Part | None:
        """Solves the gate from the joint chances of each cluster's outputs, or returns None if that is past a limit."""
        labels: dict[Tree, str] = {}
        program = _program(self._outline(gate, labels))
        if program is None:
            return None
        outputs: dict[frozenset[int], list[Tree]] = {}
        for output in labels:
            outputs.setdefault(self._clusters(output), []).append(output)
        joint: list[tuple[list[str], Outcomes]] = []
        for several in (group for group in outputs.values() if len(group) > 1):
            together = _chain(self._module(several), self._horizon, self._effort.states)
            if together is None:
                return None
            joint.append(([labels[output] for output in several], together))
            if math.prod(solved.failed.shape[1] for _, solved in joint) > _MOST_COMBINATIONS:
                return None
        alone: dict[Tree, Part] = {
            labels[group[0]]: self.solve(group[0]) for group in outputs.values() if len(group) == 1
        }
        return _combined(program, alone, joint)

    def _outline(self, tree: Tree, labels: dict[Tree, str]) -> Tree:
        """Returns the static gates above the clusters, with a label for each largest subtree that lies within one.

        The labels are added to `labels`.
        """
        if not isinstance(tree, AtLeast) or len(self._clusters(tree)) == 1:
            return labels.setdefault(tree, str(len(labels)))
        return AtLeast(tree.count, tuple(self._outline(child, labels) for child in tree.children))

    def _module(self, outputs: Sequence[Tree]) -> _Module:
        clusters = frozenset().union(*map(self._clusters, outputs))
        members = [(name, member) for name, member in self._members.items() if self._cluster.get(name) in clusters]
        return _Module(
            tuple(outputs),
            tuple(rule for rule in self._root.dependencies if self._clusters(rule.trigger) <= clusters),
            tuple(
                sequence for sequence in self._root.sequences if sequence and self._clusters(sequence[0]) <= clusters
            ),
            tuple(sorted(members, key=lambda pair: "" if pair[1] is Certain.FAILED else pair[0])),
        )


def _flattened(gate: AtLeast) -> list[Tree]:
    """Returns the gate's children. An `any` in an `any`, or an `all` in an `all`, is replaced by its own children."""
    children: list[Tree] = []
    for child in gate.children:
        if isinstance(child, AtLeast) and (child.count == gate.count == 1 or (_needs_all(child) and _needs_all(gate))):
            children += _flattened(child)
        else:
            children.append(child)
    return children


def _needs_all(gate: AtLeast) -> bool:
    return gate.count == len(gate.children) > 1


def _like(gate: AtLeast, children: Sequence[Tree]) -> Tree:
    """Returns an `any` or an `all`, whichever `gate` is, over these children. A single child is returned as it is."""
    return children[0] if len(children) == 1 else AtLeast(1 if gate.count == 1 else len(children), tuple(children))


@remembered(256)
def _program(tree: Tree) -> Program | None:
    try:
        return Program(tree, MOST_CONDITIONING)
    except TreeError:
        return None


@remembered(128)
def _chain(module: _Module, horizon: float, most_states: int) -> Outcomes | None:
    chain = _explored(module, most_states)
    return outcomes(chain, horizon) if chain else None


@remembered(16)
def _explored(module: _Module, most_states: int) -> Chain | None:
    return chain_of(Net(module.outputs, module.dependencies, module.sequences), dict(module.members), most_states)


@remembered(128)
def _simulated(module: _Module, horizon: float, floor: float, effort: Effort) -> Simulated:
    root = Ruled(module.outputs[0], module.dependencies, module.sequences)
    return Simulated(root, dict(module.members), horizon, floor, effort.trials, effort.seed)


def _failed(solved: Outcomes, times: Floats) -> Floats:
    return np.minimum(solved.failed @ solved.chances(times), 1.0)


def _combined(program: Program, alone: Mapping[Tree, Part], joint: Sequence[tuple[list[str], Outcomes]]) -> Part:
    """Returns the solution of static gates whose inputs are independent parts and the joint outputs of clusters."""
    exact = all(part.exact for part in alone.values())
    rows, sizes = 1 if exact else 3, [solved.failed.shape[1] for _, solved in joint]
    count = math.prod(sizes)
    picks = np.indices(sizes).reshape(len(sizes), count)

    def chances(times: Floats) -> Floats:
        inputs = {label: part.chances(times) for label, part in alone.items()}
        weights = np.ones((count, len(times)))
        decided: dict[Tree, Floats] = {}
        for (labels, solved), pick in zip(joint, picks, strict=True):
            weights *= solved.chances(times)[pick]
            decided.update(zip(labels, solved.failed[:, pick, None, None].astype(np.float64), strict=True))
        result, size = np.empty((rows, len(times))), max(_CELLS // count, 1)
        for first in range(0, len(times), size):
            some = slice(first, first + size)
            blank = np.zeros((count, rows, len(times[some])))
            given = decided | {label: values[:, some] for label, values in inputs.items()}
            failed = program({label: (blank + values).ravel() for label, values in given.items()})
            result[:, some] = (failed.reshape(blank.shape) * weights[:, None, some]).sum(axis=0)
        return np.minimum(result, 1.0)

    return Part(chances, exact)
