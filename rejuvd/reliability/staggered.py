"""The period of a tree whose members are renewed in turn, one every `period / n`.

Just after a turn their ages are 0, 1, ..., n - 1 times `period / n`. With `F_i` the chance of failing before the next
turn when member i is the youngest, and all are seen alive, a whole period has the cumulative hazard

    L(period) = sum over i of -log(1 - F_i)

A threshold asks for `exp(-L) = threshold`, which is the risk in a period that renewing all together would have.
Where a failure costs `ratio` restarts of them all, the cheapest period minimises `(1 + ratio * L) / period`.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache

from rejuvd.reliability.lifetime import Lifetime, Member, Standby
from rejuvd.reliability.roots import false_position
from rejuvd.reliability.solver import unreliability
from rejuvd.reliability.tree import Tree

_MOST_TURNS = 6  # of a longer round, this many evenly spaced ones stand for all
_PRECISION = 1e-6
_DOUBLINGS = 12
_GOLDEN = (math.sqrt(5) - 1) / 2


def hazard_in_a_period(tree: Tree, fresh: Mapping[str, Member], round_: Sequence[str], period: float) -> float:
    """Returns `L(period)`. `round_` has the members that are renewed, in the order of their turns."""
    count, total = len(round_), 0.0
    turns = sorted({index * count // _MOST_TURNS for index in range(_MOST_TURNS)})
    for turn in turns:
        aged = {name: _aged(fresh[name], (turn - index) % count * period / count) for index, name in enumerate(round_)}
        total -= math.log1p(-min(unreliability(tree, {**fresh, **aged}, period / count), 1 - 1e-16))
    return total * count / len(turns)


def _aged(member: Member, age: float) -> Member:
    if isinstance(member, Lifetime | Standby):
        law = member.law if isinstance(member, Lifetime) else member.idle
        return replace(member, wear=law.advance(member.wear, age))
    return member


def period_for(hazard: Callable[[float], float], threshold: float, guess: float) -> float:
    """Returns the period for which `exp(-hazard(period))` equals `threshold`, searching from `guess`.

    The logarithms of the period and the hazard lie nearly on a line, so false position needs few values.
    """

    @cache
    def excess(log_period: float) -> float:
        return math.log(max(hazard(math.exp(log_period)), 1e-300) / -math.log(threshold))

    start = math.log(guess)
    step = math.log(2 if excess(start) < 0 else 0.5)
    for _ in range(_DOUBLINGS):
        low, high = sorted((start, start + step))
        if excess(low) < 0 <= excess(high):
            return math.exp(false_position(excess, (low, excess(low)), (high, excess(high)), _PRECISION, _PRECISION))
        start += step
    return math.exp(start)


def cheapest_period(hazard: Callable[[float], float], ratio: float, guess: float) -> float:
    """Returns the period that costs least, found by golden section within a factor of 8 of `guess`."""

    @cache
    def cost(log_period: float) -> float:
        return (1 + ratio * hazard(math.exp(log_period))) / math.exp(log_period)

    low, high = math.log(guess / 8), math.log(guess * 8)
    left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
    while high - low > math.sqrt(_PRECISION):
        if cost(left) < cost(right):
            high, right = right, left
            left = high - _GOLDEN * (high - low)
        else:
            low, left = left, right
            right = low + _GOLDEN * (high - low)
    return math.exp((low + high) / 2)
