"""The search through the ways of handing out shared spares, against trying them all."""

import random
from itertools import product

import pytest

from rejuvd.reliability import AtLeast, Dependency, Ruled, Spare, all_of, any_of, handouts
from rejuvd.reliability.tree import failure_verdict, has_failed, may_give_up, names, single_points, situation


def random_case(draw):
    spares = [f"S{index}" for index in range(draw.randint(1, 4))]
    lists = [draw.sample(spares, draw.randint(1, len(spares))) for _ in range(draw.randint(1, 4))]
    gates = []
    for index in range(draw.randint(2, 6)):
        members = draw.choice(lists).copy()
        if draw.random() < 0.2:
            members.insert(draw.randint(0, len(members)), draw.choice([f"own{index}", f"P{index + 1}"]))
        gates.append(Spare((f"P{index}", *members)))
    pool = [*gates, "X"]
    for _ in range(draw.randint(0, 3)):
        children = draw.sample(pool, draw.randint(2, 3))
        pool = [node for node in pool if node not in children or draw.random() < 0.3]
        pool += [AtLeast(draw.randint(1, len(children)), tuple(children)), f"Y{len(pool)}", "X"]
    tree = AtLeast(draw.randint(1, min(len(pool), 4)), tuple(pool))
    return tree, gates, {name for name in names(tree) if draw.random() < (0.8 if name[0] == "P" else 0.2)}


def by_every_way(tree, gates, down):
    def failed(node, without):
        if isinstance(node, AtLeast):
            return sum(failed(child, without) for child in node.children) >= node.count
        return node in down or node in without

    live = [[member for member in gate.members if member not in down] for gate in gates]
    options = [
        members[:1] if gate.members[0] in members else [*members, None]
        for gate, members in zip(gates, live, strict=True)
    ]
    for way in product(*options):
        held = [member for member in way if member]
        firsts = [
            next((member for member in members if member == own or member not in held), None)
            for own, members in zip(way, live, strict=True)
        ]
        without = {gate for gate, own in zip(gates, way, strict=True) if not own}
        if len(set(held)) == len(held) and firsts == list(way) and failed(tree, without):
            return True
    return False


def ring(size, count):
    gates = (Spare((f"P{index}", *(f"S{(index + step) % size}" for step in range(3)))) for index in range(size))
    return AtLeast(count, tuple(gates))


@pytest.mark.slow
@pytest.mark.parametrize("batch", range(5))
def test_the_search_finds_just_what_trying_every_way_finds(batch):
    draw = random.Random(batch)
    for _ in range(400):
        tree, gates, down = random_case(draw)
        assert failure_verdict(tree, down) == by_every_way(tree, gates, down), (tree, down)


@pytest.mark.slow
@pytest.mark.parametrize("steps", [0, 300, 3000])
def test_out_of_steps_it_says_failed_and_only_of_a_tree_that_it_warns_of(monkeypatch, steps):
    monkeypatch.setattr(handouts, "STEPS_FOR_ALL_MEMBERS", steps)
    draw = random.Random(steps)
    for _ in range(400):
        tree, gates, down = random_case(draw)
        if (verdict := failure_verdict(tree, down)) is None:
            assert (has_failed(tree, down), may_give_up(tree)) == (True, True), (tree, down)
        else:
            assert verdict == by_every_way(tree, gates, down)


def test_a_pool_of_like_gates_is_decided_at_any_size():
    spares = [f"S{index}" for index in range(64)]
    tree = AtLeast(40, tuple(Spare((f"P{index}", *spares)) for index in range(1000)))
    down = [f"P{index}" for index in range(1000)]
    assert [failure_verdict(tree, set(down[:count])) for count in (103, 104, 1000)] == [False, True, True]
    assert (may_give_up(tree), single_points(tree)) == (False, set())
    assert [situation(tree, down[:count]).failed for count in (103, 104)] == [False, True]


def test_the_work_on_a_tangle_of_spares_is_bounded(monkeypatch):
    tree, branches, usual = ring(150, 60), [], handouts.Search._next
    monkeypatch.setattr(handouts.Search, "_next", lambda *args, **more: branches.append(1) or usual(*args, **more))
    down = {f"P{index}" for index in range(150)}
    assert (failure_verdict(tree, down), has_failed(tree, down), may_give_up(tree)) == (None, True, True)
    assert len(branches) < 2_000


def test_a_member_is_not_taken_for_a_single_point_just_because_the_search_gave_up():
    primaries = tuple(f"P{index}" for index in range(150))
    tree = Ruled(ring(150, 60), (Dependency("host", primaries),))
    assert has_failed(tree, {"host"})
    assert single_points(tree) == set()


def test_small_and_unshared_trees_get_no_warning():
    left, right = Spare(("P", "S", "T")), Spare(("Q", "T", "S"))
    assert not any(map(may_give_up, ["A", all_of("A", "B"), left, any_of(left, right)]))
