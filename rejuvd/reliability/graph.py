"""A tree as numbered nodes that know their parents, so that a failure is followed only as far as it reaches."""

from collections import Counter

from rejuvd.reliability.gates import AtLeast, Spare, Tree, below, names, nodes, ruled
from rejuvd.reliability.memo import remembered


class Graph:
    """The nodes of a tree and of its rules. Each has a higher number than all that is below it."""

    def __init__(self, tree: Tree) -> None:
        root = ruled(tree)
        self.nodes = list(nodes(*below(root)))
        self.numbers = {node: number for number, node in enumerate(self.nodes)}
        self.top = self.numbers[root.tree]
        self.members = {node: number for number, node in enumerate(self.nodes) if isinstance(node, str)}
        self.children = [tuple(self.numbers[child] for child in below(node)) for node in self.nodes]
        self.parents: list[list[int]] = [[] for _ in self.nodes]  # a gate comes once for each time that it names one
        for gate, children in enumerate(self.children):
            for child in children:
                self.parents[child].append(gate)
        self.needed = [node.count if isinstance(node, AtLeast) else len(below(node)) for node in self.nodes]
        self.dependents: dict[int, list[int]] = {}  # by trigger
        for rule in root.dependencies:
            dependents = [self.members[name] for dependent in rule.dependents for name in names(dependent)]
            self.dependents.setdefault(self.numbers[rule.trigger], []).extend(dependents)

        self.spare_gates = [number for number, node in enumerate(self.nodes) if isinstance(node, Spare)]
        self.primaries = {self.children[gate][0] for gate in self.spare_gates}
        uses = Counter(member for gate in self.spare_gates for member in self.children[gate])
        self.shared = {member for member, count in uses.items() if count > 1}
        self.rivals = {gate for gate in self.spare_gates if not self.shared.isdisjoint(self.children[gate])}


@remembered()
def graph_of(tree: Tree) -> Graph:
    """Returns the tree's `Graph`, which is worked out once and cached."""
    return Graph(tree)
