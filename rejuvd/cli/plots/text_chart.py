"""A saw-tooth as lines of text: in Braille dots where the terminal has them, and otherwise in ASCII."""

import codecs
import locale
import math
import os
import sys
from collections.abc import Sequence
from dataclasses import dataclass

import click
import numpy as np
from numpy.typing import NDArray

from rejuvd.cli import terminal
from rejuvd.cli.plots.units import time_unit
from rejuvd.reliability.weibull import Floats

_ROWS = 8
_WIDEST, _NARROWEST = 100, 12  # in columns: the widest whole line, and the narrowest curve in it
_IN_A_PIPE = 80  # columns
_BRAILLE = np.array([[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]])
_BLANK_BRAILLE = 0x2800
_ASCII_LINES = dict(zip(map(ord, "\u2502\u2524\u2514\u2500\u254c\u25b2"), "|++--^", strict=True))
_TICK_ROOM = 9  # columns


@dataclass(frozen=True, slots=True)
class Screen:
    """What the output can show: its width in columns, and whether it has Braille dots and colour."""

    width: int
    unicode: bool
    colour: bool

    @classmethod
    def of_stdout(cls) -> "Screen":
        """Returns what standard output can show.

        The locale is asked too, because Python writes UTF-8 in the C locale, whatever the terminal can show.
        """
        utf8 = all(_is_utf8(encoding) for encoding in (sys.stdout.encoding, locale.getencoding()))
        braille = utf8 and os.environ.get("TERM") not in ("dumb", "linux")
        return cls(min(terminal.columns() or _IN_A_PIPE, _WIDEST), braille, terminal.takes_emphasis())

    def painted(self, text: str, colour: str) -> str:
        return click.style(text, fg=colour) if self.colour else text


def _is_utf8(encoding: str | None) -> bool:
    try:
        return codecs.lookup(encoding or "ascii").name == "utf-8"
    except LookupError:
        return False


def chart(curve: Floats, threshold: float | None, rejuvenations: Sequence[float], screen: Screen) -> list[str]:
    """Returns the lines of the chart, or none where there is no curve or no room for one."""
    times, values = curve
    if np.isnan(values).all() or not (horizon := float(times[-1])):
        return []
    lowest = min(float(np.nanmin(values)), threshold or 1.0)
    fall = max(1 - lowest, 1e-9) if lowest < 1 else 0.01
    digits = min(max(1 - math.floor(math.log10(fall * 1.001)), 2), 10)
    if (columns := screen.width - digits - 5) < _NARROWEST:
        return []
    across, down = (2, 4) if screen.unicode else (1, 1)
    dots = _dots(times / horizon * columns * across, (1 - values) / fall * (_ROWS * down - 1), columns * across, down)
    threshold_row = round((1 - threshold) / fall * (_ROWS * down - 1)) // down if threshold else None
    labels = {0: 1.0, _ROWS - 1: 1 - fall} | ({threshold_row: threshold} if threshold and threshold_row else {})
    lines = []
    for row in range(_ROWS):
        cells = _cells(dots[row * down : (row + 1) * down], screen)
        blank = screen.painted("\u254c", "red") if row == threshold_row else " "
        edge = f"{labels[row]:z.{digits}f} \u2524" if row in labels else " " * (digits + 3) + "\u2502"
        lines.append(edge + "".join(screen.painted(cell, "cyan") if cell else blank for cell in cells))
    due = {min(int(time / horizon * columns), columns - 1) for time in rejuvenations}
    axis = "".join("\u25b2" if column in due else "\u2500" for column in range(columns))
    legend = "\u2812\u2812 reliability" if screen.unicode else "** reliability"
    if threshold:
        legend += "  \u254c\u254c threshold"
    if due:
        legend += "  \u25b2 rejuvenation"
    below = [_ticks(horizon, columns), *([legend] if len(legend) <= columns else [])]
    lines += [" " * (digits + 3) + "\u2514" + axis, *(" " * (digits + 4) + line for line in below)]
    return [(line if screen.unicode else line.translate(_ASCII_LINES)).rstrip() for line in lines]


def _dots(x: Floats, y: Floats, width: int, down: int) -> NDArray[np.bool_]:
    """Returns the grid of dots. Each column is set from the least to the greatest value that the line takes there."""
    dots = np.zeros((_ROWS * down, width), dtype=bool)
    edges = np.arange(width + 1.0)
    at_edges, firsts = np.interp(edges, x, y), x.searchsorted(edges)
    for column in range(width):
        within = np.append(y[firsts[column] : firsts[column + 1]], at_edges[column : column + 2])
        if len(known := within[~np.isnan(within)]):
            dots[max(round(known.min()), 0) : round(known.max()) + 1, column] = True
    return dots


def _cells(dots: NDArray[np.bool_], screen: Screen) -> list[str]:
    """Returns the characters for one row of the chart, with an empty string where there is no dot."""
    if not screen.unicode:
        return ["*" if dot else "" for dot in dots[0].tolist()]
    codes = (dots.reshape(4, -1, 2) * _BRAILLE[:, None, :]).sum(axis=(0, 2))
    return [chr(_BLANK_BRAILLE + code) if code else "" for code in codes.tolist()]


def _ticks(horizon: float, columns: int) -> str:
    """Returns the line under the axis: round times, each beginning under its column, and the horizon at the right."""
    size, unit = time_unit(horizon)
    least = horizon / size * _TICK_ROOM / columns
    decade = 10.0 ** math.floor(math.log10(least))
    step = next(multiple * decade for multiple in (1, 2, 5, 10) if multiple * decade >= least)
    line, last = "0", f"{horizon / size:.4g}{unit[0]}"
    for count in range(1, columns):
        column, label = int(count * step * size / horizon * columns), f"{count * step:.4g}{unit[0]}"
        if column + len(label) + len(last) >= columns:
            break
        line = line.ljust(column) + label
    return line + last.rjust(columns - len(line))
