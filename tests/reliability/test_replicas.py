import itertools
import math

import numpy as np
import pytest
from scipy import integrate, linalg, optimize, stats

from rejuvd.reliability.replicas import Group, Rejuvenation, availability, lead, mean_time_to_failure, survival

pytestmark = pytest.mark.slow

MANNERS = ["parallel", "sequential"]
SIZES = [(1, 0, 0), (3, 0, 1), (3, 2, 0), (4, 1, 1), (5, 2, 0), (7, 2, 2)]
SMALL = [Group(nodes, tolerates, attack, offline) for nodes, tolerates, offline in SIZES for attack in MANNERS]


class WholeChain:
    """Every set of intruded nodes, the youngest node first, with matrix exponentials."""

    def __init__(self, group, scheme, period):
        states = list(itertools.product([0, 1], repeat=group.online))
        self.turn = period if scheme == "parallel" else period / group.nodes
        self.up = np.array([sum(state) <= group.tolerates for state in states], dtype=float)
        self.rates, self.renewal = np.zeros((2, len(states), len(states)))
        for row, state in enumerate(states):
            healthy = [node for node, intruded in enumerate(state) if not intruded]
            for node in healthy if group.attack == "parallel" else healthy[:1]:
                self.rates[row, states.index((*state[:node], 1, *state[node + 1 :]))] += 1
                self.rates[row, row] -= 1
            self.renewal[row, 0 if scheme == "parallel" else states.index((0, *state[:-1]))] = 1
        self.uptime = integrate.quad_vec(lambda time: self.after(time) @ self.up, 0, self.turn)[0]
        self.surviving = self.after(self.turn) * self.up @ self.renewal

    def after(self, time):
        return linalg.expm(self.rates * time)

    def availability(self):
        return np.linalg.matrix_power(self.after(self.turn) @ self.renewal, 200)[0] @ self.uptime / self.turn

    def reliability(self, mission):
        turns, rest = divmod(mission, self.turn)
        return np.linalg.matrix_power(self.surviving, int(turns))[0] @ self.after(rest) @ self.up

    def mean_time_to_failure(self):
        return np.linalg.solve(np.eye(len(self.up)) - self.surviving, self.uptime)[0]


def simulated_availability(group, scheme, period, turns=100_000):
    chance = np.random.default_rng(5)
    turn = period if scheme == "parallel" else period / group.nodes
    intruded, up = [False] * group.online, 0.0
    for _ in range(turns):
        left = turn
        while left > 0:
            healthy = [node for node, fallen in enumerate(intruded) if not fallen]
            targets = healthy if group.attack == "parallel" else healthy[:1]
            wait, node = min(((chance.exponential(), node) for node in targets), default=(math.inf, None))
            up += min(wait, left) * (sum(intruded) <= group.tolerates)
            left -= wait
            if left > 0:
                intruded[node] = True
        intruded = [False] * group.online if scheme == "parallel" else [False, *intruded[:-1]]
    return up / (turns * turn)


def test_four_nodes_tolerating_one_beat_one_node_only_at_first():
    assert lead(Group(4, 1, "parallel")) == pytest.approx((0, 0.264), abs=5e-4)


def test_seven_nodes_tolerating_two_double_its_resilience_only_briefly():
    assert lead(Group(7, 2, "parallel"), 2) == pytest.approx((0, 0.0319), abs=5e-5)


def test_sequential_rejuvenation_beats_parallel_while_it_is_quick():
    def gain(takes):
        sequential = availability(Group(4, 1, "parallel", 1), Rejuvenation("sequential", 4 * takes))
        return sequential - availability(Group(3, 1, "parallel"), Rejuvenation("parallel", 3 * takes))

    assert gain(0.3) > 0 > gain(1)
    assert optimize.brentq(gain, 0.3, 1) == pytest.approx(0.58, abs=5e-4)


@pytest.mark.parametrize(("nodes", "tolerates"), [(1, 0), (4, 1), (7, 6), (40, 13), (200, 66), (200, 199)])
@pytest.mark.parametrize("time", [0.03, 0.4, 3, 190, 230])
def test_reliability_is_binomial_or_poisson(nodes, tolerates, time):
    healthy, needed = stats.binom(nodes, math.exp(-time)), nodes - tolerates
    intrusions = stats.poisson(time)
    expected = {
        "parallel": (healthy.sf(needed - 1), healthy.cdf(needed - 1)),
        "sequential": (intrusions.cdf(tolerates), intrusions.sf(tolerates)),
    }
    for attack, chances in expected.items():
        found = survival(Group(nodes, tolerates, attack), time)
        assert (found.reliability, 2**-found.bits) == pytest.approx(chances, rel=1e-9, abs=1e-250)


def test_resilience_keeps_its_digits_where_reliability_rounds_to_one():
    assert survival(Group(200, 199, "parallel"), 2**-50).bits == pytest.approx(200 * 50, rel=1e-12)
    # With two nodes, the second must fall in the turn of the first, or in the next if the first was the younger.
    for scheme, period, each_turn in [("parallel", 1e-15, 1e-30), ("sequential", 2e-15, 2e-30)]:
        group, rejuvenation = Group(2, 1, "parallel"), Rejuvenation(scheme, period)
        assert survival(group, 1e-3, rejuvenation).bits == pytest.approx(-math.log2(1e12 * each_turn), rel=1e-9)
        assert mean_time_to_failure(group, rejuvenation) == pytest.approx(1e-15 / each_turn, rel=1e-9)


@pytest.mark.parametrize("group", SMALL, ids=str)
def test_the_mean_time_to_failure_is_the_area_under_reliability(group):
    area = integrate.quad(lambda time: survival(group, time).reliability, 0, 60)[0]
    assert mean_time_to_failure(group) == pytest.approx(area)


@pytest.mark.parametrize("group", SMALL, ids=str)
@pytest.mark.parametrize("scheme", MANNERS)
@pytest.mark.parametrize("period", [0.25, 2.3, 12])
def test_rejuvenation_agrees_with_the_whole_chain(group, scheme, period):
    slow, rejuvenation = WholeChain(group, scheme, period), Rejuvenation(scheme, period)
    assert availability(group, rejuvenation) == pytest.approx(slow.availability(), rel=1e-8, abs=0)
    assert mean_time_to_failure(group, rejuvenation) == pytest.approx(slow.mean_time_to_failure(), rel=1e-8)
    for mission in (0.01, 1, 2.3, 31.7):
        found = survival(group, mission, rejuvenation).reliability
        assert found == pytest.approx(slow.reliability(mission), rel=1e-8, abs=0)


@pytest.mark.parametrize("attack", MANNERS)
@pytest.mark.parametrize("scheme", MANNERS)
def test_a_simulation_confirms_the_availability(attack, scheme):
    group = Group(6, 1, attack, offline=2)
    exact = availability(group, Rejuvenation(scheme, 1.5))
    assert 0.3 < exact < 0.9
    assert simulated_availability(group, scheme, 1.5) == pytest.approx(exact, abs=0.01)


@pytest.mark.parametrize("group", [*SMALL, Group(200, 66, "parallel"), Group(200, 198, "parallel")], ids=str)
@pytest.mark.parametrize("multiple", [1, 1.5, 2.5, 3.2, 50])
def test_the_lead_holds_between_its_ends_and_nowhere_else(group, multiple):
    start, end = lead(group, multiple)
    for time in np.geomspace(1e-9, 100, 40):
        ratio = survival(group, time).bits / survival(Group(1, 0, "parallel"), time).bits
        assert (ratio > multiple + 1e-9) == (start < time < end)


def test_a_group_that_needs_one_node_has_exactly_its_size_times_the_resilience():
    assert [lead(Group(3, 2, "parallel"), multiple) for multiple in (3, 3.0001)] == [(0, math.inf), (0, 0)]


@pytest.mark.parametrize("group", SMALL, ids=str)
@pytest.mark.parametrize("scheme", MANNERS)
def test_a_longer_period_is_never_better_over_whole_turns(group, scheme):
    rejuvenations = [Rejuvenation(scheme, group.nodes / turns) for turns in range(40, 0, -1)]
    figures = [
        (availability(group, rejuvenation), survival(group, 1, rejuvenation).reliability)
        for rejuvenation in rejuvenations
    ]
    assert np.diff(figures, axis=0).max() < 1e-12
