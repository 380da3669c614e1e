import doctest
import math
import random

import numpy as np
import pytest
from scipy import stats

import rejuvd.reliability
from rejuvd.reliability import (
    AtLeast,
    Certain,
    Lifetime,
    Spare,
    Standby,
    TreeError,
    Weibull,
    all_of,
    any_of,
    time_to_unreliability,
    unreliability,
)
from rejuvd.reliability.tree import has_failed, names, single_points
from tests.reliability import slow

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::scipy.integrate.IntegrationWarning")]

YEAR = 3e7


class Draw(random.Random):
    """Members with shapes from 0.3 to 10, and scales from seconds to years that may be far apart within one tree."""

    def __init__(self, seed):
        super().__init__(seed)
        self.base = self.spread(1, YEAR)
        self.width = self.choice([2, 10, 10_000])

    def spread(self, low, high):
        return math.exp(self.uniform(math.log(low), math.log(high)))

    def law(self):
        return Weibull(self.spread(0.3, 10), self.base * self.spread(1 / self.width, self.width))

    def wear(self):
        return self.choice([0, 0, self.spread(1e-6, 3)])

    def lifetime(self):
        times = sorted(self.base * self.random() for _ in range(self.choice([0, 0, 1, 3])))
        return Lifetime(self.law(), self.wear(), tuple((time, self.law()) for time in times))

    def standby(self):
        return Standby(self.law(), self.law(), self.wear())

    def tree(self, leaves, depth=3):
        if depth == 0 or self.random() < 0.2:
            return self.choice(leaves)
        children = tuple(self.tree(leaves, depth - 1) for _ in range(self.randint(1, 4)))
        return AtLeast(self.randint(1, len(children)), children)


def with_chance(chance):
    """A member that has failed by time 1 with this chance."""
    return Lifetime(Weibull(1, -1 / math.log1p(-chance)))


def test_the_example_in_the_package_holds():
    assert doctest.testmod(rejuvd.reliability) == (0, 3)


def test_two_spares_give_the_papers_triple_integrals():
    spare = Standby(Weibull(1, 1 / 0.002), Weibull(1.422, 1 / 0.0176))
    members = {"P": Lifetime(Weibull(1.395, 1 / 0.0068)), "A": spare, "B": spare}
    assert unreliability(Spare(("P", "A", "B")), members, 40) == pytest.approx(0.007131409225, rel=1e-8)


@pytest.mark.parametrize("seed", range(80))
def test_a_spare_gate_agrees_with_nested_quadrature(seed):
    draw = Draw(seed)
    primary, spares = draw.lifetime(), [draw.standby() for _ in range(1 if seed % 5 else 2)]
    members = {"P": primary} | {f"S{index}": spare for index, spare in enumerate(spares)}
    gate, target = Spare(tuple(members)), draw.spread(1e-6, 0.5)

    time = time_to_unreliability(gate, members, target, limit=1e18)

    before, after = (slow.gate_by_quadrature(primary, spares, time * factor) for factor in (1 - 3e-6, 1 + 3e-6))
    assert before < target * (1 + 1e-6)
    assert after > target * (1 - 1e-6)
    assert unreliability(gate, members, time * (1 + 3e-6)) == pytest.approx(after, rel=1e-6)


@pytest.mark.parametrize("spares", [1, 5, 20, 64])
@pytest.mark.parametrize("target", [1e-6, 0.01, 0.9])
def test_cold_exponential_spares_are_an_erlang(spares, target):
    spare = Standby(idle=Weibull(1, 1e30), active=Weibull(1, 7))
    members = {f"S{index}": spare for index in range(spares + 1)}
    time = time_to_unreliability(Spare(tuple(members)), members, target, limit=1e9)
    assert time == pytest.approx(stats.gamma(spares + 1, scale=7).ppf(target), rel=1e-6)


@pytest.mark.parametrize("shape", [0.05, 0.3, 2, 10, 50])
@pytest.mark.parametrize("spares", [2, 12])
def test_hot_spares_are_independent(shape, spares):
    law = Weibull(shape, YEAR)
    members = {f"S{index}": Standby(law, law) for index in range(spares + 1)}
    chance = 1e-6 ** (1 / len(members))
    time = YEAR * (-math.log1p(-chance)) ** (1 / shape)
    assert unreliability(Spare(tuple(members)), members, time) == pytest.approx(1e-6, rel=2e-6)


@pytest.mark.parametrize("seed", range(30))
def test_trees_with_spares_and_repeats_agree_with_sampled_lives(seed):
    draw = Draw(seed)
    members = {"P": draw.lifetime(), "Q": draw.lifetime(), "X": draw.lifetime(), "D": draw.choice(list(Certain))}
    members |= {name: draw.standby() for name in "ABCEFGH"}
    gates = [Spare(("P", "A", "B", "C", "E", "F")), Spare(("D", "Q", "G", "H"))]
    tree = all_of(draw.tree([*gates, *gates, "P", "B", "H", "X"]), any_of(*gates))
    trials, target = 100_000, draw.uniform(0.05, 0.6)

    time = time_to_unreliability(tree, members, target, limit=1e18)

    sampled = slow.sample_failure_times(tree, members, trials, seed)
    if time is None:
        assert np.isinf(sampled).all()
        return
    margin = 4.5 * math.sqrt(target * (1 - target) / trials)
    assert np.mean(sampled <= time * (1 - 1e-5)) < target + margin
    assert np.mean(sampled <= time * (1 + 1e-5)) > target - margin


@pytest.mark.parametrize("seed", range(150))
def test_static_trees_with_repeats_agree_with_enumeration(seed):
    draw = Draw(seed)
    tree = draw.tree(list("ABCDEFG"))
    chances = {name: draw.spread(1e-7, 0.99) for name in names(tree)}
    members = {name: with_chance(chance) for name, chance in chances.items()}
    assert unreliability(tree, members, 1) == pytest.approx(slow.static_by_enumeration(tree, chances), rel=1e-10, abs=0)
    assert single_points(tree) == {name for name in chances if has_failed(tree, {name})}


def test_many_replicas_on_shared_hosts_are_solved_without_enumeration():
    tree = AtLeast(3, tuple(any_of(f"app{index}", f"host{index % 100}") for index in range(200)))
    members = dict.fromkeys(names(tree), with_chance(0.001))
    apps = lambda count: stats.binom(count, 0.001)  # noqa: E731
    hosts = stats.binom(100, 0.001)
    survives = hosts.pmf(0) * apps(200).cdf(2) + hosts.pmf(1) * apps(198).pmf(0)
    assert unreliability(tree, members, 1) == pytest.approx(1 - survives)


def test_a_hopelessly_entangled_tree_is_refused_with_the_limit():
    draw = random.Random(1)
    tree = any_of(*(all_of(*(f"c{index}" for index in draw.sample(range(60), 4))) for _ in range(120)))
    with pytest.raises(TreeError, match="limit"):
        unreliability(tree, dict.fromkeys(names(tree), with_chance(0.1)), 1)


def test_a_spare_serves_from_the_start_when_the_primary_is_down():
    members = {"P": Certain.FAILED, "S": Standby(Weibull(1, 1000), Weibull(2, 10), wear=0.25)}
    assert unreliability(Spare(("P", "S")), members, 5) == pytest.approx(1 - math.exp(0.25 - 1))


def test_a_tree_that_has_failed_or_never_will_says_so():
    assert time_to_unreliability("A", {"A": Certain.FAILED}, 0.01, limit=10) == 0
    assert time_to_unreliability("A", {"A": Certain.NEVER_FAILS}, 0.01, limit=10) is None


def test_a_survivor_far_past_its_scale_keeps_its_digits():
    member = Lifetime(Weibull(2, 1), wear=1e12)
    assert time_to_unreliability("A", {"A": member}, 1e-6, limit=1e9) == pytest.approx(1e-6 / 2e6, rel=1e-5, abs=0)
