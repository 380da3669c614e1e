"""What the core makes of lives, in imagined time."""

import numpy as np
import pytest

from rejuvd.config.models import Level
from rejuvd.config.quantities import DAY, HOUR
from rejuvd.core.messages.samples import ComponentStatus, Condition
from rejuvd.core.track.learning import Dating, fit_pool
from rejuvd.reliability import Weibull
from tests.support.world import World, units

TRUTH = Weibull(3.0, 20 * DAY)


def review(world):
    """As the daemon's learner does."""
    model_fits = []
    for pool, members in world.settings.pools.items():
        lives = [life for life in world.ended if life.component in members]
        kept = [life for life in lives if life.ended > (world.state.components[life.component].forgotten or 0)]
        model_fits.append(fit_pool(world.settings, pool, kept, world.now, dating=Dating.of(world.state)))
    world.step(model_fits=tuple(model_fits))


def crash_after(world, durations, name="a"):
    for duration in durations:
        world.now += duration
        world.start(name, crashes=("it crashed",))
        review(world)


def lives(count, law=TRUTH, seed=1):
    return (law.scale * np.random.default_rng(seed).weibull(law.shape, count)).tolist()


def model(world, name="a"):
    return world.component(name)["model"]


def law(world, level="med", name="a"):
    found = model(world, name)["levels"][level]
    return found["shape"], found["scale_seconds"]


def dry(components, **more):
    return World(components, dry_run=True, **more)


@pytest.mark.parametrize("failures", [0, 1, 4])
def test_a_few_failures_are_not_enough_evidence(failures):
    world = dry(units("a", None))
    crash_after(world, lives(failures))
    assert (model(world)["source"], world.deadline("a")) == (None, None)
    assert "not enough evidence" in world.system("a")["reason"]


@pytest.mark.slow
def test_a_model_is_adopted_once_the_lives_show_ageing():
    world = dry(units("a", None))
    crash_after(world, lives(40))
    assert (model(world)["source"], law(world)) == ("learned", pytest.approx((3, 20 * DAY), rel=0.25))
    assert "show that it ages" in world.reasons("model")[0]
    assert world.deadline("a") > world.now


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_failures_at_random_never_give_a_model(seed):
    world = dry(units("a", None))
    crash_after(world, lives(60, Weibull(1.0, 20 * DAY), seed))
    assert world.reasons("model") == []


def test_a_crash_loop_at_start_up_is_not_ageing():
    world = dry(units("a", None))
    crash_after(world, lives(50, Weibull(8.0, 40.0)))
    assert (model(world)["source"], model(world)["failures"]) == (None, 0)


@pytest.mark.slow
def test_a_given_model_moves_only_with_learn():
    models = {"m": {"shape": 2, "scale": "100d"}}
    fixed, learning = dry(units("a"), models=models), dry(units("a", learn=True), models=models)
    for world in (fixed, learning):
        crash_after(world, lives(1))
    assert law(learning) == (2, 100 * DAY)
    for world in (fixed, learning):
        crash_after(world, lives(40))
    assert (law(fixed), fixed.reasons("model")) == ((2, 100 * DAY), [])
    assert law(learning) == pytest.approx((3, 20 * DAY), rel=0.25)
    assert "moved its model" in learning.reasons("model")[0]


@pytest.mark.slow
def test_components_that_share_a_model_pool_their_lives():
    world = dry(units("a b") | units("c", None), models={"m": {"learn": True}})
    crash_after(world, lives(30))
    assert (law(world, name="b"), model(world, "c")["source"]) == (law(world), None)


@pytest.mark.slow
def test_forget_sets_the_evidence_aside():
    world = dry(units("a", None))
    crash_after(world, lives(30))
    late = fit_pool(world.settings, "component a", world.ended, world.now - 1)
    world.ask("forget", component="a")
    world.step(model_fits=(late,))
    assert (model(world)["source"], world.deadline("a")) == (None, None)
    crash_after(world, lives(1))
    assert model(world)["failures"] == 1


@pytest.mark.slow
def test_a_daemon_that_ends_most_lives_itself_converges_on_the_true_model():
    """Lives cross levels, and the prior is wrong in both shape and scale."""
    truth = {Level.LOW: Weibull(3.0, 40 * DAY), Level.HIGH: Weibull(3.0, 15 * DAY)}
    systems = {"a": {"fails_when": "a", "policy": {"threshold": 0.85}}}
    world = World(units("a", learn=True), systems, models={"m": {"shape": 1.8, "scale": "12d"}})
    chance = np.random.default_rng(3)
    while len(world.ended) < 900:
        ended, wear, fatal = len(world.ended), 0.0, chance.standard_exponential()
        while len(world.ended) == ended:
            level, stay = Level(2 * chance.integers(2)), chance.uniform(2, 8) * DAY
            world.mark("a", level=level)
            left = truth[level].scale * (fatal ** (1 / 3) - wear ** (1 / 3))
            world.run(min(stay, left), until=lambda ended=ended: len(world.ended) > ended)
            wear = truth[level].advance(wear, stay)
            if len(world.ended) == ended and left <= stay:
                world.statuses["a"] = ComponentStatus(Condition.UP, f"after {ended}", world.now, crashes=("worn out",))
                world.step()
        world.run(HOUR / 60)
        if len(world.ended) % 30 == 0:
            review(world)
    assert world.endings().count(("a", "rejuvenation")) > 0.8 * len(world.ended)
    assert law(world, "high") == pytest.approx((3, 15 * DAY), rel=0.15)
    assert law(world, "low") == pytest.approx((3, 40 * DAY), rel=0.25)


def test_a_model_from_few_failures_restarts_sooner_than_its_estimate_would():
    world = dry(units("a", learn=True), models={"m": {"shape": 3, "scale": "20d"}})
    crash_after(world, lives(4))
    likeliest = fit_pool(world.settings, "model m", world.ended, world.now).estimate.laws[Level.MED]
    assert 0.4 < world.system("a")["fresh_period_seconds"] / (likeliest.scale * 0.01 ** (1 / likeliest.shape)) < 0.9
    assert "allowing for that doubt" in world.reasons("model")[-1]


def test_lives_count_for_less_from_a_new_version_on_and_the_model_stays():
    world = dry(units("a", None))
    world.mark("a", version="one")
    crash_after(world, lives(12))
    period = world.system("a")["fresh_period_seconds"]
    world.mark("a", version="two")
    review(world)
    assert (model(world)["outdated_lives"], model(world)["contradicted_lives"]) == (12, 0)
    assert 0.6 * period < world.system("a")["fresh_period_seconds"] <= period
    crash_after(world, lives(2, seed=2))
    assert (model(world)["lives"], model(world)["outdated_lives"]) == (14, 12)


@pytest.mark.slow
def test_a_model_follows_lives_that_have_become_shorter():
    world = dry(units("a", None))
    crash_after(world, lives(30) + lives(8, Weibull(3.0, 4 * DAY), seed=2))
    assert law(world) == pytest.approx((3, 4 * DAY), rel=0.3)
    assert model(world)["contradicted_lives"] == pytest.approx(30, abs=2)
    assert "it has changed" in world.reasons("model")[-1]
