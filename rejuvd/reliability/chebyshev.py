"""A distribution held as polynomials on panels, which are halved until each is accurate.

Between two corners, time is stretched as `t = start + length * u**3`, which flattens the power-law corner that a
Weibull has at its start. A panel is the part of such a piece from `u = offset` to `offset + width`.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rejuvd.reliability.distributions import OverTime
from rejuvd.reliability.polynomials import lobatto_nodes, to_coefficients, to_powers
from rejuvd.reliability.weibull import Floats

DEGREE = 20
NODES = lobatto_nodes(DEGREE)
TO_COEFFICIENTS = to_coefficients(DEGREE).T
# Powers are cheaper to evaluate. The change of basis loses no digits, since the high coefficients are tiny.
_TO_POWERS = to_powers(DEGREE).T
_FEW_PANELS = 16
_MAX_HALVINGS = 36
_MAX_PANELS = 256  # in one round; more would mean that rounding noise is being chased


class Panel(NamedTuple):
    """A part of the piece of time that has this `start` and `length`."""

    start: float
    length: float
    offset: float = 0.0
    width: float = 1.0

    @property
    def begins(self) -> float:
        return self.start + self.length * self.offset**3

    def halves(self) -> tuple["Panel", "Panel"]:
        start, length, offset, width = self
        return Panel(start, length, offset, width / 2), Panel(start, length, offset + width / 2, width / 2)


def pieces(corners: Sequence[float], horizon: float) -> list[Panel]:
    """Returns a panel for each smooth piece of the time up to `horizon`."""
    return [Panel(start, end - start) for start, end in pairwise([0.0, *corners, horizon])]


class Curve:
    """A distribution that starts at 0, from its Chebyshev coefficients on each panel, in order of time."""

    __slots__ = ("_coefficients", "_panels", "_seams", "_table")

    def __init__(self, panels: Sequence[Panel], coefficients: Floats) -> None:
        self._panels = panels
        self._seams = [panel.begins for panel in panels[1:]]
        self._coefficients = coefficients.dot(_TO_POWERS)
        self._table: Floats | None = None  # the panels as an array, which most curves never need

    def at(self, time: float) -> float:
        if time <= 0:
            return 0.0
        index = bisect_right(self._seams, time)
        start, length, offset, width = self._panels[index]
        x = 2 * min(abs(math.cbrt((time - start) / length) - offset) / width, 1.0) - 1
        value = 0.0
        for coefficient in reversed(self._coefficients[index].tolist()):
            value = value * x + coefficient
        return min(abs(value), 1.0)

    def __call__(self, times: Floats) -> Floats:
        if self._table is None:
            self._table = np.array([[0.0, *self._seams], *zip(*self._panels, strict=True)])
        index = self._table[0, 1:].searchsorted(times, side="right")
        start, length, offset, width = self._table[1:].take(index, axis=1)
        share = np.minimum(np.abs(np.cbrt((times - start) / length) - offset) / width, 1.0)
        powers = _powers(2 * share - 1)
        if len(self._seams) < _FEW_PANELS:  # every panel's polynomial at every time is one quick product
            values: Floats = (self._coefficients @ powers)[index, np.arange(len(times))]
        else:
            values = np.vecdot(powers.T, self._coefficients[index])
        return np.minimum(np.abs(values), times > 0)


def fitted(function: OverTime, corners: Sequence[float], horizon: float, tolerance: float, floor: float) -> Curve:
    """Returns a cheap stand-in for `function` on [0, horizon], accurate to within `tolerance * (its value + floor)`."""
    panels = pieces(corners, horizon)
    kept: dict[Panel, list[float]] = {}
    for halvings in range(_MAX_HALVINGS + 1):
        start, length, offset, width = np.array([*zip(*panels, strict=True)])[:, :, None]
        times = start + length * (offset + width * NODES) ** 3
        rows = function(times.ravel()).reshape(times.shape) @ TO_COEFFICIENTS
        last_round = halvings == _MAX_HALVINGS or len(panels) > _MAX_PANELS
        halves: list[Panel] = []
        for panel, row in zip(panels, rows.tolist(), strict=True):
            at_start = sum(row[::2]) - sum(row[1::2])
            if abs(row[-1]) + abs(row[-2]) <= tolerance * (at_start + floor) or last_round:
                kept[panel] = row
            else:
                halves += panel.halves()
        if not halves:
            break
        panels = halves
    panels = sorted(kept)
    return Curve(panels, np.array([kept[panel] for panel in panels]))


def _powers(x: Floats) -> Floats:
    """Returns x**0 to x**degree, one to a row. Each pass doubles the rows."""
    rows = np.empty((DEGREE + 1, len(x)))
    rows[0], rows[1] = 1, x
    known = 1
    while known < DEGREE:
        more = min(known, DEGREE - known)
        np.multiply(rows[1 : more + 1], rows[known], out=rows[known + 1 : known + more + 1])
        known += more
    return rows
