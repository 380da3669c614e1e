"""The spare gate's recursion on fixed nodes, one panel of time after another. It is quick, and suits most gates.

`spare` has the recursion. Here every `F_j` is held on the same panels, by its values at their Chebyshev nodes. The
integral up to a node has two parts:

- Within the node's own panel, the quadrature's points lie at fixed shares of the panel. So `dF_(j-1)` at all of them
  is one fixed matrix times the values of `F_(j-1)`, and nothing is interpolated.
- Each earlier panel has left its points and their `dF_(j-1)`, which serve every later node.

The quadrature is Gauss-Legendre, with its points drawn towards the end, where a spare's time in service starts from 0.
The last two Legendre coefficients of an integrand estimate its error, and the last two Chebyshev coefficients of an
`F_j` that of its polynomial. A panel that is not accurate is halved. If that does not soon help, the method gives up.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np

from rejuvd.reliability.chebyshev import DEGREE, NODES, TO_COEFFICIENTS, Curve, Panel, pieces
from rejuvd.reliability.distributions import Stretch, stretch_at, stretches_of
from rejuvd.reliability.lifetime import Lifetime, Standby, corners
from rejuvd.reliability.polynomials import gauss_legendre, legendre, slopes
from rejuvd.reliability.weibull import Floats

_POINTS = 22
_QUADRATURE_SLACK = 5  # the estimate is the error of a rule with half the points
_INNER_SLACK = 30  # the next integral smooths the error of an F_j, or else shows it in its own
_LEAST_WIDTH = 1 / 32
_ROUNDING = 1e-14  # the error of a gain in wear that is found by subtraction, relative to the wear
# A spare that is more worn than this, or whose scale is a smaller share of the horizon, could die between the last
# point of the quadrature and the end, unseen.
_MOST_WEAR = 10.0
_LEAST_SCALE = 0.01

_Later: TypeAlias = Standby | list[Stretch]  # a member after the first: a spare, or one in service elsewhere


class _Rule(NamedTuple):
    """The quadrature up to each node of a panel that runs from 0 to 1."""

    points: Floats  # a column for each node
    slopes: Floats  # takes values at the nodes to dF at `points`, flattened
    weights: Floats  # the rows give an integral, and two estimates of its error


class _Past(NamedTuple):
    """What the panels so far add to the integrals of later times."""

    calls: Floats  # the times of their points, as a column
    weights: Floats  # for each F_j, the weights of the rule times dF_j at those times


def marched(members: Sequence[Lifetime | Standby], horizon: float, tolerance: float, floor: float) -> Curve | None:
    """Returns the chance that all of a gate's members have failed, or None if this method cannot vouch for it.

    The error is within `tolerance * (the chance + floor)`.
    """
    most_wear = min(_MOST_WEAR, tolerance * floor / _ROUNDING)
    others: list[_Later] = []
    for member in members[1:]:
        if isinstance(member, Lifetime):
            others.append(stretches_of(member))
        elif member.wear <= most_wear and member.active.scale >= _LEAST_SCALE * horizon:
            others.append(member)
        else:
            return None
    first, past = stretches_of(members[0]), None
    waiting = pieces(corners(members, horizon), horizon)[::-1]
    panels, rows = [], []
    while waiting:
        panel = waiting.pop()
        sums = _on_panel(first, others, panel, past)
        coefficients = sums[:, 0].dot(TO_COEFFICIENTS)
        if _is_accurate(sums, coefficients, tolerance, floor):
            panels.append(panel)
            rows.append(coefficients[-1])
            if waiting:
                past = _extended(past, panel, sums[:, 0])
        elif panel.width > _LEAST_WIDTH:
            waiting += reversed(panel.halves())
        else:
            return None
    return Curve(panels, np.array(rows))


def _on_panel(first: list[Stretch], others: Sequence[_Later], panel: Panel, past: _Past | None) -> Floats:
    """Returns three rows for each `F_j`: its values at the panel's nodes, and two estimates of their errors."""
    start, length, offset, width = panel
    nodes, calls, service = _layout(offset, width)
    rule = _rule()
    times = start + length * nodes if start else length * nodes
    sums = np.zeros((len(others) + 1, 3, DEGREE + 1))
    sums[0, 0] = used_up = stretch_at(first, start)(times)
    previous = None
    for index, member in enumerate(others):
        rows = sums[index + 1]
        if isinstance(member, Standby):
            if member != previous:  # spares that are alike have the same G
                previous, dead = member, _dead(member, calls, service, start, length)
                if past:
                    dead_since = _dead(member, past.calls, np.abs(times - past.calls))
            rule.weights.dot(dead * used_up.dot(rule.slopes).reshape(dead.shape), out=rows)
            if past:
                rows += past.weights[index].dot(dead_since)
        else:  # being called changes nothing for it
            rows[0] = used_up * stretch_at(member, start)(times)
        used_up = rows[0]
    return sums


def _dead(spare: Standby, calls: Floats, service: Floats, start: float = 0.0, unit: float = 1.0) -> Floats:
    """Returns `G` for a spare that is called at `start + unit * calls`, and then serves for `unit * service`."""
    idle, active = spare.idle, spare.active
    idle_age = calls * (unit / idle.scale)  # ages are in units of a law's scale
    if age_at_start := spare.wear ** (1 / idle.shape) + start / idle.scale:
        idle_age += age_at_start
    active_age = idle_age ** (idle.shape / active.shape) + service * (unit / active.scale)
    dead: Floats = -np.expm1(spare.wear - active_age**active.shape)
    return dead


def _is_accurate(sums: Floats, coefficients: Floats, tolerance: float, floor: float) -> bool:
    """Says whether the integrals and the polynomial of every `F_j` on a panel are within the tolerance."""
    squares, last = np.vecdot(sums, sums).tolist(), len(sums) - 1
    for index, (odd, even) in enumerate(coefficients[:, -2:].tolist()):
        allowed = tolerance * (sums.item(index, 0, 0) + floor)  # at the panel's start, where it is least
        if not abs(odd) + abs(even) <= (allowed if index == last else _INNER_SLACK * allowed):
            return False
        _, one, other = squares[index]
        if math.sqrt(one + other) > _QUADRATURE_SLACK * allowed:  # only then is it worth looking at each node
            relative = np.abs(sums[index, 1:]) / (sums[index, 0] + floor)
            if relative.max() > _QUADRATURE_SLACK * tolerance:
                return False
    return True


def _extended(past: _Past | None, panel: Panel, values: Floats) -> _Past:
    """Returns the past with one more panel, given the values of each `F_j` on it. Its last node's rule spans it."""
    rule = _rule()
    _, shares, _ = _layout(panel.offset, panel.width)
    calls = panel.start + panel.length * shares[:, -1:]
    weights = values.dot(rule.slopes[:, DEGREE :: DEGREE + 1])[:, None] * rule.weights
    if past is None:
        return _Past(calls, weights)
    return _Past(np.concatenate([past.calls, calls]), np.concatenate([past.weights, weights], axis=2))


@cache
def _layout(offset: float, width: float) -> tuple[Floats, Floats, Floats]:
    """Returns a panel's nodes, the times of the calls and the times in service, as shares of its piece."""
    nodes, calls = (offset + width * NODES) ** 3, (offset + width * _rule().points) ** 3
    return nodes, calls, np.abs(nodes - calls)


@cache
def _rule() -> _Rule:
    plain, weights = gauss_legendre(_POINTS)
    left = 1 - plain[:, None]
    points = (1 - left**2) * NODES
    to_slopes = slopes(DEGREE, points.ravel()).T * (2 * left * NODES).ravel()
    checks = weights * legendre(_POINTS - 1, plain)[-2:]
    return _Rule(points, np.ascontiguousarray(to_slopes), np.array([weights, *checks]))
