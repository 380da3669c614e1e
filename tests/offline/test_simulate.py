import numpy as np
import pytest

from rejuvd.config.quantities import DAY
from rejuvd.errors import InputError
from rejuvd.offline.simulate import simulate
from rejuvd.offline.trials import Experiment
from tests.support.world import MODELS, MONDAY, PERIOD, settings_of, units


def compared(components, system, trials, periods=(30 * DAY,), models=MODELS):
    settings = settings_of({"models": models, "components": components, "systems": {"s": system}})
    return simulate(settings, [], periods, trials, MONDAY)["s"].policies


def test_the_share_free_of_failure_is_the_exact_one():
    policies = compared(units("a"), {"fails_when": "a"}, Experiment(100 * DAY, DAY, 200_000, 1))
    exact = {
        "none": np.exp(-1),
        "every_30d": np.exp(-0.28),
        "configured": 0.99**9 * np.exp(-((1 - 0.09 * PERIOD / DAY) ** 2)),
    }
    for policy, share in exact.items():
        figure = policies[policy]["failure_free_share"]
        assert figure.value == pytest.approx(share, abs=2 * figure.error)
        assert figure.error < 0.003


def test_it_agrees_with_following_each_member_of_each_trial():
    chance, horizon, repair, period, tallies = np.random.default_rng(5), 400, 10, 120, []
    for _ in range(20_000):
        now = failures = down = restarts = 0
        while now < horizon:
            life = max(100 * chance.weibull(2), 100 * chance.weibull(2))
            now += min(life, period)
            if now < horizon and life < period:
                failures, down, now = failures + 1, down + min(repair, horizon - now), now + repair
            elif now < horizon:
                restarts += 1
        tallies.append((failures, down * DAY, restarts))
    trials = Experiment(horizon * DAY, repair * DAY, 100_000, 1)
    figures = compared(units("a b"), {"fails_when": {"all": ["a", "b"]}}, trials, [period * DAY])["every_120d"]
    found = [figures[key].value for key in ("failures", "downtime_seconds", "restarts")]
    assert found == pytest.approx(np.mean(tallies, axis=0), rel=0.02)


def test_windows_shorten_the_configured_period_and_a_seed_repeats():
    weekly = {"fails_when": "a", "windows": "Sun 02:00-04:00", "timezone": "UTC"}
    first, again, other = (compared(units("a"), weekly, Experiment(70 * DAY, 0, 2000, seed)) for seed in (1, 1, 2))
    assert first == again != other
    assert first["configured"]["restarts"].value == pytest.approx(10, abs=0.1)


def test_too_much_work_is_refused():
    with pytest.raises(InputError, match="limit"):
        compared(units("a"), {"fails_when": "a"}, Experiment(3650 * DAY, 0, 100, 1), [1.0])
