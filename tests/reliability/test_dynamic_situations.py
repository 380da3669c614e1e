import random

import pytest

from rejuvd.reliability import AtLeast, Dependency, InOrder, Ruled, Spare, all_of, any_of
from rejuvd.reliability.tree import Situation, has_failed, leaves, names, single_points, situation, spare_gates
from tests.reliability.dynamic_trees import History, random_tree

LEFT, RIGHT = Spare(("P", "S")), Spare(("Q", "S"))


@pytest.mark.slow
@pytest.mark.parametrize("batch", range(10))
def test_a_replay_is_exact_and_caution_never_says_less(batch):
    draw = random.Random(batch)
    for _ in range(100):
        tree = random_tree(draw)
        order = draw.sample(names(tree), len(names(tree)))
        for down in (order[:count] for count in range(len(order) + 1)):
            found, history, everyone = situation(tree, down), History(tree, down), set(order)
            dormant = everyone - history.failed - history.active
            assert found == Situation(tree.tree in history.failed, dormant, everyone & history.failed)
            assert has_failed(tree, down) >= found.failed, (tree, down)
        assert single_points(tree) == {name for name in order if has_failed(tree, [name])}


def test_a_shared_spare_stands_in_for_one_gate_and_may_go_to_the_wrong_one():
    assert not has_failed(any_of(LEFT, RIGHT), "P")
    assert has_failed(any_of(LEFT, RIGHT), "PQ")
    assert not has_failed(all_of(LEFT, RIGHT), "PQ")
    lopsided = any_of(LEFT, all_of(RIGHT, "X"))
    assert has_failed(lopsided, "PQ")
    assert [situation(lopsided, order).failed for order in ("PQ", "QP")] == [False, True]


def test_a_gate_that_has_a_spare_of_its_own_first_leaves_the_shared_one():
    assert not has_failed(any_of(Spare(("P", "own", "S")), RIGHT), ["P", "Q"])


def test_many_gates_can_share_many_spares():
    spares = [f"S{index}" for index in range(12)]
    gates = tuple(Spare((f"P{index}", *spares)) for index in range(40))
    down = [f"P{index}" for index in range(40)]
    assert not has_failed(any_of(*gates), down[:12])
    assert has_failed(any_of(*gates), down[:13])
    assert not has_failed(AtLeast(3, gates), down[:14])
    assert has_failed(AtLeast(3, gates), down[:15])


def test_dependents_fall_through_a_chain_of_triggers():
    tree = Ruled(all_of("A", "B"), (Dependency("host", ("A", "B")), Dependency("rack", ("host",))))
    assert single_points(tree) == {"host", "rack"}
    assert situation(tree, ["rack"]).fallen == {"rack", "host", "A", "B"}


def test_a_trigger_fails_before_its_dependents_which_tie():
    rule = (Dependency("T", ("A", "B")),)
    failed = [situation(Ruled(InOrder(tuple(order)), rule), "T").failed for order in ("TA", "AT", "BA")]
    assert failed == [True, False, True]


def test_a_subtree_is_dormant_until_it_is_claimed():
    tree = Spare(("P", any_of("disk", Spare(("A", "B")))))
    assert [situation(tree, down).dormant for down in ("", "P", "PA")] == [{"disk", "A", "B"}, {"B"}, set()]


def test_a_broken_sequence_is_simply_a_failure():
    assert situation(Ruled(any_of("B"), sequences=(("A", "B"),)), "B").failed


def test_the_walks_over_a_tree():
    outer = Spare((LEFT, "T"))
    tree = Ruled(InOrder((outer, "X")), (Dependency("H", ("S",)),), (("X", "Y"),))
    assert names(tree) == ("P", "S", "T", "X", "H", "Y")
    assert list(leaves(tree)) == [outer, "X"]
    assert list(spare_gates(tree)) == [LEFT, outer]
