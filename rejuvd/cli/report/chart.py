"""Draws a component's memory over its runs as SVG, so that a report needs no library for plots."""

import math
from collections.abc import Iterator, Sequence
from html import escape
from itertools import pairwise
from typing import NamedTuple

from rejuvd.cli.report.wording import date
from rejuvd.config.quantities import DAY, format_size
from rejuvd.core.measure.runs import Run
from rejuvd.offline.report import Account

_WIDTH, _HEIGHT = 900, 270
_LEFT, _RIGHT, _TOP, _BOTTOM = 70, 885, 46, 240
_NEAR = 3.0  # times the peak, within which a ceiling is drawn
_MOST_MARKS = 300  # of one kind
_LEGEND = {"failure": "failure", "restart": "restart or remedy by rejuvd", "proposal": "proposed restart"}


class _Axes(NamedTuple):
    start: float
    end: float
    top: float

    def x(self, time: float) -> float:
        return round(_LEFT + (_RIGHT - _LEFT) * (time - self.start) / (self.end - self.start), 1)

    def y(self, size: float) -> float:
        return round(_BOTTOM - (_BOTTOM - _TOP) * size / self.top, 1)


def memory_chart(account: Account, since: float) -> str:
    """Returns the chart, or "" if no memory is recorded since that time."""
    curves = [(run, [(run.started + each.age, each.peak) for each in run.points]) for run in account.runs]
    curves = [(run, shown) for run, points in curves if (shown := [each for each in points if each[0] >= since])]
    marks = {
        "failure": [failure.event.time for failure in account.failures],
        "restart": [event.time for event in (*account.restarts, *account.remedies)],
        "proposal": [run.proposed for run in account.runs if run.proposed and run.proposed >= since],
    }
    times = [time for _, points in curves for time, _ in points] + [time for each in marks.values() for time in each]
    peak = max((size for _, points in curves for _, size in points), default=0.0)
    if not peak or min(times) == max(times):
        return ""
    ceilings = [run.ceiling for run, _ in curves if run.ceiling and run.ceiling < _NEAR * peak]
    axes = _Axes(min(times), max(times), 1.08 * max([peak, *ceilings]))
    parts = [*_grid(axes), *_versions(axes, [run for run, _ in curves])]
    for run, points in curves:
        line = " ".join(f"{axes.x(time)},{axes.y(size)}" for time, size in (points[0], *points))
        parts.append(f'<polyline class="memory" points="{line}"/>')
        if run.ceiling in ceilings and run.ceiling:
            parts.append(_line("ceiling", axes.x(points[0][0]), axes.y(run.ceiling), axes.x(points[-1][0])))
    parts += (_dot(kind, axes.x(time), _TOP - 8) for kind, each in marks.items() for time in each[-_MOST_MARKS:])
    parts += _legend([kind for kind, each in marks.items() if each], has_a_ceiling=bool(ceilings))
    label = escape(f"The memory of {account.name}")
    return f'<svg role="img" aria-label="{label}" viewBox="0 0 {_WIDTH} {_HEIGHT}">{"".join(parts)}</svg>'


def _grid(axes: _Axes) -> Iterator[str]:
    step = 2 ** math.ceil(math.log2(axes.top / 5))
    for size in (count * step for count in range(int(axes.top / step) + 1)):
        yield _line("grid", _LEFT, axes.y(size), _RIGHT)
        yield _text(format_size(size), _LEFT - 8, axes.y(size) + 4, "end")
    for count, anchor in enumerate(("start", "middle", "middle", "middle", "end")):
        time = axes.start + (axes.end - axes.start) * count / 4
        shown = date(time)[5:16] if axes.end - axes.start > DAY / 2 else date(time)[11:]
        yield _text(shown, axes.x(time), _BOTTOM + 20, anchor)


def _versions(axes: _Axes, runs: Sequence[Run]) -> Iterator[str]:
    """Yields a line where each new version begins."""
    seen: set[str] = set()
    for before, run in pairwise(run for run in runs if run.version):
        seen.add(before.version)
        if run.version not in seen:
            x = axes.x(max(run.started, axes.start))
            yield f'<line class="version" x1="{x}" x2="{x}" y1="{_TOP}" y2="{_BOTTOM}"/>'
            yield _text(f"version {run.version}", x + 4, _BOTTOM - 6, "start" if x < _RIGHT - 140 else "end")


def _legend(kinds: Sequence[str], *, has_a_ceiling: bool) -> Iterator[str]:
    x = _LEFT
    for kind in ("memory", *(["ceiling"] if has_a_ceiling else []), *kinds):
        words = _LEGEND.get(kind, kind)
        yield _dot(kind, x + 8, 12) if kind in _LEGEND else _line(kind, x, 12, x + 16)
        yield _text(words, x + 22, 16, "start")
        x += 44 + 7 * len(words)


def _line(kind: str, left: float, y: float, right: float) -> str:
    return f'<line class="{kind}" x1="{left}" x2="{right}" y1="{y}" y2="{y}"/>'


def _dot(kind: str, x: float, y: float) -> str:
    return f'<circle class="{kind}" cx="{x}" cy="{y}" r="4"/>'


def _text(text: str, x: float, y: float, anchor: str) -> str:
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}">{escape(text)}</text>'
