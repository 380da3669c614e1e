import math

import pytest

from rejuvd.config.loading import load
from rejuvd.config.models import Level
from rejuvd.config.quantities import DAY, HOUR
from rejuvd.core.messages.samples import Condition
from rejuvd.errors import InputError
from rejuvd.offline.happenings import parse_event
from rejuvd.offline.plan import plan
from rejuvd.reliability import Lifetime, Spare, Standby, time_to_unreliability
from tests.support.tools import ROOT
from tests.support.world import MED, MODELS, MONDAY, PERIOD, World, settings_of, units

GATE = {"s": {"fails_when": {"spare": ["P", "A"]}}}


def days(*events, horizon=100):
    settings = load(ROOT / "config/ehr.yaml")
    made = plan(settings, [parse_event(event, settings) for event in events], MONDAY, horizon * DAY)
    return [time / DAY for time in made.systems["ehr"].rejuvenations]


@pytest.mark.parametrize(
    ("events", "wanted"),
    [
        (["0:PA=low"], [50.5985]),
        ([], [43.3220, 86.6440]),
        (["0:PA=high"], [31.2490, 62.4980, 93.7469]),
        (["8d:PA=high"], [34.3642, 65.6131, 96.8621]),
        (["0:PA=high", "15d:PA=low"], [35.0267, 85.6252]),
        (["20d:HA1=restart"], [57.3504]),
    ],
)
def test_the_papers_cases(events, wanted):
    assert days(*events) == pytest.approx(wanted, abs=2e-4)


def test_a_flapping_spare_puts_it_off_by_at_most_one_fresh_period():
    assert days(*(f"{day}d:HA2=restart" for day in range(2, 100, 2))) == pytest.approx([2 * 43.3220], abs=2e-4)


def test_the_cap_lapses_once_every_member_is_renewed():
    world = World(units("P A"), GATE)
    for _ in range(20):
        world.run(10 * DAY)
        world.start("P")
        world.start("A")
    assert world.restarted() == []


def test_a_plan_without_end_is_refused():
    system = {"web": {"fails_when": "web", "min_interval": "0s", "max_per_day": 5}}
    settings = settings_of(
        {"models": {"m": {"shape": 2, "scale": "1s"}}, "components": units("web"), "systems": system}
    )
    with pytest.raises(InputError, match="limit of 20 restarts"):
        plan(settings, [], MONDAY, 100 * DAY, most_restarts=20)


def test_a_component_found_running_is_as_old_as_its_process():
    world = World(units("web"), age=50 * DAY)
    assert world.deadline("web") / DAY == pytest.approx(100 * math.sqrt(0.25 - math.log(0.99)) - 50)
    assert world.system("web")["reliability"] == 1


def test_a_member_that_is_down_counts_as_failed():
    world = World(units("P A"), GATE)
    world.put("P", Condition.FAILED)
    assert world.deadline("s") == pytest.approx(PERIOD)
    world.put("A", Condition.FAILED)
    assert (world.deadline("s"), world.system("s")["reliability"]) == (None, 0)


@pytest.mark.parametrize("shape", [0.7, 1])
def test_what_does_not_age_is_not_restarted(shape):
    world = World(units("web"), models={"m": {"shape": shape, "scale": "10d"}})
    world.run(365 * DAY)
    assert world.restarted() == []
    assert "cannot help" in world.system("web")["reason"]
    assert world.system("web")["reliability"] == pytest.approx(math.exp(-(36.5**shape)))


def test_ageless_members_with_redundancy_are_rejuvenated():
    world = World(units("P A"), GATE, models={"m": {"shape": 1, "scale": "100d"}})
    assert world.deadline("s") == pytest.approx(-100 * DAY * math.log(0.9))


def test_an_old_member_that_may_not_be_restarted_makes_it_pointless():
    components = units("web") | {"box": {"host": True, "model": "m"}}
    systems = {"s": {"fails_when": {"any": ["web", "box"]}}}
    assert World(components, systems).deadline("s")
    old = World(components, systems, age=200 * DAY)
    assert old.deadline("s") is None
    assert "less than a tenth" in old.system("s")["reason"]


def test_without_a_model_or_a_restart_command_nothing_is_scheduled():
    world = World(units("bare", None) | {"watched": {"match": "x", "model": "m"}})
    world.run(365 * DAY)
    assert world.restarted() == []
    assert "only watched" in world.system("watched")["reason"]


def test_a_forecast_is_not_made_again_at_each_tick():
    world = World(units("P A"), GATE)
    forecast, stored = world.state.schedules["s"].forecast, world.state.systems["s"]
    world.sample(500, P=MED)
    assert world.state.schedules["s"].forecast is forecast
    assert world.state.systems["s"] is stored


@pytest.mark.slow
def test_a_long_past_of_level_changes_gives_nearly_the_exact_deadline():
    world = World(units("P A", "app"), GATE)
    for index in range(200):
        world.now += HOUR * (1 + index % 3) / 2
        world.mark("P", level=Level.HIGH if index % 2 else Level.LOW)
    model = world.settings.model_of("P")
    changes = tuple((span.start, model[span.level]) for span in world.state.components["P"].life.spans[1:])
    members = {"P": Lifetime(model.med, 0, changes), "A": Standby(model.low, model.high)}
    assert world.deadline("s") == pytest.approx(time_to_unreliability(Spare(("P", "A")), members, 0.01, 1e9), rel=1e-3)


def test_a_restart_of_rejuvd_or_a_reload_moves_nothing():
    world = World(units("P A", "app"), GATE)
    world.run(3 * DAY)
    world.mark("P", level=Level.HIGH)
    world.run(DAY)
    before, events = (world.system("s"), world.component("P")), len(world.events)
    world.kill_rejuvd()
    world.step()
    world.configure(units("P A", "app"), GATE)
    assert ((world.system("s"), world.component("P")), len(world.events)) == (before, events)


def test_a_new_model_is_applied_to_the_whole_life():
    world = World(units("web"))
    world.run(5 * DAY)
    world.configure(units("web"), models=MODELS | {"m": {"shape": 2, "scale": "200d"}})
    assert world.deadline("web") == pytest.approx(2 * PERIOD)


def test_one_that_can_be_restarted_is_not_called_only_watched_for_want_of_a_model():
    world = World(
        units("bare", None) | {"watched": {"match": "x", "model": "m"}},
        {"s": {"fails_when": {"any": ["bare", "watched"]}}},
    )
    world.run(DAY)
    assert world.system("s")["reason"].endswith("no member that rejuvd may restart is known to fail with age")
    assert not any("only watched" in reason for reason in World(units("bare", None)).reasons("deadline"))


def test_one_that_cannot_be_read_is_refused_for_that_and_not_for_its_remedies():
    world = World({"shop": {"match": "x", "remedies": [{"worker": "TERM"}]}})
    world.put("shop", Condition.UNKNOWN)
    world.sample(1)
    world.ask("rejuvenate", "shop")
    assert "shop cannot be read" in world.replies[-1].message
