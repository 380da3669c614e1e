"""What the gates mean, for many histories at once. The meanings are those of the Storm model checker.

A state is a list of rows. A row is an integer with one bit for each history, so one pass over the gates moves a single
replay, a layer of a Markov chain or a batch of trials alike. With n nodes, row i says that node i has failed, and row
n + i that it is active. After those, a priority-AND has a row for "a child failed out of turn", and a spare gate has a
row for each member, "this is the one in use".

A failure travels up the tree, where gates claim spares from left to right. Then the dependents of failed triggers fail
together, and that travels up in its turn. Being active travels down, and is never undone.
"""

from collections.abc import Collection, Iterable, Sequence
from functools import reduce
from itertools import pairwise
from operator import and_, or_
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from rejuvd.reliability.gates import (
    AtLeast,
    Dependency,
    HeadStart,
    InOrder,
    Spare,
    Tree,
    below,
    leaves,
    names,
    nodes,
    predecessors,
)

State: TypeAlias = list[int]
Bits: TypeAlias = NDArray[np.bool_]


class Net:
    """A tree and its rules as numbered nodes, through which failures are followed.

    It has the nodes under `outputs`, which the top reaches outside spare gates, and those of the rules.
    """

    def __init__(
        self, outputs: Sequence[Tree], dependencies: Sequence[Dependency], sequences: Sequence[Sequence[Tree]]
    ) -> None:
        in_rules = [tree for rule in dependencies for tree in (rule.trigger, *rule.dependents)]
        self.nodes = list(nodes(*outputs, *in_rules, *(tree for sequence in sequences for tree in sequence)))
        number = {node: index for index, node in enumerate(self.nodes)}
        self.size = len(self.nodes)
        self.outputs = [number[output] for output in outputs]
        self.events = {node: index for index, node in enumerate(self.nodes) if isinstance(node, str)}
        self.children = [[number[child] for child in below(node)] for node in self.nodes]
        self.gates = [index for index, children in enumerate(self.children) if children]
        self.forced = [
            (number[rule.trigger], number[name])
            for rule in dependencies
            for dependent in rule.dependents
            for name in names(dependent)
        ]
        waits = predecessors(sequences)
        self.waits_for = {number[name]: [number[before] for before in waits[name]] for name in waits}
        # For each member under a head start, the pairs of nodes that its failure must leave in their order.
        self.keeps_order: dict[int, list[tuple[int, int]]] = {}
        for before, after in (pair for sequence in sequences for pair in pairwise(sequence)):
            for name in names(after) if isinstance(after, HeadStart) else ():
                self.keeps_order.setdefault(number[name], []).append((number[before], number[after]))
        self.height = 2 * self.size
        self.own_row: dict[int, int] = {}
        self.uses_of: dict[int, list[int]] = {}  # for each member of a spare gate, its "in use" row in each such gate
        for gate in self.gates:
            if isinstance(self.nodes[gate], Spare):
                for row, member in enumerate(self.children[gate], self.height):
                    self.uses_of.setdefault(member, []).append(row)
            if not isinstance(self.nodes[gate], AtLeast):
                self.own_row[gate] = self.height
                self.height += len(self.children[gate]) if isinstance(self.nodes[gate], Spare) else 1
        in_spares = nodes(*(self.nodes[member] for member in self.uses_of))
        outside = (node for node in self.nodes if isinstance(node, str | Spare) and node not in in_spares)
        self._active = [number[node] for node in (*outside, *(leaf for output in outputs for leaf in leaves(output)))]

    def after(self, down: Iterable[str]) -> State:
        """Returns the state of the one history in which these members have failed, in this order."""
        state = [0] * self.height
        for node in self._active:
            state[self.size + node] = 1
        for gate, row in self.own_row.items():
            state[row] = int(isinstance(self.nodes[gate], Spare))
        self._activate(state)
        for name in down:
            if name in self.events:
                state[self.events[name]] = 1
                self.settle(state)
        return state

    def settle(self, state: State) -> None:
        """Follows up the failures that were just entered in members' rows, changing `state` in place."""
        spreading = True
        while spreading:
            self._spread(state)
            self._activate(state)
            falling = [(node, new) for trigger, node in self.forced if (new := state[trigger] & ~state[node])]
            for event, new in falling:
                state[event] |= new
            spreading = bool(falling)

    def _spread(self, state: State) -> None:
        """Takes the failures in members' rows up through the gates."""
        for gate in self.gates:
            node, failed = self.nodes[gate], [state[child] for child in self.children[gate]]
            if isinstance(node, AtLeast):
                state[gate] = at_least(node.count, failed)
            elif isinstance(node, InOrder):
                for before, after in pairwise(failed):
                    state[self.own_row[gate]] |= after & ~before
                state[gate] = failed[-1] & ~state[self.own_row[gate]]
            else:
                self._claim(state, gate)

    def _claim(self, state: State, gate: int) -> None:
        """Moves a spare gate on from a failed member to the next that is free, and fails it where there is none."""
        wanting = 0
        for row, member in enumerate(self.children[gate], self.own_row[gate]):
            if wanting:
                claimed = wanting & ~reduce(or_, (state[use] for use in self.uses_of[member]), state[member])
                state[row] |= claimed
                wanting ^= claimed
            lost = state[row] & state[member]
            state[row] ^= lost
            wanting |= lost
        state[gate] |= wanting

    def _activate(self, state: State) -> None:
        for gate in reversed(self.gates):
            if active := state[self.size + gate]:
                chooses = isinstance(self.nodes[gate], Spare)
                for row, child in enumerate(self.children[gate], self.own_row.get(gate, 0)):
                    state[self.size + child] |= active & state[row] if chooses else active

    def released(self, state: State, event: int, everyone: int) -> int:
        """Returns the histories in which no sequence holds the member back. `everyone` has every history's bit set."""
        released = reduce(and_, (state[before] for before in self.waits_for.get(event, ())), everyone)
        if event in self.keeps_order:
            if_it_failed = state.copy()
            if_it_failed[event] = everyone
            self._spread(if_it_failed)
            for before, after in self.keeps_order[event]:
                released &= if_it_failed[before] | ~if_it_failed[after]
        return released

    def safe(self, state: State, ageless: Collection[int], everyone: int) -> list[int]:
        """Returns, for each node, the histories in which it plainly can never fail.

        The `ageless` members fail only when forced.
        """
        safe = [0] * self.size
        for event in set(ageless).difference(node for _, node in self.forced):
            safe[event] = everyone & ~state[event]
        for gate in self.gates:
            node, children = self.nodes[gate], self.children[gate]
            if isinstance(node, AtLeast):
                safe[gate] = at_least(len(children) - node.count + 1, [safe[child] for child in children])
            elif isinstance(node, InOrder):
                safe[gate] = reduce(or_, (safe[child] for child in children), state[self.own_row[gate]])
            else:
                for row, member in enumerate(children, self.own_row[gate]):
                    safe[gate] |= safe[member] & (state[row] if len(self.uses_of[member]) > 1 else everyone)
        return safe


def at_least(count: int, rows: Sequence[int]) -> int:
    """Returns the histories in which `count` or more of the rows are set."""
    if count in (1, len(rows)):
        return reduce(or_ if count == 1 else and_, rows)
    reached = [-1] + [0] * count
    for seen, row in enumerate(rows, 1):
        if row:
            for level in range(min(seen, count), 0, -1):
                reached[level] |= reached[level - 1] & row
    return reached[count]


def to_rows(bits: Bits) -> State:
    """Packs each row of booleans into an integer, with one bit for each history."""
    packed = np.packbits(bits, axis=1, bitorder="little")
    data, width = packed.tobytes(), packed.shape[1]
    return [int.from_bytes(data[start : start + width], "little") for start in range(0, len(data), width)]


def to_bits(rows: Sequence[int], histories: int) -> Bits:
    """Unpacks each integer into a row of booleans, with one column for each history."""
    width = (histories + 7) // 8
    packed = np.frombuffer(b"".join([row.to_bytes(width, "little") for row in rows]), np.uint8)
    return np.unpackbits(packed.reshape(len(rows), width), axis=1, count=histories, bitorder="little").view(np.bool_)
