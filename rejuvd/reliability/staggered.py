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
from rejuvd.reliability.solver import unreliability
from rejuvd.reliability.tree import Tree

_MOST_TURNS = 6  # of a longer round, this many evenly spaced ones stand for all
_PRECISION = 1e-6
_DOUBLINGS = 12
_GOLDEN = (math.sqrt(5) - 1) / 2


def hazard_in_a_period(tree: Tree, fresh: Mapping[str, Member], round_: Sequence[str], period: float) -> float:
    """`round_` has the members that are renewed, in the order of their turns."""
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
    """The logarithms lie nearly on a line, so false position with the Illinois rule needs few values."""

    @cache
    def excess(log_period: float) -> float:
        return math.log(max(hazard(math.exp(log_period)), 1e-300) / -math.log(threshold))

    one = math.log(guess)
    step = -math.copysign(math.log(2), excess(one))
    for _ in range(_DOUBLINGS):
        if excess(one) * excess(one + step) <= 0:
            break
        one += step
    else:
        return math.exp(one)
    other, at_one = one + step, excess(one)
    while abs(excess(other)) > _PRECISION and abs(other - one) > _PRECISION:
        between = (one * excess(other) - other * at_one) / (excess(other) - at_one)
        one, at_one = (other, excess(other)) if excess(between) * excess(other) < 0 else (one, at_one / 2)
        other = between
    return math.exp(other)


def cheapest_period(hazard: Callable[[float], float], ratio: float, guess: float) -> float:
    """By golden section, within a factor of 8 of `guess`."""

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
