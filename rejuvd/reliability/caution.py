"""Whether a tree may have failed, knowing which members are down but not in what order they went.

Dependents of a failed trigger are down, a priority-AND counts as AND, and the tree has failed if any way of handing out
the shared spares fails it. First comes the worst case, in which no gate gets a shared spare. Only if that fails the
tree does `handouts` search the ways. Inside a member of a gate that shares spares, the worst case stands.
"""

from collections import Counter
from collections.abc import Container, Iterable

from rejuvd.reliability import handouts
from rejuvd.reliability.gates import Tree
from rejuvd.reliability.graph import graph_of
from rejuvd.reliability.memo import remembered


def failure_verdict(tree: Tree, down: Container[str]) -> bool | None:
    """Says whether the tree has failed while these members are down, had they gone down in the worst order.

    Returns None where there are too many ways of handing out the shared spares to tell.
    """
    return _verdict(tree, [number for name, number in graph_of(tree).members.items() if name in down])


def has_failed(tree: Tree, down: Container[str]) -> bool:
    """Says whether the tree may have failed while these members are down. Where it cannot tell, it says yes."""
    return failure_verdict(tree, down) is not False


def single_points(tree: Tree) -> frozenset[str]:
    """Returns the members that are known to have no redundancy: each may fail the tree on its own.

    A member of which that cannot be told is left out, since nothing guards the redundancy of a single point.
    """
    return frozenset(name for name, number in graph_of(tree).members.items() if _verdict(tree, [number]))


def may_give_up(tree: Tree) -> bool:
    """Says whether some members, by being down, might leave `failure_verdict` unable to tell."""
    return handouts.may_run_out_of_steps(graph_of(tree))


def _verdict(tree: Tree, down: list[int]) -> bool | None:
    case = _WorstCase(tree)
    graph, sure = case.graph, True
    triggers: set[int] = set()  # those that fail at worst, and have not fired
    while down:
        triggers.update(node for node in case.fail(down) if node in graph.dependents)
        down = []
        for trigger in sorted(triggers):
            if (verdict := case.can_fail(trigger)) is not False:
                sure = sure and verdict is True
                triggers.remove(trigger)
                down += graph.dependents[trigger]
    verdict = case.can_fail(graph.top)
    return None if verdict and not sure else verdict


class _WorstCase:
    """The nodes that have failed if no gate gets a shared spare."""

    def __init__(self, tree: Tree) -> None:
        self.graph = graph_of(tree)
        self._needed = _needed_at_worst(tree)
        self._failed: set[int] = set()
        self._failed_children: Counter[int] = Counter()
        self._wanting: list[int] = []  # the gates that share spares, and have lost their primary

    def fail(self, members: Iterable[int]) -> list[int]:
        """Fails these members, and returns the nodes that fail with them and had not before."""
        graph = self.graph
        fallen = [member for member in dict.fromkeys(members) if member not in self._failed]
        for node in fallen:
            self._failed.add(node)
            for gate in graph.parents[node]:
                if gate in graph.rivals and node == graph.children[gate][0]:
                    self._wanting.append(gate)
                elif gate in graph.rivals and node in graph.shared:
                    continue
                self._failed_children[gate] += 1
                if self._failed_children[gate] == self._needed[gate]:
                    fallen.append(gate)
        return fallen

    def can_fail(self, node: int) -> bool | None:
        """Says whether some way of handing out the shared spares fails the node, or None if that cannot be told."""
        if node not in self._failed or not self._wanting or not self.graph.children[node]:
            return node in self._failed
        margins = {gate: self._failed_children[gate] - self._needed[gate] for gate in self._failed}
        return handouts.Search(self.graph, node, margins).run(sorted(self._wanting))


@remembered()
def _needed_at_worst(tree: Tree) -> list[int]:
    """Returns how many failed children fail each node. A gate's shared spares are not among them."""
    graph = graph_of(tree)
    needed = graph.needed.copy()
    for gate in graph.rivals:
        needed[gate] -= len(graph.shared.intersection(graph.children[gate][1:]))
    return needed
