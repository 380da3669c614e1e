"""Seeded storms of faults, under which the promises must hold at every step."""

import random

import pytest

from rejuvd.config.quantities import DAY, MINUTE
from rejuvd.core.messages.orders import Result, Step
from rejuvd.core.messages.samples import Condition
from rejuvd.reliability.tree import has_failed
from tests.support.world import SAFE, World, units

pytestmark = pytest.mark.slow

NAMES = "P A B X Y Z"
LIMITS = {"min_interval": "1m", "max_per_day": 500}
SYSTEMS = {
    "s": {"fails_when": {"any": [{"spare": ["P", "A", "B"]}, {"all": ["X", "Y"]}]}} | LIMITS,
    "t": {"fails_when": {"at_least": 2, "of": ["X", "Y", "Z"]}} | LIMITS,
}
EITHER_WAY = {"promote": ["promote"], "reload": {"removes": "60%"}}
COMPONENTS = (
    units("P A X", **SAFE, **EITHER_WAY) | units("B Y", revive=True, **EITHER_WAY) | units("Z", revive=True, **SAFE)
)
TASK = {"reward_per_hour": [1, 2], "crash": [0.5, 0.1], "min_clusters": 1}
MISSIONS = {
    "job": {"pool": list("XYZ"), "lasts": "9d", "failure_rate": "0.1/d", "classes": {"c": TASK}, "apply": ["a"]}
}
WAYS = {
    "restart": ({}, {}, None),
    "failover and turns": ({"action": "failover"}, {"order": "staggered"}, None),
    "reload and a mission": ({"action": "reload"}, {"policy": {"every": "9m"}}, MISSIONS),
    "a shared spare": (
        {"fails_when": {"any": [{"spare": ["P", "B"]}, {"spare": ["A", "B"]}, {"all": ["X", "Y"]}]}},
        {},
        None,
    ),
}
MODELS = {"m": {"shape": 2, "scale": "40m"}}


class Watched(World):
    def step(self, requests=(), sample=False):
        suspects = {name for name, renewal in self.state.renewals.items() if renewal.suspect}
        decision = super().step(requests, sample)
        for order in (order for order in decision.orders if order.step in (Step.RESTART, Step.RELOAD)):
            name, seen = order.component, self.statuses[order.component]
            assert seen.condition in (Condition.UP, Condition.FAILED)
            if seen.condition is Condition.UP and name not in suspects:
                assert not self.state.pauses
                assert name in self.drained or not self.settings.components[name].drain
                assert not any(
                    name in mission.in_force.lives for mission in self.state.missions.values() if mission.in_force
                )
                down = {component for component, other in self.statuses.items() if other.condition is not Condition.UP}
                for system in self.settings.systems_of[name]:
                    assert not has_failed(self.settings.systems[system].fails_when, down | self.drained | {name})
        assert self.drained <= self.state.renewals.keys()
        assert all(self.system(name)["reason"] for name in self.settings.systems)
        return decision


def fault(world, chance, systems, missions):
    name = chance.choice(NAMES.split())
    step = chance.choice([Step.CHECK, Step.DRAIN, Step.RECHECK, Step.RESTART, Step.RESTORE, Step.RELOAD, Step.PROMOTE])
    result = Result.BLOCKED if step in (Step.CHECK, Step.RECHECK) else Result.FAILED
    down = [component for component, seen in world.statuses.items() if seen.condition is not Condition.UP]
    chance.choice(
        [
            lambda: world.put(name, chance.choice([Condition.FAILED, Condition.STOPPED, Condition.UNKNOWN])),
            lambda: world.start(name),
            lambda: [world.start(component) for component in down],
            lambda: world.results.update({(name, step): result}),
            lambda: world.results.update({("job", Step.APPLY): Result.FAILED}),
            lambda: chance.choice([world.sick, world.inert]).add(name),
            lambda: (world.results.clear(), world.sick.clear(), world.inert.clear(), world.ask("resume")),
            lambda: (world.results.clear(), world.sick.clear(), world.inert.clear(), world.ask("resume")),
            lambda: world.ask("pause", duration=30),
            lambda: world.ask("rejuvenate", chance.choice("st")),
            lambda: (world.kill_rejuvd(), world.step()),
            lambda: world.configure(COMPONENTS, systems, models=MODELS, missions=missions),
        ]
    )()


@pytest.mark.parametrize(("way", "seed"), [(way, seed) for way in WAYS for seed in range(1 if "shared" in way else 4)])
def test_it_never_takes_a_system_down_and_always_finds_its_way_back(seed, way):
    chance, (s, t, missions) = random.Random(seed), WAYS[way]
    systems = {"s": SYSTEMS["s"] | s, "t": SYSTEMS["t"] | t}
    world = Watched(COMPONENTS, systems, models=MODELS, missions=missions)
    for _ in range(250):
        world.run(chance.choice([0.5, 1, 2, 3, 10, 3 * MINUTE]))
        fault(world, chance, systems, missions)
    world.results, world.sick, world.inert = {}, set(), set()
    for name in [component for component, seen in world.statuses.items() if seen.condition is not Condition.UP]:
        world.start(name)
    before = {name: world.system(name)["rejuvenations"] for name in "st"}

    def settled():
        busy = any(system.rejuvenation or system.alerts for system in world.state.systems.values())
        return not (busy or world.state.renewals or any(mission.tried for mission in world.state.missions.values()))

    world.run(DAY, lambda: settled() and any(world.system(name)["rejuvenations"] > before[name] + 1 for name in "st"))
    assert (settled(), world.drained, len(world.restarts + world.done) > 5) == (True, set(), True)
    assert all(event.reason for event in world.events)
