"""A component that is `watch_only` is forecast like any other, and nothing ever acts on it."""

import pytest

from rejuvd.config.faults import ConfigError
from rejuvd.config.quantities import DAY, HOUR
from rejuvd.core.messages.orders import Step
from rejuvd.core.messages.samples import Condition, Usage
from rejuvd.offline.plan import plan
from tests.support.world import PERIOD, SAFE, World, units

DAILY = {"policy": {"every": "1d"}}


def test_it_has_a_dry_run_of_its_own_while_the_others_are_restarted():
    world = World(units("web") | units("db", watch_only=True))
    world.run(PERIOD + DAY)
    assert world.restarted() == ["web"]
    assert [reason.partition(":")[0] for reason in world.reasons("would_rejuvenate")] == ["would restart db"]
    assert (world.system("db")["would_restart"], world.system("db")["alerts"]) == (["db"], [])
    assert [bool(world.system(name)["next_rejuvenation"]) for name in ("web", "db")] == [True, False]
    assert world.component("db")["protection"]["why"] == "db is watch_only, so rejuvd never acts on it."
    world.ask("rejuvenate", "db")
    assert world.replies[-1].message.startswith("All of db is watch_only, so nothing is restarted.")
    assert len(plan(world.settings, [], 0.0, PERIOD + DAY).systems["db"].rejuvenations) == 1


def test_in_a_system_with_others_it_is_passed_over_and_does_not_make_them_due_again():
    components = units("web") | units("db", watch_only=True)
    world = World(components, {"shop": {"fails_when": {"any": ["web", "db"]}} | DAILY})
    world.run(3 * DAY + HOUR)
    world.ask("rejuvenate", "shop")
    world.run(HOUR)
    assert world.restarted() == ["web"] * 4


def test_its_own_rule_or_failure_is_announced_once_and_holds_up_no_other_member():
    rule = {"restart_when": {"signal": "memory", "above": "1MiB"}, "revive": True}
    components = units("web", **rule) | units("db", watch_only=True, **rule)
    world = World(components, {"shop": {"fails_when": {"any": ["db", "web"]}}})
    world.usage = dict.fromkeys(components, Usage(0.1, 2e6))
    world.sample(3)
    world.usage["web"] = Usage(0.1, 1e5)
    world.sample(30)
    assert world.component("db")["protection"]["state"] == "at_risk"
    world.put("db", Condition.FAILED)
    world.run(HOUR)
    assert world.restarted() == ["web"]
    assert [reason.partition(":")[0] for reason in world.reasons("would_rejuvenate")] == ["would restart db"] * 2


def test_a_reload_that_makes_it_watch_only_undoes_its_drain():
    world = World(units("web", **SAFE))
    world.run_to("web", Step.RECHECK)
    world.configure(units("web", watch_only=True, **SAFE))
    world.run(DAY)
    assert (world.restarts, world.drained, world.state.renewals) == ([], set(), {})


def test_a_unit_that_systemd_would_restart_it_with_is_not_restarted_and_says_so():
    world = World(units("web") | units("db", watch_only=True))
    world.mark("web", takes_down=("db",))
    world.run(2 * PERIOD)
    assert world.restarts == []
    assert "which watch_only forbids" in world.component("web")["protection"]["why"]


def test_a_gate_that_fails_over_cannot_be_partly_watched():
    components = units("a", promote=["x"]) | units("b", promote=["x"], watch_only=True)
    with pytest.raises(ConfigError, match="all must be watch_only, or none"):
        World(components, {"s": {"fails_when": {"spare": ["a", "b"]}, "action": "failover"}})
