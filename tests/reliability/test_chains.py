import math

import numpy as np
import pytest
from scipy import sparse

from rejuvd.reliability.chains import response
from rejuvd.reliability.chains.model import ChainError, Stage, rates_between
from rejuvd.reliability.chains.response import respond
from rejuvd.reliability.chains.steady import LongRun
from tests.reliability.slow_chains import chances_after, steady_chances

pytestmark = pytest.mark.slow


def random_rates(chance, size, decades, density=0.3, connected=True):
    links = chance.random((size, size)) < density
    if connected:
        ring = chance.permutation(size)
        links[ring, np.roll(ring, 1)] = True
    np.fill_diagonal(links, False)
    return links * 10 ** chance.uniform(-decades, 1, (size, size))


def stage(start, rates, rewards):
    return Stage(start, sparse.csr_array(np.array(rates, dtype=float)), np.array(rewards, dtype=float))


def closely(expected, rel=1e-5):
    return pytest.approx(expected, rel=rel, abs=1e-270)


@pytest.mark.parametrize("seed", range(20))
def test_a_steady_state_keeps_every_digit(seed):
    chance = np.random.default_rng(seed)
    rates = random_rates(chance, size := chance.integers(2, 9), decades=25)
    assert LongRun(sparse.csr_array(rates))(np.eye(size)[0]) == closely(steady_chances(rates), 1e-11)


@pytest.mark.parametrize("seed", range(20))
def test_a_reducible_chain_ends_where_a_long_wait_leads(seed):
    chance = np.random.default_rng(seed)
    rates, chances = random_rates(chance, 12, 8, density=0.11, connected=False), chance.dirichlet(np.ones(12))
    assert LongRun(sparse.csr_array(rates))(chances) == closely(chances_after(rates, chances, 1e60), 1e-9)


def test_a_steady_state_is_found_across_a_valley_too_deep_for_a_float():
    lower = np.arange(400)
    up = np.where(lower < 200, 1e-3, 1e3)
    rates = rates_between(401, np.append(lower, lower + 1), np.append(lower + 1, lower), np.append(up, np.ones(400)))
    assert LongRun(rates)(np.eye(401)[0])[[0, -1]] == closely([0.4995, 0.4995], 1e-9)


@pytest.mark.parametrize("seed", range(6, 18))
def test_every_states_chance_follows_a_change_however_stiff(seed):
    chance = np.random.default_rng(seed)
    size, decades = chance.integers(2, 9), (2, 8, 20)[seed % 3]
    first, second = (random_rates(chance, size, decades, connected=seed % 2) for _ in range(2))
    change, chances = 10 ** chance.uniform(-1, decades), np.eye(size)[0]
    times = 10 ** chance.uniform(-3, decades + 2, 6)
    found = respond([stage(0, first, np.eye(size)), stage(change, second, np.eye(size))], chances, times)
    for index, time in enumerate(times):
        expected = chances_after(second, chances_after(first, chances, min(time, change)), max(time - change, 0))
        assert [state_chance.values[index] for state_chance in found] == closely(expected)


@pytest.mark.parametrize("seed", range(6))
def test_peaks_and_settling_agree_with_a_fine_grid(seed):
    chance = np.random.default_rng(seed)
    rates, rewards = random_rates(chance, 6, 0, density=0.05), chance.normal(size=6)
    times = np.linspace(0, 15, 15_001)
    step, chances = chances_after(rates, np.eye(6), times[1]), [np.eye(6)[0]]
    for _ in times[1:]:
        chances.append(chances[-1] @ step)
    values = np.array(chances) @ rewards
    distances = np.abs(values - values[-1])
    (found,) = respond([stage(0, rates, [rewards])], chances[0], [])
    assert [found.peak.value, found.trough.value] == closely([values.max(), values.min()], 1e-4)
    assert found.settling_time == pytest.approx(times[distances > 0.02 * distances.max()][-1], abs=times[1])


def test_a_passing_state_peaks_when_the_formula_says():
    _, passing, last = respond([stage(0, [[0, 2, 0], [0, 0, 1], [0, 0, 0]], np.eye(3))], np.eye(3)[0], [])
    assert passing.peak == closely((0.5, math.log(2)))
    assert last.peak == (1, None)


@pytest.mark.parametrize("rate", [1e-30, 1, 1e9])
def test_settling_counts_from_the_last_change(rate):
    stages = [stage(0, [[0, rate], [rate, 0]], [[0, 1]]), stage(5, [[0, 3 * rate], [rate, 0]], [[0, 1]])]
    (found,) = respond(stages, np.eye(2)[0], [], steady=True)
    assert [found.before, found.final, found.settling_time] == closely([0.5, 0.75, math.log(50) / 4 / rate])


def test_a_measure_near_1_settles_as_its_complement_does():
    stages = [stage(0, [[0, rate], [1, 0]], np.eye(2)) for rate in (1e-9, 2e-9)]
    up, down = respond(stages, np.eye(2)[0], [], steady=True)
    assert [up.settling_time, down.settling_time] == closely([math.log(50)] * 2, 1e-4)


def test_a_chain_that_takes_for_ever_has_no_settling_time():
    rates = np.diag([1e-30] * 3, 1) + np.diag([1, 1, 0], -1)
    (found,) = respond([stage(0, rates, [[0, 0, 0, 1]])], np.eye(4)[0], [1e9])
    assert (found.values, found.final, found.settling_time) == (closely((1e-81,)), 1, None)


def test_too_much_work_is_refused(monkeypatch):
    monkeypatch.setattr(response, "MAX_WORK", 1e5)
    with pytest.raises(ChainError, match="past the limit"):
        respond([stage(0, [[0, 1], [1, 0]], [[0, 1]])], np.eye(2)[0], [])


def test_an_entangled_chain_is_refused():
    sources = np.arange(5000).repeat(3)
    targets = (sources + np.random.default_rng(0).integers(1, 5000, 15_000)) % 5000
    with pytest.raises(ChainError, match="entangled"):
        respond(
            [Stage(0, rates_between(5000, sources, targets, np.ones(15_000)), np.ones((1, 5000)))], np.ones(5000), []
        )
