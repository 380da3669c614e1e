import math
from dataclasses import replace

import numpy as np
import pytest

from rejuvd.reliability.pools import Detection, Failures, Pool, Requests, Space, follow_pool
from tests.reliability.slow_chains import chances_after

MODELS = [(1, 0, 0), (0, 1, 0), (0, 1, 1), (1, 1, 0), (1, 1, 1)]  # requests, failures, detection


def moves(pool, working, busy, detecting):
    requests, failures, detection = pool.requests, pool.failures, pool.detection
    if requests and busy:
        yield (working, busy - 1, detecting), busy * requests.service_rate
    if detecting:
        yield (working, busy, False), detection.coverage / detection.time
        yield (working - 1, busy, False), (1 - detection.coverage) / detection.time
        return
    if requests and busy < working:
        yield (working, busy + 1, False), requests.arrival_rate
    if failures:
        for count, left in ((working - busy, busy), (busy, busy - 1)):
            if count:
                yield (working, left, True) if detection else (working - 1, left, False), count * failures.rate
        if working < pool.workers:
            yield (working + 1, busy, False), 1 / failures.repair_time


def written_out(pool):
    """The whole chain, found by walking from the fresh state, and each measure's rewards."""
    states = [(pool.workers, 0, False)]
    for state in states:
        states += {target for target, _ in moves(pool, *state)} - set(states)
    states.sort(key=lambda state: (-state[0], *state[1:]))
    rates = np.zeros((len(states), len(states)))
    for index, state in enumerate(states):
        for target, rate in moves(pool, *state):
            rates[index, states.index(target)] += rate
    working, busy, detecting = np.array(states).T
    rewards = {}
    if pool.requests:
        rewards["blocking"] = (busy == working) | detecting
    if pool.requests and pool.failures:
        rewards["dropping"] = (1 - detecting) * busy * pool.failures.rate / pool.requests.arrival_rate
    if pool.failures:
        noticed = math.exp(-pool.detection.tolerated / pool.detection.time) if pool.detection else 0
        rewards["unavailability"] = (working == 0) + detecting * noticed
    return rates, rewards


def random_pool(chance, workers, requests, failures, detection):
    def some(low, high):
        return 10 ** chance.uniform(low, high)

    detection = Detection(some(-4, 0), chance.random(), some(-5, -3)) if detection else None
    failures = Failures(some(-6, -1), some(0, 2), detection) if failures else None
    return Pool(workers, Requests(some(-1, 2), some(-1, 2)) if requests else None, failures)


@pytest.mark.slow
@pytest.mark.parametrize("fresh", [False, True])
@pytest.mark.parametrize("seed", range(10))
def test_each_model_agrees_with_its_chain_written_out(seed, fresh):
    chance = np.random.default_rng(seed)
    workers = int(chance.integers(1, 7))
    pool, changed = (random_pool(chance, workers, *MODELS[seed % 5]) for _ in range(2))
    (rates, rewards), (new_rates, new_rewards) = written_out(pool), written_out(changed)
    start = chances_after(rates, np.eye(len(rates))[0], 0 if fresh else 1e12)
    at_change = chances_after(rates, start, 2)
    found = follow_pool(pool, [(2, changed)], [0.5, 2, 2.1, 50], fresh=fresh)
    assert (list(found), pool.states, len(Space(pool).busy)) == (list(rewards), len(rates), len(rates))
    for name, response in found.items():
        earlier = [chances_after(rates, start, time) @ rewards[name] for time in (0, 0.5)]
        later = [chances_after(new_rates, at_change, time) @ new_rewards[name] for time in (0, 0.1, 48, 1e12)]
        assert [response.before, *response.values, response.final] == pytest.approx(earlier + later, rel=1e-5, abs=0)


def test_a_tiny_unavailability_keeps_its_digits():
    pool = Pool(50, None, Failures(0.001, 24))
    worse = Pool(50, None, Failures(0.01, 24))
    found = follow_pool(pool, [(0, worse), (2000, pool)], [500, 1900, 2100])["unavailability"]
    expected = [8.80485776181e-19, 0.0121352607989, 0.0155038504441, 0.000437137154222]
    assert [found.before, *found.values] == pytest.approx(expected, rel=1e-6, abs=0)
    assert found.peak.time == 2000


def test_a_change_of_load_leaves_unavailability_alone():
    pool = Pool(5, Requests(5, 2), Failures(0.001, 24, Detection(5 / 3600, 0.95, 1 / 3600)))
    found = follow_pool(pool, [(0, replace(pool, requests=Requests(10, 2))), (5, pool)], [6])
    assert [response.values[0] for response in found.values()] == pytest.approx(
        [0.0787453551707, 4.8512007e-4, 5.6787438e-6]
    )
    assert (found["unavailability"].peak.time, found["unavailability"].settling_time) == (0, 0)


def test_idle_workers_leave_first_and_new_ones_join_idle():
    pool = Pool(2, Requests(1, 1), None)  # none, one and two are busy with 0.4, 0.4 and 0.2
    found = follow_pool(pool, [(1, replace(pool, workers=1)), (100, pool)], [1, 99, 100])["blocking"]
    assert [found.before, *found.values, found.final] == pytest.approx([0.2, 0.6, 0.5, 0, 0.2])


@pytest.mark.parametrize("workers", [1, 3, 6])
def test_a_change_of_workers_keeps_those_that_have_failed(workers):
    pool = Pool(4, Requests(1, 1), Failures(1, 1, Detection(1, 0.5, 0)))
    before, after = Space(pool), Space(replace(pool, workers=workers))
    entry = after.entry(before)
    assert list(workers - after.working[entry]) == list(np.minimum(4 - before.working, workers))
    assert (after.busy[entry] <= before.busy).all()
