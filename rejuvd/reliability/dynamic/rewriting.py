"""Turns dependencies into static gates, where the order of failures cannot matter.

A dependent d with triggers T has failed when `any(d, *T)` has. Triggers may hold dependents in their turn, even in a
circle. Nothing fails by its own doing alone, so within the expansion of d, d stands only for its own failure.
"""

from dataclasses import replace

from rejuvd.reliability.gates import AtLeast, Dependency, InOrder, Ruled, Spare, Tree, any_of, leaves, names, nodes

_MAX_GROWTH = 50_000  # nodes, with every repeat written out
_MAX_DEPTH = 120


class _TooLargeError(Exception):
    pass


def rewritten(root: Ruled) -> Ruled:
    """Returns an equivalent tree with fewer dependencies if there is one of a reasonable size, and otherwise `root`."""
    rules = [
        (rule.trigger, [name for dependent in rule.dependents for name in names(dependent)])
        for rule in root.dependencies
    ]
    staying = _order_matters(root, rules)
    triggers: dict[str, list[Tree]] = {}
    kept = []
    for trigger, dependents in rules:
        for name in dependents:
            if name not in staying:
                triggers.setdefault(name, []).append(trigger)
        if not dependents or staying.intersection(dependents):
            kept.append(Dependency(trigger, tuple(name for name in dependents if name in staying)))
    try:
        return replace(root, tree=_expanded(root.tree, triggers), dependencies=tuple(kept))
    except _TooLargeError:
        return root


def _expanded(top: Tree, triggers: dict[str, list[Tree]]) -> Tree:
    """Returns the tree with each dependent written as `any` of itself and its triggers. Raises `_TooLargeError`."""
    room = _MAX_GROWTH

    def expand(tree: Tree, within: frozenset[str], depth: int) -> Tree:
        nonlocal room
        if within:
            room -= 1
        if room < 0 or depth > _MAX_DEPTH:
            raise _TooLargeError
        if isinstance(tree, AtLeast):
            return AtLeast(tree.count, tuple(expand(child, within, depth + 1) for child in tree.children))
        if isinstance(tree, str) and tree in triggers and tree not in within:
            return any_of(tree, *(expand(trigger, within | {tree}, depth + 1) for trigger in triggers[tree]))
        return tree

    return expand(top, frozenset(), 0)


def _order_matters(root: Ruled, rules: list[tuple[Tree, list[str]]]) -> set[str]:
    """Returns the members that must stay dependents, because the order of their failures may matter."""
    dynamic = [node for node in nodes(root) if isinstance(node, Spare | InOrder)]
    in_spares = nodes(*(gate for gate in dynamic if isinstance(gate, Spare)))
    timed = nodes(*dynamic, *(tree for sequence in root.sequences for tree in sequence))
    staying = {node for node in timed if isinstance(node, str)}
    reached = set(leaves(root.tree))
    for trigger, dependents in rules:
        if any(leaf in in_spares and leaf not in reached for leaf in leaves(trigger)):
            staying.update(dependents)  # moving the trigger under the top would wake a spare
    count = -1
    while count < len(staying):
        count = len(staying)
        for trigger, dependents in rules:
            if not dependents or staying.intersection(dependents):
                staying.update(names(trigger))
    return staying
