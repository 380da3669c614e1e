"""Previews schedules by driving the daemon's core through an imagined future in which every step succeeds at once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from rejuvd.config.faults import choices
from rejuvd.config.models import Level
from rejuvd.config.quantities import parse_duration
from rejuvd.config.settings import Settings
from rejuvd.core import report
from rejuvd.core.decide import decide
from rejuvd.core.kinds import Kind
from rejuvd.core.messages import Condition, Observation, Outcome, Result, Sighting, Step
from rejuvd.core.state import State
from rejuvd.errors import InputError

MAX_RESTARTS = 50_000


class Happening(NamedTuple):
    time: float
    component: str
    level: Level | None  # None is a restart


@dataclass(slots=True)
class SystemPlan:
    reason: str
    rejuvenations: list[float] = field(default_factory=list)
    reliability: dict[float, float | None] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Plan:
    systems: Mapping[str, SystemPlan]


def parse_level(text: str, settings: Settings) -> Happening:
    """`NAME=LEVEL`, from the start."""
    name, _, level = text.rpartition("=")
    try:
        return Happening(0.0, _component(name, settings), Level.parse(level))
    except ValueError as error:
        raise InputError(f"--level {text!r}: expected NAME=LEVEL, with {error}") from None


def parse_event(text: str, settings: Settings) -> Happening:
    """`WHEN:NAME=LEVEL` or `WHEN:NAME=restart`."""
    when, _, rest = text.partition(":")
    name, _, what = rest.rpartition("=")
    try:
        time = parse_duration(when)
        if time < 0:
            raise ValueError("a time of 0s or later")
        return Happening(time, _component(name, settings), None if what.lower() == "restart" else Level.parse(what))
    except ValueError as error:
        raise InputError(f"--event {text!r}: expected WHEN:NAME=LEVEL or WHEN:NAME=restart, with {error}") from None


def _component(name: str, settings: Settings) -> str:
    if name not in settings.components:
        raise ValueError(f"the name of a component.{choices(name, settings.components)}")
    return name


def plan(
    settings: Settings,
    happenings: Sequence[Happening],
    start: float,
    horizon: float,
    at: Sequence[float] = (),
    most_restarts: int = MAX_RESTARTS,
) -> Plan:
    """Times are seconds from `start`, at which every component is fresh."""
    world = _World(settings.with_dry_run(False), start)
    world.step({name: world.new_life() for name in settings.components})
    ahead = sorted(happenings, key=lambda each: each.time)[::-1]
    asked = sorted(set(at))[::-1]
    end = max(horizon, *at, 0.0)
    systems: dict[str, SystemPlan] = {}
    while True:
        while ahead and ahead[-1].time <= world.now:
            world.let_happen(ahead.pop())
        systems = systems or {name: SystemPlan(world.reason(name)) for name in settings.systems}
        if asked and asked[-1] <= world.now:
            time = asked.pop()
            for name, system in systems.items():
                system.reliability[time] = world.state.outlooks[name].forecast.reliability(time)
        world.now = min(world.wake, ahead[-1].time if ahead else world.wake, asked[-1] if asked else world.wake)
        if world.now > end:
            break
        world.step({})
        if world.restarts > most_restarts:
            raise InputError(f"The plan has more than the limit of {most_restarts:,} restarts. Shorten --horizon.")
    for time, name in world.rejuvenations:
        if time <= horizon:
            systems[name].rejuvenations.append(time)
    return Plan(systems)


def fresh_periods(settings: Settings) -> dict[str, tuple[float | None, str]]:
    """For each system, how long after a fresh start its deadline is, or why it has none."""
    world = _World(settings.with_dry_run(True), 0.0)
    world.step({name: world.new_life() for name in settings.components})
    return {name: (each.forecast.crossing, each.forecast.why_not) for name, each in world.state.outlooks.items()}


class _World:
    def __init__(self, settings: Settings, start: float) -> None:
        self.settings = settings
        self.state = State(instant=True, skew=start)
        self.now = self.wake = 0.0
        self.rejuvenations: list[tuple[float, str]] = []
        self._lives = 0
        self.restarts = 0

    def reason(self, system: str) -> str:
        return report.reason(self.settings, self.state, system)

    def new_life(self) -> Sighting:
        self._lives += 1
        return Sighting(Condition.UP, str(self._lives), self.now)

    def let_happen(self, happening: Happening) -> None:
        name, level = happening.component, happening.level
        if level is not None and self.state.components[name].standing is not None and level is not Level.LOW:
            self.step({name: self.state.sightings[name]._replace(level=Level.LOW)})  # it has been quiet until now
        self.step({name: self.new_life() if level is None else self.state.sightings[name]._replace(level=level)})

    def step(self, sightings: Mapping[str, Sighting]) -> None:
        """Decides, and answers orders until there are none."""
        outcomes: tuple[Outcome, ...] = ()
        while True:
            observation = Observation(self.now, sightings, self.state.skew, outcomes=outcomes)
            decision = decide(self.settings, self.state, observation)
            self.state, self.wake = decision.state, decision.wake
            whole = (each for each in decision.events if each.kind is Kind.REJUVENATION and each.component is None)
            self.rejuvenations += [(self.now, each.system) for each in whole if each.system]
            if not decision.orders and self.wake > self.now:
                return
            outcomes = tuple(Outcome(order.token, Result.DONE) for order in decision.orders)
            restarted = [order.component for order in decision.orders if order.step is Step.RESTART]
            sightings = {name: self.new_life() for name in restarted}
            self.restarts += len(restarted)
