"""The binary decision diagram of a tree of static gates (Bryant, 1986).

A node asks whether one component has failed, and leads to a node for each answer. Components are asked in one order,
and equal nodes are shared, so two sets of answers lead to the same node just if they leave the same question open.
"""

from collections.abc import Mapping

import numpy as np

from rejuvd.reliability.tree import AtLeast, Tree, TreeError

MAX_OPERATIONS = 1_000_000
SURVIVED, FAILED = 0, 1


class Diagrams:
    """Holds the nodes of any number of trees. A component's place is its turn in the order."""

    def __init__(self, places: Mapping[str, int]) -> None:
        self._places = places
        self._nodes = [(len(places), SURVIVED, SURVIVED), (len(places), FAILED, FAILED)]
        self._numbers: dict[tuple[int, int, int], int] = {}
        self._combined: dict[tuple[int, int, int], int] = {}
        self._roots: dict[Tree, int] = {}

    def table(self) -> np.ndarray:
        """Returns three rows, with a column for each node: its place, and where it leads if alive and if failed."""
        return np.array(self._nodes, dtype=np.int32).T.copy()

    def root(self, tree: Tree) -> int:
        """Builds the tree's diagram and returns its top node. Raises `TreeError` if it is not static, or too large."""
        if isinstance(tree, str):
            return self._node(self._places[tree], SURVIVED, FAILED)
        if not isinstance(tree, AtLeast):
            raise TreeError("only any, all and at_least can be solved across phases")
        if tree not in self._roots:
            # From the last in the order to the first, each child goes on top of what is built, which is cheap.
            children = sorted(map(self.root, tree.children), key=lambda node: -self._nodes[node][0])
            at_least = [FAILED] + [SURVIVED] * tree.count
            for done, child in enumerate(children, start=1):
                for count in range(min(done, tree.count), max(tree.count - len(children) + done - 1, 0), -1):
                    with_child = self._combine(SURVIVED, child, at_least[count - 1])
                    at_least[count] = self._combine(FAILED, with_child, at_least[count])
            self._roots[tree] = at_least[-1]
        return self._roots[tree]

    def _combine(self, decisive: int, left: int, right: int) -> int:
        """Returns the node for `any` or for `all` of two nodes.

        `decisive` is the outcome that either side settles alone: failure for any, and survival for all.
        """
        left, right = sorted((left, right))
        if left in (SURVIVED, FAILED, right):
            return decisive if decisive in (left, right) else right
        key = (decisive, left, right)
        if key not in self._combined:
            if len(self._combined) > MAX_OPERATIONS:
                raise TreeError(f"the trees are too entangled: the limit is {MAX_OPERATIONS:,} operations on diagrams")
            place = min(self._nodes[left][0], self._nodes[right][0])
            (left_alive, left_failed), (right_alive, right_failed) = self._ask(left, place), self._ask(right, place)
            alive = self._combine(decisive, left_alive, right_alive)
            self._combined[key] = self._node(place, alive, self._combine(decisive, left_failed, right_failed))
        return self._combined[key]

    def _ask(self, node: int, place: int) -> tuple[int, int]:
        """Returns where a node leads if the component at `place` is alive, and if it has failed."""
        return self._nodes[node][1:] if self._nodes[node][0] == place else (node, node)

    def _node(self, place: int, alive: int, failed: int) -> int:
        if alive == failed:
            return alive
        number = self._numbers.setdefault((place, alive, failed), len(self._nodes))
        if number == len(self._nodes):
            self._nodes.append((place, alive, failed))
        return number
