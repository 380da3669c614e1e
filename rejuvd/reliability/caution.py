"""Whether a tree may have failed, knowing which members are down but not in what order they went.

Dependents of a failed trigger are down, a priority-AND counts as AND, and the tree has failed if any way of handing out
the shared spares fails it. In a way of handing them out, each gate holds the first of its live members that no other
gate holds. Where there are too many ways to try, and inside a member of another gate, no gate relies on a shared spare.
"""

from collections import Counter
from collections.abc import Container, Iterator, Mapping, Sequence
from itertools import takewhile

from rejuvd.reliability.gates import AtLeast, Ruled, Spare, Tree, below, names, ruled, spare_gates
from rejuvd.reliability.memo import remembered

_MOST_STEPS = 5_000  # in the search through the ways
_MOST_WORK = 20_000  # steps times gates, where gates want different spares and so the ways are seldom few


def has_failed(tree: Tree, down: Container[str]) -> bool:
    """Says whether the tree has failed while these members are down, had they gone down in the worst order."""
    if not isinstance(tree, Ruled):
        return _may_fail(tree, down, _rivals(tree))
    rivals, fallen = _rivals(tree), {name for name in _names(tree) if name in down}
    waiting = list(tree.dependencies)
    while fallen and (fired := {id(rule): rule for rule in waiting if _may_fail(rule.trigger, fallen, rivals)}):
        fallen.update(name for rule in fired.values() for dependent in rule.dependents for name in names(dependent))
        waiting = [rule for rule in waiting if id(rule) not in fired]
    return _may_fail(tree.tree, fallen, rivals)


def single_points(tree: Tree) -> frozenset[str]:
    """Returns the members that have no redundancy: each may fail the tree on its own."""
    root = ruled(tree)
    far_reaching = {
        name for subtree in (*_rivals(tree), *(rule.trigger for rule in root.dependencies)) for name in names(subtree)
    }
    return _alone(root.tree) | {name for name in far_reaching if has_failed(tree, (name,))}


def _alone(tree: Tree) -> frozenset[str]:
    """Returns the members whose failure alone fails the tree, leaving rules and shared spares aside."""
    if isinstance(tree, str):
        return frozenset([tree])
    needed = tree.count if isinstance(tree, AtLeast) else len(below(tree))
    children_failed = Counter(name for child in below(tree) for name in _alone(child))
    return frozenset(name for name, count in children_failed.items() if count >= needed)


_names = remembered()(names)


@remembered()
def _rivals(tree: Tree) -> Mapping[Spare, frozenset[Tree]]:
    """Returns the spare gates that share members with another gate, each with the members that it shares."""
    gates = list(spare_gates(tree))
    uses = Counter(member for gate in gates for member in gate.members)
    shared = {gate: frozenset(member for member in gate.members if uses[member] > 1) for gate in gates}
    return {gate: members for gate, members in shared.items() if members}


def _may_fail(tree: Tree, down: Container[str], rivals: Mapping[Spare, frozenset[Tree]]) -> bool:
    """Says whether some way of handing out the shared spares fails the tree, or the ways are too many to try."""
    if not rivals or isinstance(tree, str):
        return _failed(tree, down, {})
    at_worst: dict[Tree, bool] = {}
    wants: dict[Spare, list[Tree]] = {}
    held = set()
    for gate, shared in rivals.items():  # nested gates come first
        live = [member for member in gate.members if not _failed(member, down, at_worst)]
        if live and live[0] == gate.members[0]:
            held.add(live[0])
            at_worst[gate] = False
        else:
            wants[gate] = live
            at_worst[gate] = shared.issuperset(live)
    if not _failed(tree, down, at_worst):
        return False
    # Where a gate's own spare comes, its interest in the shared ones ends.
    choices = [
        tuple(member for member in takewhile(rivals[gate].__contains__, live) if member not in held)
        for gate, live in wants.items()
    ]
    most = _MOST_STEPS if len(set(choices)) <= 1 else min(_MOST_STEPS, _MOST_WORK // len(rivals))
    for steps, way in enumerate(_ways(choices)):
        if steps > most:
            return True
        if way is not None:
            served = {gate: False for gate, has_one in zip(wants, way, strict=True) if has_one}
            if _failed(tree, down, at_worst | served):
                return True
    return False


def _ways(choices: Sequence[tuple[Tree, ...]]) -> Iterator[list[bool] | None]:
    """Yields, for each way of handing out the spares, which gates get one.

    `choices` has the spares that each gate wants, in order. A step that completes no way yields None, so that the
    caller can count it.
    """
    lists_naming = Counter(member for wanted in set(choices) for member in wanted)
    # Where no other list names any of these spares, it makes no difference which gate gets which.
    pooled = {wanted for wanted in choices if all(lists_naming[member] == 1 for member in wanted)}
    stack: list[tuple[tuple[Tree | None, ...], frozenset[Tree]]] = [((), frozenset())]
    while stack:
        taken, passed_over = stack.pop()
        owed = passed_over.difference(taken)  # a gate passes over only what another holds
        if len(taken) == len(choices) and not owed:
            yield [member is not None for member in taken]
            continue
        yield None
        if len(owed) <= len(choices) - len(taken):
            wanted = choices[len(taken)]
            free = [index for index, member in enumerate(wanted) if member not in taken]
            to_try = free[:1] if wanted in pooled else free
            stack += [((*taken, wanted[index]), passed_over.union(wanted[:index])) for index in to_try]
            stack.append(((*taken, None), passed_over.union(wanted)))


def _failed(tree: Tree, down: Container[str], decided: Mapping[Tree, bool]) -> bool:
    """Says whether the tree has failed, taking the verdict on a spare gate from `decided` where it is there."""
    if isinstance(tree, str):
        return tree in down
    if isinstance(tree, AtLeast):
        return sum(_failed(child, down, decided) for child in tree.children) >= tree.count
    if decided and tree in decided:
        return decided[tree]
    return all(_failed(child, down, decided) for child in below(tree))
