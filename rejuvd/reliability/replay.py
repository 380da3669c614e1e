"""Follows one history of failures through a tree, with the meanings that `dynamic.net` gives to many at once.

A tick asks for this, so only the gates above a failure are looked at.
"""

from collections import Counter
from collections.abc import Iterable
from heapq import heappop, heappush
from itertools import pairwise

from rejuvd.reliability.gates import InOrder, Spare, Tree, leaves, nodes
from rejuvd.reliability.graph import graph_of
from rejuvd.reliability.memo import remembered


class Replay:
    """The state of a tree in one history. Nodes go by their numbers in `graph`."""

    def __init__(self, tree: Tree) -> None:
        self.graph = graph = graph_of(tree)
        self.failed: set[int] = set()
        self.active: set[int] = set()
        self._in_use = {gate: graph.children[gate][0] for gate in graph.spare_gates}
        self._taken = set(graph.primaries)  # a member is given up only when it fails
        self._failed_children: Counter[int] = Counter()
        self._disarmed: set[int] = set()
        self._wake(_active_from_the_start(tree))

    def fail(self, member: int) -> None:
        """Fails a member, and then the dependents of every trigger that this fails."""
        falling = {member} - self.failed
        while falling:
            fallen = self._spread(falling)
            falling = {dependent for node in fallen for dependent in self.graph.dependents.get(node, ())} - self.failed

    def _spread(self, members: Iterable[int]) -> list[int]:
        """Fails these members at one moment, and returns them with the gates that fail through them."""
        waiting = sorted(members)
        seen, fallen, woken = set(waiting), [], []
        while waiting:
            node = heappop(waiting)  # so children come before their gates, and gates claim from left to right
            if self._fails(node):
                self.failed.add(node)
                fallen.append(node)
                for gate in self.graph.parents[node]:
                    self._failed_children[gate] += 1
                    if gate not in seen and gate not in self.failed and self._in_use.get(gate, node) == node:
                        seen.add(gate)
                        heappush(waiting, gate)
            elif node in self._in_use and node in self.active:
                woken.append(self._in_use[node])
        self._wake(woken)
        return fallen

    def _fails(self, node: int) -> bool:
        """Says whether a node fails now. A spare gate first tries to claim its next member."""
        kind, children = self.graph.nodes[node], self.graph.children[node]
        if isinstance(kind, Spare):
            later = children[children.index(self._in_use.pop(node)) + 1 :]
            for member in later:
                if member not in self._taken and member not in self.failed:
                    self._in_use[node] = member
                    self._taken.add(member)
                    return False
            return True
        if isinstance(kind, InOrder) and any(
            after in self.failed and before not in self.failed for before, after in pairwise(children)
        ):
            self._disarmed.add(node)
        return node not in self._disarmed and self._failed_children[node] >= self.graph.needed[node]

    def _wake(self, woken: Iterable[int]) -> None:
        waiting = list(woken)
        while waiting:
            if (node := waiting.pop()) in self.active:
                continue
            self.active.add(node)
            if node in self._in_use:
                waiting.append(self._in_use[node])
            elif not isinstance(self.graph.nodes[node], Spare):
                waiting += self.graph.children[node]


@remembered()
def _active_from_the_start(tree: Tree) -> tuple[int, ...]:
    graph = graph_of(tree)
    in_spares = nodes(*(graph.nodes[member] for gate in graph.spare_gates for member in graph.children[gate]))
    outside = (node for node in graph.nodes if isinstance(node, str | Spare) and node not in in_spares)
    return tuple({graph.numbers[node] for node in (*outside, *leaves(tree))})
