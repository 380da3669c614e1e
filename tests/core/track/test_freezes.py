import pytest

from rejuvd.config.quantities import DAY, MINUTE
from rejuvd.core.messages.samples import Freeze
from tests.support.world import PERIOD, World, units

DEBUGGER = Freeze("a debugger holds it", 0.0)


def test_a_frozen_member_is_no_redundancy_for_the_others():
    world = World(units("a b"), {"web": {"fails_when": {"all": ["a", "b"]}, "policy": {"every": "1d"}}})
    world.mark("b", frozen=DEBUGGER)
    world.run(2 * DAY)
    assert (world.restarted(), "frozen" in world.system("web")["alerts"]) == ([], True)
    world.mark("b", frozen=None)
    world.run(MINUTE)
    assert sorted(world.restarted()) == ["a", "b"]


def test_a_debugger_on_a_hung_process_neither_cures_it_nor_loses_it_to_revive():
    world = World(units("web", revive=True))
    world.mark("web", hung="no answer")
    world.mark("web", frozen=DEBUGGER, hung="")
    world.run(2 * PERIOD)
    assert (world.restarted(), world.reasons("recovery"), world.component("web")["state"]) == ([], [], "frozen")


@pytest.mark.parametrize(("by_signal", "state"), [(True, "failed"), (False, "frozen")])
def test_only_a_signal_has_a_grace_and_it_is_ten_minutes(by_signal, state):
    world = World(units("web"))
    world.mark("web", frozen=Freeze("it is held", 0.0, by_signal), hung="no answer")
    world.run(10 * MINUTE - 1)
    assert world.component("web")["state"] == "frozen"
    world.run(1)
    assert world.component("web")["state"] == state


def test_a_reboot_waits_for_a_frozen_component():
    world = World(units("web") | {"host": {"host": True, "restart": ["reboot"]}})
    world.mark("web", frozen=DEBUGGER)
    world.ask("rejuvenate", "host")
    assert "web is frozen" in world.replies[-1].message
