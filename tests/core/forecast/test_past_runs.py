"""What one run has shown, the next one uses."""

from contextlib import closing

import pytest

from rejuvd.config.quantities import DAY, HOUR, MINUTE
from rejuvd.core.forecast.past_runs import PastRuns
from rejuvd.daemon.storage.store import Store
from tests.support.leaking import LIMIT, NIGHTLY, Service, as_memory, steady
from tests.support.world import World, units

MODELS = {"m": {"shape": 2, "scale": "9000d"}}


def live(world, duration, **patterns):
    """Samples each named component every half hour. A pattern gives the share of the limit at an age."""
    for _ in range(round(duration / (30 * MINUTE))):
        for name, pattern in patterns.items():
            world.usage[name] = as_memory(pattern(world.now - world.statuses[name].started, world.now))
        world.sample(1, 30 * MINUTE)


def known_to_leak():
    """Returns components a, b and alone, of which a has leaked for three days and been restarted."""
    world = World(units("a b") | units("alone", model=None), models=MODELS, sample_interval="30m")
    world.mark("a", version="one")
    live(world, 3.1 * DAY, a=steady(3))
    assert world.restarted() == ["a"]
    return world


def risk_in_a_new_run(world, name, version="one"):
    """Returns the risk that is shown after eight hours of the same leak, with half a day to go."""
    world.start(name, version=version)
    live(world, 8 * HOUR, **{name: lambda age, time: steady(3)(age + 2.15 * DAY, time)})
    return world.component(name)["failure_risk"]


@pytest.mark.parametrize(("name", "is_sure"), [("a", True), ("b", True), ("alone", False)])
def test_a_known_leak_is_believed_sooner_also_of_those_that_share_its_model(name, is_sure):
    risk = risk_in_a_new_run(known_to_leak(), name)
    assert risk > 0.8 if is_sure else risk < 0.2


def test_a_new_version_has_to_show_the_leak_again():
    assert risk_in_a_new_run(known_to_leak(), "a", version="two") < 0.5


def test_forget_drops_what_earlier_runs_have_shown():
    world = known_to_leak()
    world.ask("forget", component="a")
    assert risk_in_a_new_run(world, "a") < 0.2


def test_a_run_that_stays_level_for_a_day_undoes_a_known_leak():
    world = known_to_leak()
    live(world, 1.5 * DAY, a=lambda *_: 0.3)
    assert risk_in_a_new_run(world, "a") < 0.2


@pytest.mark.parametrize("unit", [None, "another.service"], ids=["removed", "another under its name"])
def test_what_is_known_of_a_component_goes_with_it(unit):
    world = known_to_leak()
    live(world, HOUR, a=steady(3))
    world.usage.clear()
    components = units("b new") | ({"a": {"unit": unit, "model": "m"}} if unit else {})
    world.configure(components, models=MODELS, sample_interval="30m")
    assert risk_in_a_new_run(world, "a" if unit else "b") < 0.2


def test_what_is_known_is_stored_with_the_odds(tmp_path):
    world = known_to_leak()
    risk_in_a_new_run(world, "a")
    with closing(Store(tmp_path)) as store:
        store.save(world.state, 0.0, [], [], always=True)
    with closing(Store(tmp_path)) as store:
        past, leak = store.saved.components["a"].past_runs["memory"], store.saved.resource_series["a"]["memory"].leak
    assert past == world.state.components["a"].past_runs["memory"] != PastRuns()
    assert past.rate == pytest.approx(0.7 * LIMIT / (3 * DAY), rel=0.05)
    assert leak.odds == world.state.resource_series["a"]["memory"].leak.odds
    assert leak.odds.chances[-1] > 0.8


@pytest.mark.slow
@pytest.mark.parametrize("system", [NIGHTLY, {}], ids=["windows", "any time"])
@pytest.mark.parametrize("hours", [10, 16, 22])
def test_a_sawtooth_is_not_restarted_on_its_first_tooth_run_after_run(hours, system):
    service = Service(lambda age, _: 0.4 + 0.45 * (age / (hours * HOUR) % 1), system).run(7 * DAY)
    assert len(service.times("rejuvenation")) <= 1


def test_a_climb_to_a_level_at_which_an_earlier_run_stayed_is_no_leak():
    def fills_up(age, _):
        return 0.3 + 0.5 * min(age / (1.3 * DAY), 1)

    first, watched = Service(fills_up), Service(fills_up, dry_run=True)
    watched.run(4 * DAY).core.restart("web")
    watched.events.clear()
    assert first.run(2 * DAY).times("rejuvenation")
    assert watched.run(3 * DAY).times("would_rejuvenate") == []


UNLIMITED = {"min_interval": "0s", "max_per_day": 1000}


def climbs(to, seconds):
    return lambda age, _: 0.05 + (to - 0.05) * min(age / seconds, 1)


@pytest.mark.parametrize(("level", "seconds"), [(0.75, 60), (0.85, 300), (0.93, 300), (0.93, 900)])
def test_a_warm_up_that_was_taken_for_a_leak_is_let_through_the_next_time(level, seconds):
    service = Service(climbs(level, seconds), UNLIMITED, every=15).run(HOUR)
    assert len(service.times("rejuvenation")) == 1


@pytest.mark.parametrize("seconds", [300, 900])
def test_a_leak_as_fast_as_a_warm_up_is_still_restarted_in_time_in_every_run(seconds):
    service = Service(climbs(2.0, 2.05 * seconds), UNLIMITED, every=15).run(4.5 * seconds)
    assert len(service.times("rejuvenation")) >= 4
    assert service.highest < 1


def test_a_warm_up_to_a_level_at_which_an_earlier_run_stayed_is_not_restarted():
    service = Service(lambda *_: 0.85, UNLIMITED, every=15).run(HOUR)
    service.core.restart("web")
    service.pattern = climbs(0.85, 300)
    assert service.run(30 * MINUTE).times("rejuvenation") == []


@pytest.mark.parametrize("stayed_at", [0.99, 1.5], ids=["at its limit", "above a limit that was lowered"])
def test_a_level_at_or_past_the_limit_hides_no_leak(stayed_at):
    service = Service(lambda *_: stayed_at).run(2 * DAY)
    service.core.restart("web")
    service.pattern, service.highest = steady(3), 0.0
    assert service.run(3.5 * DAY).times("rejuvenation")
    assert service.highest < 1


def test_a_leak_is_dropped_when_a_reload_stops_following_it():
    world = World(units("a"), models=MODELS, sample_interval="30m")
    live(world, 2.5 * DAY, a=steady(3))
    assert world.state.components["a"].leaking == "memory"
    world.configure(units("a", leaks="off"), models=MODELS, sample_interval="30m")
    assert world.state.components["a"].leaking is None
