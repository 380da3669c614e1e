import math
import pickle
import random
import subprocess
import sys
from itertools import permutations

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from rejuvd.reliability import (
    AtLeast,
    Certain,
    Dependency,
    InOrder,
    Lifetime,
    Ruled,
    Spare,
    Standby,
    TreeError,
    Weibull,
    all_of,
    any_of,
    time_to_unreliability,
    unreliability,
)
from rejuvd.reliability.dynamic.measures import importances, lifespan
from rejuvd.reliability.dynamic.sampling import Simulated
from rejuvd.reliability.effort import Effort
from rejuvd.reliability.gates import ruled
from rejuvd.reliability.lifetime import COLD, Chance, Erlang
from rejuvd.reliability.solver import Solution, solve, structure
from rejuvd.reliability.tree import names
from tests.reliability.dynamic_trees import by_every_state, random_members, random_tree

pytestmark = pytest.mark.slow

SHARED = any_of(Spare(("P", "S")), Spare(("Q", "S")))
UNIT = Lifetime(Weibull(1, 1))
AGING = Weibull(2, 10)


@np.errstate(over="ignore")
def simulated(tree, members, time, trials=20_000):
    return Simulated(ruled(tree), members, time, 0.01, trials, 0)(np.array([time]))[:, 0]


def assert_agrees(bounds, truth):
    """Within a little over four standard errors."""
    low, estimate, high = bounds
    assert abs(estimate - truth) <= 1.1 * (high - low) + 1e-12


@pytest.mark.parametrize("seed", range(120))
def test_modules_and_reduced_chains_agree_with_a_chain_of_every_state(seed):
    draw = random.Random(seed)
    tree = random_tree(draw)
    members = random_members(draw, tree)
    down = draw.sample(list(members), draw.choice([0, 0, 1, 2]))
    given = dict.fromkeys(down, Certain.FAILED) | {name: members[name] for name in members if name not in down}
    assert Solution(tree, given, 1.0, 0.01, held=False).method == "exact"
    assert unreliability(tree, given, 1.0) == pytest.approx(by_every_state(tree, members, 1.0, down), 1e-6, 1e-12)


@pytest.mark.parametrize("seed", range(60))
def test_the_exact_methods_agree_with_simulation(seed):
    draw = random.Random(f"both {seed}")
    tree = random_tree(draw, 7)
    members = random_members(draw, tree)
    odd = [Erlang(3, 2.0, 0.5), Erlang(2, 1.0, 0.0), Chance(0.2), Certain.NEVER_FAILS, Certain.FAILED]
    members |= {name: draw.choice(odd) for name in draw.sample(list(members), 2)}
    time = draw.choice([0.01, 0.3, 2])
    assert_agrees(simulated(tree, members, time), unreliability(tree, members, time))


@pytest.mark.parametrize("time", [0.05, 3, 12])
def test_simulation_shifts_time_as_the_recursions_do(time):
    members = {
        "P": Lifetime(AGING, 0.3, ((2.0, Weibull(0.7, 5)), (6.0, Weibull(3, 8)))),
        "A": Standby(Weibull(1.2, 30), Weibull(3, 6), 0.1),
        "B": Standby(COLD, Weibull(0.8, 4)),
    }
    tree = Spare(("P", "A", "B"))
    assert_agrees(simulated(tree, members, time, 100_000), unreliability(tree, members, time))


def test_a_weibull_priority_and_matches_its_integral():
    first, second = stats.weibull_min(2, scale=10), stats.weibull_min(0.8, scale=6)
    truth = integrate.quad(lambda time: first.cdf(time) * second.pdf(time), 0, 9)[0]
    solution = Solution(InOrder(("A", "B")), {"A": Lifetime(AGING), "B": Lifetime(Weibull(0.8, 6))}, 9, 0.01, held=True)
    assert solution.method == "simulation"
    assert_agrees(np.ravel(solution.bounds(np.array([9.0]))), truth)


def test_a_member_of_a_sequence_is_as_a_cold_spare():
    in_turn = Ruled(all_of("A", "B"), sequences=(("A", "B"),))
    cold = unreliability(Spare(("A", "B")), {"A": Lifetime(AGING), "B": Standby(COLD, AGING, 0.2)}, 15)
    members = {"A": Lifetime(AGING), "B": Lifetime(AGING, 0.2)}
    assert unreliability(in_turn, members, 15) == pytest.approx(cold, rel=0.01)


@pytest.mark.parametrize("shape", [0.7, 2])
@pytest.mark.parametrize("target", [1e-2, 1e-6])
def test_the_cautious_time_is_a_little_early_even_for_a_rare_failure(target, shape):
    """Hot spares let the order go, so the shared gates are a vote, which the recursions solve."""
    primaries = [f"P{index}" for index in range(8)]
    members = dict.fromkeys([*primaries, "S", "T"], Lifetime(Weibull(shape, 1000)))
    solution, time = solve(any_of(*(Spare((primary, "S", "T")) for primary in primaries)), members, target, 1e9)
    truth = time_to_unreliability(AtLeast(3, tuple(members)), members, target, 1e9)
    assert solution.method == "simulation"
    assert 0.9 * truth < time < 1.005 * truth
    low, estimate, high = solution.bounds(np.linspace(0, solution.horizon, 500))
    assert high[0] == 0
    assert np.all((low <= estimate) & (estimate <= high))
    assert min(np.diff(curve).min() for curve in (low, estimate, high)) >= 0


def test_a_rare_order_among_many_members_is_found():
    members = dict.fromkeys("ABCDEFGHIJ", Lifetime(AGING))
    tree = InOrder((all_of("A", "B"), all_of("C", "D"), any_of(*"EFGHIJ")))

    def chance(time):
        return integrate.quad(lambda wear: math.expm1(-wear) ** 4 / 2 * 6 * math.exp(-6 * wear), 0, (time / 10) ** 2)[0]

    truth = optimize.brentq(lambda time: chance(time) - 1e-6, 0.1, 10)
    assert 0.9 * truth < time_to_unreliability(tree, members, 1e-6, 1e9) < 1.005 * truth


def test_simulation_is_repeatable_in_another_process_and_needs_no_scipy():
    problem = SHARED, dict.fromkeys("PQS", Lifetime(AGING)), 1e-3, 1e9
    script = (
        "import pickle, sys; from rejuvd.reliability import any_of, time_to_unreliability\n"
        "problem = pickle.load(sys.stdin.buffer)\n"
        "print(time_to_unreliability(*problem), problem[0] in {any_of(*problem[0].children)}, 'scipy' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], input=pickle.dumps(problem), capture_output=True, check=True)
    time, *facts = done.stdout.split()
    assert float(time) == pytest.approx(time_to_unreliability(*problem), rel=1e-9)
    assert facts == [b"True", b"False"]


def test_a_tree_that_cannot_fail_has_no_crossing():
    disarmed = {"B": Certain.FAILED, "A": Lifetime(AGING)}
    assert time_to_unreliability(InOrder(("A", "B")), disarmed, 1e-6, 1e9) is None
    members = dict.fromkeys("PQ", Lifetime(AGING)) | {"S": Certain.NEVER_FAILS}
    assert time_to_unreliability(all_of(*SHARED.children), members, 1e-6, 1e9) is None


def test_the_order_of_past_failures_decides_who_holds_the_spare():
    tree = any_of(Spare(("P", "S")), all_of(Spare(("Q", "S")), "X"))
    results = [
        unreliability(tree, dict.fromkeys(order, Certain.FAILED) | {"S": UNIT, "X": UNIT}, 1)
        for order in permutations("PQ")
    ]
    assert results == pytest.approx([1 - math.exp(-2), 1])


def test_rates_far_apart_keep_their_digits():
    members = {"A": Lifetime(Weibull(1, 1e-3)), "B": Lifetime(Weibull(1, 1e9))}
    assert unreliability(InOrder(("A", "B")), members, 1e9) == pytest.approx(1 - math.exp(-1), rel=1e-9)
    assert unreliability(InOrder(("A", "B")), members, 1e-12) == pytest.approx(5e-31, rel=1e-6, abs=0)


def test_a_chain_is_stepped_through_when_large_and_simulated_past_the_limit():
    members = {f"m{index}": Lifetime(Weibull(1, 1 + index / 10)) for index in range(10)}
    tree = InOrder((all_of(*members), "last"))
    truth = integrate.quad(
        lambda time: math.prod(-math.expm1(-time / member.law.scale) for member in members.values()) * math.exp(-time),
        0,
        4,
    )[0]
    assert unreliability(tree, members | {"last": UNIT}, 4) == pytest.approx(truth, rel=1e-8)
    small = Solution(tree, members | {"last": UNIT}, 4, 0.01, held=True, effort=Effort(trials=20_000, states=100))
    assert small.method == "simulation"
    assert_agrees(np.ravel(small.bounds(np.array([4.0]))), truth)


def test_a_chance_in_a_sequence_waits_for_its_turn():
    tree = Ruled("B", sequences=(("A", "B"),))
    assert unreliability(tree, {"A": UNIT, "B": Chance(0.5)}, 1) == pytest.approx(-math.expm1(-1) / 2, rel=0.02)


def test_too_large_a_simulation_is_refused_with_the_limit():
    tree = InOrder(tuple(f"m{index}" for index in range(301)))
    with pytest.raises(TreeError, match="limit of 300"):
        unreliability(tree, dict.fromkeys(names(tree), Lifetime(AGING)), 1)


@pytest.mark.parametrize(
    ("tree", "direct"),
    [
        (any_of(Spare(("P", "S")), "X"), True),
        (Ruled(all_of("A", "B"), (Dependency("H", ("A", "B")), Dependency("A", ("H",)))), True),
        (Ruled(Spare(("P", "S")), (Dependency("H", ("P",)),)), False),
        (Ruled(any_of(Spare(("P", "S")), "X"), (Dependency("S", ("X",)),)), False),
        (Ruled(all_of("A", "B"), sequences=(("A", "B"),)), False),
        (SHARED, False),
        (Spare((any_of("A", "B"), "S")), False),
        (InOrder(("A", "B")), False),
    ],
)
def test_only_trees_that_the_recursions_solve_are_direct(tree, direct):
    assert structure(tree).is_direct is direct


def test_rules_below_the_root_are_refused():
    with pytest.raises(TreeError, match="at the root"):
        structure(any_of(Ruled("A"), "B"))


@pytest.mark.parametrize(
    ("tree", "members", "mean"),
    [
        (SHARED, {"P": UNIT, "Q": UNIT, "S": Standby(COLD, UNIT.law)}, 1.0),
        (all_of("A", "B"), {"A": Erlang(30, 2.0), "B": Chance(1.0)}, 15.0),
        ("A", {"A": Lifetime(Weibull(0.5, 3))}, 6.0),
        ("A", {"A": Lifetime(Weibull(20, 3))}, 3 * math.gamma(1.05)),
        (Spare(("A", "B")), {"A": Lifetime(AGING), "B": Standby(COLD, AGING)}, 20 * math.gamma(1.5)),
    ],
)
def test_the_mean_time_to_failure(tree, members, mean):
    assert lifespan(tree, members, Effort()).mean.value == pytest.approx(mean, rel=2e-6)


def test_a_tree_that_may_never_fail_has_no_mean():
    assert lifespan(InOrder(("A", "B")), {"A": UNIT, "B": UNIT}, Effort()) == (None, pytest.approx(0.5), "exact")


def test_importance_is_the_share_of_failures_that_would_go():
    members = {"A": Chance(0.5), "B": Chance(0.5), "C": Chance(0.5)}
    shares, method = importances(any_of(all_of("A", "B"), "C"), members, 1, 0.01, Effort())
    assert (list(shares), method) == (["C", "A", "B"], "exact")
    assert list(shares.values()) == pytest.approx([0.6, 0.2, 0.2])
