import math
import random
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise, permutations

import numpy as np
import pytest

from rejuvd.reliability.missions.assignment import assign
from rejuvd.reliability.missions.hulls import hulls_of
from rejuvd.reliability.missions.model import Configuration, Mission
from rejuvd.reliability.missions.passive import solve_passive
from rejuvd.reliability.missions.strategy import solve
from tests.reliability.mission_search import HOUR, TWELVE, every_configuration, exhaustive, exhaustive_passive, task

SIX = replace(TWELVE, modules=6, lasts=1000 * HOUR)


def small_mission(seed):
    """Round figures, so that ties are common, in tables that need not be concave or even monotone."""
    chance = random.Random(seed)
    classes = []
    for name in "abc"[: chance.randint(1, 3)]:
        rewards = [chance.randint(0, 30) / 10 for _ in range(chance.randint(2, 4))]
        crash = [chance.choice([0, 0.05, 0.1, 0.15, 0.3, 0.6, 1]) for _ in range(chance.randint(1, 4))]
        if seed % 3:
            rewards, crash = sorted(rewards), sorted(crash, reverse=True)
        classes.append(task(name, rewards, crash, chance.choice([0, 1, 1, 2])))
    return Mission(chance.randint(6, 8), 0.001 / HOUR, chance.choice([100, 700, 2500]) * HOUR, tuple(classes))


def outcome(mission):
    strategy = solve(mission)
    return strategy.expected_reward(mission.modules, mission.lasts), strategy.survival(mission.modules, mission.lasts)


def passive(mission):
    return solve_passive(mission, hulls_of(mission))


def test_the_twelve_module_example():
    strategy = solve(TWELVE)
    assert strategy.expected_reward(12, TWELVE.lasts) == pytest.approx(4010.63995135, rel=1e-8)
    assert [len(strategy.stretches(modules)) for modules in range(2, 13)] == [0, 1, 2, 3, 4, 5, 6, 7, 7, 6, 8]
    assert strategy.next_switch(4, TWELVE.lasts) == pytest.approx(4300222.73215, rel=1e-7)
    assert [start for start, _ in strategy.stretches(12)] == pytest.approx(
        [0, 363453.974, 593118.994, 1638174.565, 1960261.480, 2366376.322, 2648704.529, 4533661.652], rel=1e-7
    )
    assert strategy.threshold_met is None


@pytest.mark.parametrize("seed", range(60))
def test_a_hull_is_the_one_that_exact_arithmetic_finds_among_all_configurations(seed):
    mission = small_mission(seed)
    for hull in hulls_of(mission):
        points = {
            sizes: (round(reward * HOUR * 10), round(weight * 20))
            for reward, weight, sizes in every_configuration(mission, hull.modules)
        }
        corners = [max(points.values(), key=lambda point: (point[0], -point[1]))]
        while safer := [point for point in points.values() if point[1] < corners[-1][1]]:
            reward, weight = corners[-1]
            corners.append(min(safer, key=lambda point: (Fraction(reward - point[0], weight - point[1]), point[1])))
        assert [points[sizes] for sizes in hull.sizes] == corners


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(15))
def test_the_reward_is_that_of_exhaustive_search(seed):
    mission = small_mission(seed)
    strategy = solve(mission)
    found = [strategy.expected_reward(modules, 0.6 * mission.lasts) for modules in range(mission.modules + 1)]
    assert found == pytest.approx(exhaustive(replace(mission, lasts=0.6 * mission.lasts), steps=300), rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("threshold", [None, 0.35])
def test_simulated_missions_earn_and_survive_as_expected(threshold):
    strategy, chance = solve(replace(TWELVE, threshold=threshold)), random.Random(1)

    def fly():
        modules, remaining, earned = 12, TWELVE.lasts, 0.0
        while (configuration := strategy.at(modules, remaining)) and remaining:
            failure = remaining - chance.expovariate(modules * TWELVE.failure_rate)
            until = max(failure, strategy.next_switch(modules, remaining) or 0.0)
            earned, remaining = earned + configuration.reward_rate * (remaining - until), until
            if until == failure:
                modules = 0 if chance.random() < configuration.crash_weight / modules else modules - 1
        return earned, configuration is not None

    flights = np.array([fly() for _ in range(30_000)])
    expected = strategy.expected_reward(12, TWELVE.lasts), strategy.survival(12, TWELVE.lasts)
    assert (abs(flights.mean(axis=0) - expected) < 3.5 * flights.std(axis=0) / math.sqrt(len(flights))).all()


def test_at_a_switch_the_new_configuration_already_holds():
    strategy, remaining, seen = solve(TWELVE), TWELVE.lasts, []
    while switch := strategy.next_switch(12, remaining):
        before = strategy.at(12, remaining)
        assert strategy.at(12, math.nextafter(switch, math.inf)) == before != strategy.at(12, switch)
        remaining = switch
        seen.append(strategy.at(12, switch))
    assert len(seen) == 7
    assert all(one.reward_rate < later.reward_rate for one, later in pairwise(seen))


def test_a_strategy_answers_at_its_edges():
    strategy = solve(TWELVE)
    assert (strategy.at(2, HOUR), strategy.next_switch(2, HOUR), strategy.survival(2, HOUR)) == (None, None, 0)
    assert (strategy.expected_reward(5, -1), strategy.survival(5, 0), strategy.next_switch(5, 0)) == (0, 1, None)
    assert strategy.survival(12, 2 * TWELVE.lasts) == strategy.survival(12, TWELVE.lasts)
    assert solve(replace(TWELVE, modules=2)).at(2, HOUR) is None
    with pytest.raises(ValueError, match="13 modules"):
        strategy.at(13, HOUR)


def test_a_module_that_adds_only_risk_stays_idle():
    strategy = solve(Mission(5, 1e-6, HOUR, (task("a", [1, 1], [0.5, 0.1, 0.1]),)))
    assert strategy.at(5, HOUR) == Configuration(((2,),), 3, 1 / HOUR, 0.2)


def test_a_threshold_that_is_met_anyway_changes_nothing():
    assert outcome(replace(TWELVE, threshold=0.1)) == outcome(TWELVE)


def test_a_threshold_out_of_reach_gives_the_safest_strategy():
    strategy = solve(replace(SIX, threshold=0.99))
    assert strategy.threshold_met is False
    for modules in range(3, 7):
        ((_, only),) = strategy.stretches(modules)
        assert only.crash_weight == pytest.approx(min(weight for _, weight, _ in every_configuration(SIX, modules)))


@pytest.mark.parametrize("share", [0.01, 0.5, 0.999])
def test_no_strategy_that_meets_a_threshold_earns_more(share):
    threshold = np.interp(share, [0, 1], [outcome(SIX)[1], outcome(replace(SIX, threshold=0.99))[1]])
    reward, survival = outcome(replace(SIX, threshold=threshold))
    assert threshold <= survival < threshold + 1e-8
    # What a little more survival costs is the prize, and at that prize nothing may do better.
    prize = (reward - outcome(replace(SIX, threshold=threshold + 1e-6))[0]) / 1e-6
    assert reward + prize * survival == pytest.approx(exhaustive(SIX, prize)[-1], rel=1e-6)


def test_a_threshold_between_two_tied_strategies_is_met_by_a_switch():
    """Every module earns and risks the same, so the reward is the chance of a crash over `rate * crash`."""
    mission = Mission(10, 1e-5 / HOUR, 1000 * HOUR, (task("a", range(1, 11), [0.1], min_clusters=0),), 0.995)
    assert outcome(mission) == pytest.approx((0.005 / (1e-5 * 0.1), 0.995), rel=1e-4)
    assert (passive(mission).first.sizes, passive(mission).first.idle) == (((1,) * 5,), 5)


def test_a_price_that_settles_on_a_tie_does_not_flap():
    strategy = solve(Mission(16, 1 / HOUR, 10 * HOUR, (task("a", [0, 0, 7], [1], min_clusters=0),)))
    assert max(len(strategy.stretches(modules)) for modules in range(17)) == 2


def test_a_threshold_near_one_keeps_its_digits():
    classes = (task("a", [1, 2, 3, 4], [1e-2, 1e-4, 1e-6, 1e-8]),)
    strategy = solve(Mission(8, 1e-6 / HOUR, 100 * HOUR, classes, threshold=1 - 1e-8))
    assert strategy.threshold_met
    assert 1 - strategy.survival(8, 100 * HOUR) == pytest.approx(1e-8, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("rate", "lasts"), [(1e-30, 1e-3), (1e-12, 1.0), (1.0, 59.0), (1e3, 1e30)])
@pytest.mark.parametrize("threshold", [None, 0.5])
def test_extreme_missions_have_the_closed_form_where_nothing_crashes(rate, lasts, threshold):
    mission = Mission(40, rate, lasts, (task("a", range(1, 41), [0]),), threshold)
    expected = -40 / HOUR * math.expm1(-rate * lasts) / rate, 1 - (-math.expm1(-rate * lasts)) ** 40
    assert outcome(mission) == pytest.approx(expected, rel=1e-8, abs=1e-20)
    assert (passive(mission).expected_reward, passive(mission).survival) == pytest.approx(expected, rel=1e-8, abs=1e-20)


@pytest.mark.parametrize("mission", [SIX, *map(small_mission, range(8))])
def test_the_passive_strategy_is_that_of_exhaustive_search(mission):
    found, (rewards, _) = passive(mission), exhaustive_passive(mission)
    assert found.expected_reward == pytest.approx(rewards.max(), rel=1e-4)
    assert found.expected_reward <= outcome(mission)[0] * (1 + 1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("threshold", [0.33, 0.37, 0.41])
def test_the_passive_strategy_meets_a_threshold_as_cheaply_as_a_sweep_of_prizes(threshold):
    found = passive(replace(SIX, threshold=threshold))
    rewards, survivals = np.hstack([exhaustive_passive(SIX, prize, 500) for prize in np.geomspace(10, 1e5, 40)])
    assert found.threshold_met
    assert found.survival >= threshold
    assert found.expected_reward >= rewards[survivals >= threshold].max() * (1 - 1e-4)
    assert found.expected_reward <= outcome(replace(SIX, threshold=threshold))[0]


def configuration_of(*sizes):
    return Configuration(sizes, 0, 0.0, 0.0)


def unmoved(previous, live, assignment):
    """With the clusters of each class renumbered in whichever way keeps the most."""
    kept = len(set(live) - {name for clusters in (*previous, *assignment) for cluster in clusters for name in cluster})
    for old, new in zip(previous, assignment, strict=True):
        kept += max(
            sum(len(set(one) & set(other)) for one, other in zip(order, new, strict=False))
            for order in permutations([*old, *[()] * (len(new) - len(old))])
        )
    return kept


def dealt(names, sizes):
    names = iter(names)
    return tuple(tuple(tuple(next(names) for _ in range(size)) for size in class_sizes) for class_sizes in sizes)


@pytest.mark.parametrize("seed", range(60))
def test_no_assignment_moves_fewer_modules(seed):
    chance = random.Random(seed)

    def sizes_within(modules):
        while True:
            sizes = [[chance.randint(1, 3) for _ in range(chance.randint(0, 3))] for _ in range(2)]
            if modules - 2 <= sum(map(sum, sizes)) <= modules:
                return sizes

    previous, live, sizes = dealt("abcdefg", sizes_within(7)), chance.sample("abcdefgh", 5), sizes_within(5)
    found = assign(previous, live, configuration_of(*sizes))
    names = [name for clusters in found for cluster in clusters for name in cluster]
    assert sorted(names) == sorted(set(names) & set(live))
    assert [sorted(map(len, clusters)) for clusters in found] == [sorted(class_sizes) for class_sizes in sizes]
    best = max(unmoved(previous, live, dealt(order, sizes)) for order in permutations(live))
    assert unmoved(previous, live, found) == best


@pytest.mark.parametrize(
    ("previous", "live", "sizes", "expected"),
    [
        ([], "abcd", (2, 1), ["ab", "c"]),
        ([["ab", "cd"]], "bcd", (2, 1), ["b", "cd"]),
        ([["ab", "cd"]], "bcde", (2, 2), ["be", "cd"]),
        ([["ab", "cd", "ef"]], "cdef", (2, 2), ["ef", "cd"]),
        ([["a", "bc", "de"]], "abcde", (2, 1), ["a", "bc"]),
    ],
)
def test_a_cluster_keeps_its_index_where_it_can(previous, live, sizes, expected):
    assert assign(previous, live, configuration_of(sizes)) == (tuple(map(tuple, expected)),)


def test_an_assignment_needs_enough_modules():
    with pytest.raises(ValueError, match="3 modules, with 2 alive"):
        assign([], "ab", configuration_of((2, 1)))
