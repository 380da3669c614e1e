"""A system's reliability from its origin on, and when it crosses the threshold."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple, TypeAlias

from rejuvd.config.models import Level, Model
from rejuvd.config.quantities import YEAR, format_duration
from rejuvd.config.systems import System
from rejuvd.core.lives import Life
from rejuvd.reliability import Certain, Lifetime, Standby, Weibull
from rejuvd.reliability.lifetime import Member, equivalent_law
from rejuvd.reliability.solver import Solution, solve
from rejuvd.reliability.tree import Tree, has_failed

NEVER = 100 * YEAR
_LEAST_GAIN = 0.1  # of the fresh period
_MOST_CHANGES = 32  # of level since the origin that are solved one by one
_KNOTS = 12  # for a longer past. The cost is quadratic in this, and the deadline is then off by up to 0.1%

_Members: TypeAlias = tuple[tuple[str, Member], ...]


class Part(NamedTuple):
    """What a forecast needs to know about a member."""

    model: Model | None
    level: Level
    standby: bool  # now
    spare: bool  # once every member is up
    restartable: bool
    life: Life | None  # None for one that is about to start
    down: bool = False


@dataclass(frozen=True, slots=True)
class Forecast:
    origin: float
    crossing: float | None = None  # None where nothing is to be scheduled
    why_not: str = ""
    fresh_period: float | None = None
    solution: Solution | None = None
    constant: float | None = None  # the reliability, where there is no solution

    def reliability(self, time: float) -> float | None:
        if self.solution is None:
            return self.constant
        return 1 - self.solution.at(min(max(time - self.origin, 0.0), self.solution.horizon))

    @property
    def stale_at(self) -> float:
        """When to make it again, before the time runs past its solution."""
        return self.origin + (0.9 * self.solution.horizon if self.solution else NEVER)


def forecast(system: System, parts: Mapping[str, Part], origin: float, now: float) -> Forecast:
    tree, target = system.fails_when, 1 - system.policy.threshold
    down = [name for name, part in parts.items() if part.down]
    if has_failed(tree, down):
        return Forecast(origin, why_not=f"the system is down, without {', '.join(down)}", constant=0.0)
    if not any(part.model for part in parts.values()):
        return Forecast(origin, why_not="there is no model, and not enough evidence that it ages")

    members = {name: _member(part, origin) for name, part in parts.items()}
    solution, after = solve(tree, members, target, NEVER)
    if solution.horizon < 1.5 * (now - origin):
        solution = Solution(tree, members, 3 * (now - origin), target, held=True)
    fresh = period(tree, tuple((name, _renewed(part)) for name, part in parts.items()), target)
    made = Forecast(origin, fresh_period=fresh, solution=solution)
    if after is None:
        return replace(made, why_not=f"its reliability stays above {system.policy.threshold:g} for 100 years")
    why_not = _pointless(system, parts, origin + after, fresh)
    return replace(made, why_not=why_not) if why_not else replace(made, crossing=origin + after)


@lru_cache(maxsize=1024)
def period(tree: Tree, members: _Members, target: float) -> float:
    after = solve(tree, dict(members), target, NEVER)[1]
    return NEVER if after is None else after


def _pointless(system: System, parts: Mapping[str, Part], crossing: float, fresh: float) -> str:
    """Why a rejuvenation would not help, if it would not."""
    laws = {name: part.model[part.level] for name, part in parts.items() if part.model and part.restartable}
    if not laws:
        return "it is only watched: no member has both a model and a way to restart it"
    if all(name in system.single_points and law.shape <= 1 for name, law in laws.items()):
        return "a restart cannot help: there is no redundancy, and a shape of 1 or less does not age"
    kept = [name for name, part in parts.items() if part.model and not part.restartable]
    if kept:
        members = tuple((name, _renewed(part, crossing if name in kept else None)) for name, part in parts.items())
        gain = period(system.fails_when, members, 1 - system.policy.threshold)
        if gain < _LEAST_GAIN * fresh:
            return (
                f"a restart cannot help: with {', '.join(kept)} left as it is, a rejuvenation would buy "
                f"{format_duration(gain)}, less than a tenth of the fresh period of {format_duration(fresh)}"
            )
    return ""


def _renewed(part: Part, kept_until: float | None = None) -> Member:
    """The member just after a rejuvenation: new, or as it is at `kept_until`."""
    if part.down and kept_until is not None:
        return Certain.FAILED
    if part.model is None:
        return Certain.NEVER_FAILS
    wear = part.life.wear_at(kept_until, part.model) if part.life and kept_until is not None else 0.0
    return Standby(part.model.low, part.model.high, wear) if part.spare else Lifetime(part.model[part.level], wear)


def _member(part: Part, origin: float) -> Member:
    if part.down or part.model is None:
        return Certain.FAILED if part.down else Certain.NEVER_FAILS
    model, life = part.model, part.life
    wear = life.wear_at(origin, model) if life else 0.0
    if part.standby:
        return Standby(model.low, model.high, wear)
    if life is None:
        return Lifetime(model[part.level])
    first = life.index_at(origin)
    if len(life.stretches) - first > _MOST_CHANGES:
        return _coarsened(life, model, origin)
    changes = tuple((each.start - origin, model[each.level]) for each in life.stretches[first + 1 :])
    return Lifetime(model[life.stretches[first].level], wear, changes)


def _coarsened(life: Life, model: Model, origin: float) -> Lifetime:
    """Bounds the cost of a long past. The wear stays exact at evenly spaced times, and from the last change on."""
    last = life.stretches[-1]
    knots = [origin + (last.start - origin) * index / _KNOTS for index in range(_KNOTS + 1)]
    wears = [life.wear_at(knot, model) for knot in knots]
    laws: list[tuple[float, Weibull]] = []
    for (start, end), (before, after) in zip(pairwise(knots), pairwise(wears), strict=True):
        law = equivalent_law(model.med.shape, before, after, end - start)
        laws.append((start - origin, law or model[life.stretches[life.index_at(start)].level]))
    return Lifetime(laws[0][1], wears[0], (*laws[1:], (last.start - origin, model[last.level])))
