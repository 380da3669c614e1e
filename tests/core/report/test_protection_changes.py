"""Which changes of a verdict are news."""

from rejuvd.core.messages.samples import Condition, Usage
from rejuvd.core.report.protection_changes import review
from tests.support.world import World, units


def test_a_verdict_is_news_once_it_has_lasted_and_only_for_those_who_ask():
    asks = {"fails_when": "web", "notify": {"command": ["x"], "on": "protection"}}
    world, verdicts = World(units("web db"), {"web": asks}), {}
    world.usage = dict.fromkeys(("web", "db"), Usage(0.1, 1e6, None, 1e9))

    def news(samples):
        nonlocal verdicts
        told = []
        for _ in range(samples):
            world.sample(1)
            verdicts, events = review(world.state, "", verdicts)
            told += [(event.component, event.reason.partition(".")[0]) for event in events]
        return told

    assert news(3) == []
    world.ask("pause")
    assert news(1) == []
    world.ask("resume")
    assert news(3) == []
    for name in ("web", "db"):
        world.put(name, Condition.FAILED)
    assert news(5) == [("web", "it is at risk and was protected")]
    verdicts = {}
    assert news(5) == [("web", "it is at risk")]
