"""The spare gate, for any number of spares.

With `F_0` the distribution of the serving member's failure, the first j spares are used up by time t with chance

    F_j(t) = integral over s in [0, t] of G_j(s, t) dF_(j-1)(s)
    G_j(s, t) = 1 - exp(-(advance_active(advance_idle(h0, s), t - s) - h0))

`G_j` is the chance that spare j, called at s, is dead by t, on standby or after. For two spares this equals the six
triple integrals of Carberry, Rahme and Xu.

`marching` solves most gates, and this module those that are too steep for it. Each `F_j` but the last is held as a
`Curve`, so the cost is linear in j.

The integral is taken as it stands, without densities, which can be infinite: on each panel both G and F are
interpolated at the same nodes, and the integral of one polynomial against the other is a fixed bilinear form.
The same form on every second node estimates the error.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from rejuvd.reliability.chebyshev import fitted
from rejuvd.reliability.distributions import Constant, Distribution, FromArrays, OverTime, distribution
from rejuvd.reliability.lifetime import Certain, Lifetime, Member, Standby, corners
from rejuvd.reliability.marching import marched
from rejuvd.reliability.polynomials import gauss_legendre, interpolation, lobatto_nodes, slopes
from rejuvd.reliability.weibull import Floats, wear_gained

TOLERANCE = 1e-7
_COARSE_TOLERANCE = 2 * TOLERANCE  # the estimate is the error of half the nodes; even at a corner, all do better
_DEGREE = 32
_MAX_HALVINGS = 30
_MAX_PANELS = 20_000  # in one round; more would mean that rounding noise is being chased
_BATCH = 256  # panels evaluated together, which bounds the memory taken


def _bilinear_form(degree: int) -> Floats:
    """Returns the matrix M for which `g @ M @ f` is the integral of g df, for polynomials at the Lobatto nodes."""
    points, weights = gauss_legendre(degree + 1)
    form: Floats = (interpolation(degree, points).T * weights).dot(slopes(degree, points))
    return form


def _ease(share: Floats) -> Floats:
    """Maps [0, 1] onto itself, cubically at both ends, where the integrand has its power-law corners."""
    return share * share * share * (10 + share * (6 * share - 15))


_NODES = lobatto_nodes(_DEGREE)
_EASED = _ease(_NODES)
_FORMS = np.array([_bilinear_form(_DEGREE)] * 2)  # the integral, and what it loses on every second node
_FORMS[1, ::2, ::2] -= _bilinear_form(_DEGREE // 2)


def gate_distribution(members: Sequence[Member], horizon: float, floor: float, *, held: bool) -> Distribution:
    """Returns the chance that all of a gate's members have failed, as a function of time up to `horizon`.

    Below `floor` its error is absolute. With `held` it is solved now for all times, so that later values cost little.
    """
    alive = []
    for member in members:
        if isinstance(member, (Lifetime, Standby)):
            alive.append(member)
        elif member is Certain.NEVER_FAILS:
            return Constant(0.0)
    if len(alive) < 2:
        return distribution(alive[0] if alive else Certain.FAILED)
    is_one_integral = len(alive) == 2 and not held  # which is less work than a whole curve
    curve = None if is_one_integral else marched(alive, horizon, TOLERANCE, floor)
    return curve or adaptive(alive, horizon, floor, held=held)


def adaptive(alive: Sequence[Lifetime | Standby], horizon: float, floor: float, *, held: bool) -> Distribution:
    """Returns the distribution of a gate with any laws, from integrals that are each refined by themselves."""
    breaks = corners(alive, horizon)
    used_up: OverTime = distribution(alive[0])
    for index, member in enumerate(alive[1:]):
        if index:
            used_up = fitted(used_up, breaks, horizon, TOLERANCE, floor)
        if isinstance(member, Standby):
            used_up = partial(_with_spare, used_up, member, np.array([0.0, *breaks, np.inf]), floor)
        else:  # in service elsewhere, so being called changes nothing for it
            used_up = partial(_both, used_up, distribution(member))
    return fitted(used_up, breaks, horizon, TOLERANCE, floor) if held else FromArrays(used_up)


def _both(first: OverTime, second: OverTime, times: Floats) -> Floats:
    return first(times) * second(times)


def _with_spare(called: OverTime, spare: Standby, edges: Floats, floor: float, times: Floats) -> Floats:
    """Returns `F_j` at each time, from `F_(j-1)`, which is `called`."""
    if len(edges) > 2 or len(times) > _BATCH:
        return _by_panels(called, spare, edges, floor, times)
    # With no corners one panel will do for most times, and needs no bookkeeping.
    value, error = _integrate(called, spare, times[:, None] * _EASED, times[:, None] * _EASED[::-1])
    rough = error > _COARSE_TOLERANCE * (value + floor)
    if np.count_nonzero(rough):
        value[rough] = _by_panels(called, spare, edges, floor, times[rough], parts=2)
    return np.minimum(np.abs(value), 1.0)


def _by_panels(called: OverTime, spare: Standby, edges: Floats, floor: float, times: Floats, parts: int = 1) -> Floats:
    """Returns `F_j` at each time, halving panels until each is accurate.

    A panel is the part from `offset` to `offset + width` of a smooth piece.
    """
    row, piece = np.repeat(np.nonzero(edges[:-1] < times[:, None]), parts, axis=1)
    offset, width = np.arange(len(row)) % parts / parts, 1 / parts
    total = np.zeros(len(times))
    for _ in range(_MAX_HALVINGS):
        value, error = np.empty((2, len(row)))
        for first in range(0, len(row), _BATCH):
            batch = slice(first, first + _BATCH)
            until, part = times[row[batch], None], piece[batch, None]
            start, end = edges[part], np.minimum(edges[part + 1], until)
            share = offset[batch, None] + width * _NODES
            value[batch], error[batch] = _integrate(
                called, spare, start + (end - start) * _ease(share), until - end + (end - start) * _ease(1 - share)
            )
        estimate = total + np.bincount(row, value, len(times))
        rough = error > _COARSE_TOLERANCE * (estimate[row] + floor)
        if not rough.any() or len(row) > _MAX_PANELS:
            break
        total += np.bincount(row, value * ~rough, len(times))
        width /= 2
        row, piece = row[rough].repeat(2), piece[rough].repeat(2)
        offset = (offset[rough, None] + (0, width)).ravel()
    return np.minimum(np.abs(estimate), 1.0)


def _integrate(called: OverTime, spare: Standby, call: Floats, service: Floats) -> tuple[Floats, Floats]:
    """Returns each panel's integral and its error, given the time of the call and the time in service at each node."""
    idle = wear_gained(spare.idle.shape, spare.idle.scale, spare.wear, call)
    dead = -np.expm1(-idle - wear_gained(spare.active.shape, spare.active.scale, spare.wear + idle, service))
    value, error = np.vecdot(dead @ _FORMS, called(call.ravel()).reshape(call.shape))
    return value, np.abs(error)
