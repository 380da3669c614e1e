import random

import pytest

from rejuvd.config.models import Level
from rejuvd.config.quantities import DAY, MINUTE
from rejuvd.core.measure import levels
from rejuvd.core.messages.samples import Condition
from tests.support.world import HIGH, LOW, MED, World, units

GATE = {"s": {"fails_when": {"spare": ["P", "A", "B"]}}}
BY_CPU = {"cpu": {"med": "40%", "high": "75%"}}


def slow_confirmation(samples, current, confirm):
    now = samples[-1][0]
    old = [index for index, (time, _) in enumerate(samples) if time <= now - confirm]
    if not old:
        return None
    first, *between, last = [level for _, level in samples[old[-1] :]]
    for level in [higher for higher in (2, 1) if higher > current] + [lower for lower in (0, 1) if lower < current]:
        reached = [sampled >= level if level > current else sampled <= level for sampled in (first, last, *between)]
        if all(reached[:2]) and 5 * sum(reached[2:]) >= 4 * len(between):
            return level, samples[old[-1]][0]
    return None


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
def test_runs_confirm_what_single_samples_would(seed):
    chance = random.Random(seed)
    confirm, samples, recent, current, usual, now = chance.choice([300, 1000, 1800]), [], None, Level.MED, Level.MED, 0
    changes = 0
    for _ in range(1500):
        now += 60 if chance.random() < 0.9 else chance.choice([15, 120, 300])
        usual = chance.choice(list(Level)) if chance.random() < 0.03 else usual
        samples.append((now, chance.choice(list(Level)) if chance.random() < 0.2 else usual))
        recent = levels.with_sample(recent, samples[-1][1], now, confirm)
        new = levels.confirmed(recent, current, confirm)
        assert slow_confirmation(samples[-200:], current, confirm) == (None if new is None else (new, recent.began))
        current, changes = (current, changes) if new is None else (new, changes + 1)
    assert changes


def test_a_spike_changes_nothing():
    world = World(units("web", "app"))
    deadline = world.deadline("web")
    world.sample(30, web=HIGH)
    world.sample(60, web=MED)
    assert (world.reasons("level"), world.deadline("web")) == ([], deadline)


def test_one_dip_does_not_hide_a_surge_and_wear_counts_from_its_start():
    world = World(units("web", "app"))
    world.sample(9, web=MED)
    for count, cpu in ((15, HIGH), (1, LOW), (15, HIGH)):
        world.sample(count, web=cpu)
    assert [span[:2] for span in world.state.components["web"].life.spans] == [(0, 1), (10 * MINUTE, 2)]
    model = world.settings.model_of("web")
    wear = model.high.advance(model.med.advance(0, 10 * MINUTE), 30 * MINUTE)
    assert world.component("web")["wear"] == pytest.approx(wear)


def test_samples_either_side_of_a_gap_confirm_nothing():
    world = World(units("web", "app"))
    world.sample(2, every=DAY / 10, web=HIGH)
    assert world.component("web")["level"] == "med"


def test_a_serving_component_keeps_its_level_over_a_restart():
    world = World(units("web", "app"))
    world.sample(31, web=HIGH)
    world.start("web")
    assert (world.component("web")["level"], world.component("web")["wear"]) == ("high", 0)


def test_a_spare_takes_over_at_high_and_goes_back_at_low():
    world = World(units("P A B", "app"), GATE)

    def roles():
        return [(world.component(name)["level"], world.component(name)["standby"]) for name in "AB"]

    assert roles() == [("low", True), ("low", True)]
    world.put("P", Condition.FAILED)
    assert roles() == [("high", False), ("low", True)]
    world.start("P")
    assert roles() == [("low", True), ("low", True)]


def test_an_abnormal_spare_is_restarted_alone_and_then_only_alerts():
    world = World(units("P A B", "app", levels=BY_CPU), GATE)
    world.sample(31, A=LOW)
    world.sample(40, A=HIGH)
    assert world.restarted() == ["A"]
    assert world.state.systems["s"].origin > 60 * MINUTE
    world.sample(200)
    assert (world.restarted(), world.system("s")["alerts"]) == (["A"], ["abnormal_spare"])
    world.sample(40, A=LOW)
    assert world.system("s")["alerts"] == []


def test_a_spare_that_was_never_low_is_not_abnormal():
    world = World(units("P A B", "app", levels=BY_CPU), GATE)
    world.sample(100, A=HIGH)
    assert (world.component("A")["level"], world.restarted()) == ("high", [])


def test_default_levels_never_make_a_spare_abnormal():
    world = World(units("P A B", "app"), GATE)
    world.sample(31, A=LOW)
    world.sample(100, A=HIGH)
    assert (world.component("A")["level"], world.restarted()) == ("high", [])
