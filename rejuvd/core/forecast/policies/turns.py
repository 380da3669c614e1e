"""A staggered order, in which the members take turns that are spread evenly over the period."""

import math
from collections.abc import Mapping
from dataclasses import replace

from rejuvd.config.quantities import format_duration
from rejuvd.core.forecast.members import MemberInput
from rejuvd.core.forecast.result import Forecast


def next_turn(
    forecast: Forecast, members: Mapping[str, MemberInput], period: float, last_began: float | None
) -> Forecast:
    """Returns the forecast with the next turn as its crossing.

    Turns keep their distance whatever else restarts a member, and one that was missed is not made up for.
    """
    starts = [member.life.last_renewed for member in members.values() if member.life] or [forecast.origin]
    if last_began is None:
        due = min(max(starts) + period / len(members), min(starts) + period)
    else:
        due = max(last_began, min(starts)) + period / len(members)
    rule = f"the next of {len(members)} turns in its period of {format_duration(period)} comes"
    return replace(forecast, crossing=due, why_not="", rule=rule, fresh_period=period)


def order_of_turns(members: Mapping[str, MemberInput]) -> tuple[str, ...]:
    """Returns the members from old to young, rotated to begin with the same one, so that the period is solved once."""
    names = sorted(members, key=lambda name: life.last_renewed if (life := members[name].life) else -math.inf)
    first = names.index(next(iter(members)))
    return (*names[first:], *names[:first])
