"""A dry run sits behind one gate, and nothing gets past it."""

from rejuvd.config.quantities import DAY
from rejuvd.core.messages.samples import Condition
from tests.support.tools import ROOT
from tests.support.world import SAFE, World, units


def test_only_the_gate_reads_the_setting():
    readers = [path.name for path in ROOT.glob("rejuvd/core/**/*.py") if "daemon.dry_run" in path.read_text()]
    assert readers == ["dry_run.py"]


def test_whatever_is_due_is_announced_and_no_order_is_given():
    mission = {
        "pool": ["module"],
        "lasts": "100d",
        "failure_rate": "0.01/d",
        "classes": {"work": {"reward_per_hour": 1, "crash": 0.5}},
        "apply": ["true"],
    }
    components = units("old", **SAFE) | units("crashed", None, revive=True) | units("asked module", None)
    world = World(components, missions={"job": mission}, dry_run=True)
    world.delay = 1000 * DAY  # so that any order would still be pending at the end
    world.put("crashed", Condition.FAILED)
    world.ask("rejuvenate", "asked")
    assert world.replies[-1].message.endswith("Otherwise rejuvd would restart asked.")
    world.run(20 * DAY)
    announced = [reason.partition(":")[0] for reason in world.reasons("would_rejuvenate")]
    assert announced == ["would restart asked", "would restart crashed", "would restart old"]
    assert world.reasons("mission")[-1].startswith("would apply work [module]")
    assert (world.pending, world.state.renewals) == ([], {})
