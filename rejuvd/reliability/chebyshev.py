"""A distribution held as polynomials on panels, which are halved until each is accurate.

Between two corners, time is stretched as `t = start + length * u**3`, which flattens the power-law corner that a
Weibull has at its start. A panel is the part of such a piece from `u = offset` to `offset + width`.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev

from rejuvd.reliability.lifetime import Distribution
from rejuvd.reliability.weibull import Floats

_DEGREE = 20
_FEW_PANELS = 16
_MAX_HALVINGS = 36
_MAX_PANELS = 256  # in one round; more would mean that rounding noise is being chased


def lobatto_nodes(degree: int) -> Floats:
    """Returns Chebyshev's extreme points on [0, 1], ends included."""
    return np.sin(np.linspace(0, np.pi / 2, degree + 1)) ** 2


def to_coefficients(degree: int) -> Floats:
    """Returns the matrix that takes values at `lobatto_nodes` to Chebyshev coefficients."""
    return np.linalg.inv(chebyshev.chebvander(2 * lobatto_nodes(degree) - 1, degree)).astype(np.float64)


_NODES = lobatto_nodes(_DEGREE)
_TO_COEFFICIENTS = to_coefficients(_DEGREE).T
# Powers are cheaper to evaluate. The change of basis loses no digits, since the high coefficients are tiny.
_TO_POWERS = np.array([np.pad(chebyshev.cheb2poly([0] * n + [1]), (0, _DEGREE - n)) for n in range(_DEGREE + 1)]).T


class Curve:
    """A cheap stand-in for `function` on [0, horizon], accurate to within `tolerance * (its value + floor)`."""

    __slots__ = ("_coefficients", "_panels", "_seams")

    def __init__(
        self, function: Distribution, corners: Sequence[float], horizon: float, tolerance: float, floor: float
    ) -> None:
        edges = [0.0, *(corner for corner in corners if corner < horizon), horizon]
        panels = [(start, end - start, 0.0, 1.0) for start, end in pairwise(edges)]
        kept: list[tuple[float, ...]] = []
        for halvings in range(_MAX_HALVINGS + 1):
            start, length, offset, width = np.array(panels).T[:, :, None]
            times = start + length * (offset + width * _NODES) ** 3
            rows = function(times.ravel()).reshape(times.shape) @ _TO_COEFFICIENTS
            last_round = halvings == _MAX_HALVINGS or len(panels) > _MAX_PANELS
            halves = []
            for (start, length, offset, width), row in zip(panels, rows.tolist(), strict=True):
                at_start = sum(row[::2]) - sum(row[1::2])
                if abs(row[-1]) + abs(row[-2]) <= tolerance * (at_start + floor) or last_round:
                    kept.append((start + length * offset**3, start, length, offset, width, *row))
                else:
                    halves += [(start, length, offset, width / 2), (start, length, offset + width / 2, width / 2)]
            if not halves:
                break
            panels = halves
        table = np.array(sorted(kept, key=lambda panel: (panel[1], panel[3]))).T
        self._seams, self._panels, self._coefficients = table[0, 1:], table[1:5], (_TO_POWERS @ table[5:]).T

    def __call__(self, times: Floats) -> Floats:
        index = self._seams.searchsorted(times, side="right")
        start, length, offset, width = self._panels.take(index, axis=1)
        share = np.minimum(np.abs(np.cbrt((times - start) / length) - offset) / width, 1.0)
        powers = _powers(2 * share - 1)
        if len(self._seams) < _FEW_PANELS:  # every panel's polynomial at every time is one quick product
            values: Floats = (self._coefficients @ powers)[index, np.arange(len(times))]
        else:
            values = np.vecdot(powers.T, self._coefficients[index])
        return np.minimum(np.abs(values), 1.0)


def _powers(x: Floats) -> Floats:
    """Returns x**0 to x**degree, one to a row. Each pass doubles the rows."""
    rows = np.empty((_DEGREE + 1, len(x)))
    rows[0], rows[1] = 1, x
    known = 1
    while known < _DEGREE:
        more = min(known, _DEGREE - known)
        np.multiply(rows[1 : more + 1], rows[known], out=rows[known + 1 : known + more + 1])
        known += more
    return rows
