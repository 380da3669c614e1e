"""A system's members as the mathematics sees them: as they are, and as they would be after a rejuvenation."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from rejuvd.config.models import Level, Model
from rejuvd.core.forecast.odds import Odds
from rejuvd.core.measure.lives import Life
from rejuvd.reliability import Certain, Lifetime, Standby, Weibull
from rejuvd.reliability.lifetime import COLD, Member, equivalent_law
from rejuvd.reliability.weibull import MAX_WEAR, wear_gained

_MOST_CHANGES = 32  # of level since the origin that are solved one by one
_KNOTS = 12  # for a longer past. The cost is quadratic in this, and the deadline is then off by up to 0.1%
_STEPS_AHEAD = 16  # in which wear is followed where odds are added to it

Members: TypeAlias = tuple[tuple[str, Member], ...]  # by name, in a form that can be a cache's key


class MemberInput(NamedTuple):
    """What a forecast needs to know about a member."""

    model: Model | None
    level: Level
    standby: bool  # it stands by now
    spare: bool  # it stands by once every member is up
    restartable: bool
    life: Life | None  # None for one that is about to start
    down: bool = False
    lost: bool = False  # down, and to be counted so after a rejuvenation too
    takes: float = 0.0  # the seconds that a renewal of it takes
    is_cold: bool = False  # as a spare it is stopped, and does not wear


def renewed(member: MemberInput, kept_until: float | None = None, share: float = 1.0) -> Member:
    """Returns the member just after a rejuvenation: new, or with `share` of the wear that it has at `kept_until`."""
    if member.lost or (member.down and kept_until is not None):
        return Certain.FAILED
    if member.model is None:
        return Certain.NEVER_FAILS
    wear = share * member.life.wear_at(kept_until, member.model) if member.life and kept_until is not None else 0.0
    if member.spare:
        return Standby(COLD if member.is_cold else member.model.low, member.model.high, wear)
    return Lifetime(member.model[member.level], wear)


def all_renewed(inputs: Mapping[str, MemberInput]) -> Members:
    """Returns every member as it would be just after a restart."""
    return tuple((name, renewed(member)) for name, member in inputs.items())


def as_it_is(member: MemberInput, origin: float) -> Member:
    """Returns the member as the solver takes it: its wear at the origin, and its changes of level since."""
    if member.down or member.model is None:
        return Certain.FAILED if member.down else Certain.NEVER_FAILS
    model, life = member.model, member.life
    wear = life.wear_at(origin, model) if life else 0.0
    if member.standby:
        return Standby(COLD if member.is_cold and life is None else model.low, model.high, wear)
    if life is None:
        return Lifetime(model[member.level])
    first = life.index_at(origin)
    if len(life.spans) - first > _MOST_CHANGES:
        return _coarsened(life, model, origin)
    changes = tuple((span.start - origin, model[span.level]) for span in life.spans[first + 1 :])
    return Lifetime(model[life.spans[first].level], wear, changes)


@np.errstate(over="ignore")
def with_odds(member: MemberInput, odds: Sequence[Odds], origin: float, now: float, until: float) -> Member:
    """Returns the member `as_it_is`, with the hazard of these odds added to its wear from `now` to `until`.

    The sum is given as steps of constant hazard, which every solver takes, and is exact at the end of each step. A
    spare cannot have steps. So it counts as serving from now on if its odds outweigh the wear of that, and else is left
    without them.
    """
    worn, now = as_it_is(member, origin), max(now, origin)
    if not odds or worn is Certain.FAILED or until <= now:
        return worn
    corners = (time for each in odds for time in each.times if now < time < until)
    times = np.array(sorted({*np.linspace(now, until, _STEPS_AHEAD + 1).tolist(), *corners}))
    foreseen = -np.sum([np.log1p(-each.between(now, times)) for each in odds], axis=0)
    law = member.model[Level.HIGH if member.standby else member.level] if member.model else COLD
    wear = member.life.wear_at(now, member.model) if member.life else 0.0
    gained = np.minimum(wear_gained(law.shape, law.scale, wear, times - now), MAX_WEAR)
    if foreseen[-1] <= (gained[-1] if isinstance(worn, Standby) else 0.0):
        return worn
    past = Lifetime(worn.idle, worn.wear) if isinstance(worn, Standby) else worn
    past = past if isinstance(past, Lifetime) else Lifetime(COLD)
    scales = 1 / np.maximum(np.diff(foreseen + gained) / np.diff(times), 1 / COLD.scale)
    steps = (
        (time - origin, Weibull(1, scale)) for time, scale in zip(times[:-1].tolist(), scales.tolist(), strict=True)
    )
    return Lifetime(past.law, past.wear, (*past.changes, *steps))


def _coarsened(life: Life, model: Model, origin: float) -> Lifetime:
    """Returns a lifetime with few changes in place of one with many, which bounds the cost of a long past.

    The wear stays exact at evenly spaced times, and from the last change on.
    """
    last = life.spans[-1]
    knots = [origin + (last.start - origin) * index / _KNOTS for index in range(_KNOTS + 1)]
    wears = [life.wear_at(knot, model) for knot in knots]
    laws: list[tuple[float, Weibull]] = []
    for (start, end), (before, after) in zip(pairwise(knots), pairwise(wears), strict=True):
        law = equivalent_law(model.med.shape, before, after, end - start)
        laws.append((start - origin, law or model[life.spans[life.index_at(start)].level]))
    return Lifetime(laws[0][1], wears[0], (*laws[1:], (last.start - origin, model[last.level])))
