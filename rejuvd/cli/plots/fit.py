"""`fit --plot`: the lives against their models, as they survive and on Weibull paper, where a model is straight."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullLocator, PercentFormatter

from rejuvd.cli.plots.scales import logarithmic, number
from rejuvd.cli.plots.sheet import BLUE, LEVEL_COLOURS, Sheet, heading, say, sheet_for, short
from rejuvd.cli.plots.units import time_unit
from rejuvd.config.quantities import parse_duration
from rejuvd.offline.fit import POOLED, Fits
from rejuvd.offline.verdicts import is_judged, verdict
from rejuvd.reliability.fitting import Fit
from rejuvd.reliability.product_limit import surviving
from rejuvd.reliability.weibull import Floats

_MOST_POINTS = 300
_LARGEST_AGE = 10_000
_FAILED_SHARES = np.array([1e-6, 1e-5, 1e-4, 0.001, 0.01, 0.03, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99])


def draw(path: Path, fits: Fits, name: str) -> None:
    fits = _in_a_fitting_unit(fits)
    with sheet_for(path, _title(fits, name)) as sheet:
        plain, paper = sheet.grid([3.6], [1, 1])
        seen = {key: float(each.ends.max()) for key, each in fits.lives.items() if len(each.ends)}
        oldest = seen.get(POOLED, 1.0)
        points = [_lives(sheet, plain, paper, fits, key) for key in seen]
        ages, wears = np.concatenate([np.empty((2, 0)), *points], axis=1)
        grid = np.unique([*np.linspace(0, 1.05 * oldest, 300), *np.geomspace(ages.min(initial=oldest) / 2, oldest, 99)])
        for key, found in fits.found.items():
            if isinstance(found, Fit):
                _model(sheet, plain, paper, key, found, fits.unit, grid)
        age = f"Age ({_unit_name(fits.unit)})"
        heading(plain, "Lives (steps) and models (curves)", 0.5)
        plain.set(xlabel=age, ylabel="Share of lives still running", xlim=(0, 1.05 * oldest), ylim=(-0.02, 1.02))
        plain.xaxis.set_major_formatter(FuncFormatter(number))
        plain.locator_params(axis="x", nbins=6)
        plain.yaxis.set_major_formatter(PercentFormatter(1))
        heading(paper, "On Weibull paper, a good fit is a straight line", 0.5)
        paper.set(xlabel=age, ylabel="Share of lives failed")
        if len(ages):
            _rule_paper(paper, ages, wears)
        else:
            say(paper, "There is no failure to draw.", 0.5)
            paper.set_xticks([])


def _in_a_fitting_unit(fits: Fits) -> Fits:
    """Its own unit, unless the oldest life is under one of those, or thousands. Intervals are not drawn, so stay."""
    oldest = max((each.ends.max(initial=0.0) for each in fits.lives.values()), default=0.0)
    if not oldest or 1 <= oldest < _LARGEST_AGE:
        return fits
    seconds = parse_duration(f"1{fits.unit}")
    size, name = time_unit(oldest * seconds)
    factor = seconds / size
    return Fits(
        name[0],
        {
            key: replace(each, scale=each.scale * factor) if isinstance(each, Fit) else each
            for key, each in fits.found.items()
        },
        {key: each._replace(starts=each.starts * factor, ends=each.ends * factor) for key, each in fits.lives.items()},
    )


def _title(fits: Fits, name: str) -> str:
    """Levels that each age can look ageless together, so they have the last word."""
    ageing = [key for key, each in fits.found.items() if key != POOLED and isinstance(each, Fit) and each.ages]
    said = f"it ages at {', '.join(ageing)}" if ageing else verdict(fits.found[POOLED])
    return f"The fit of {short(name)}. {said.capitalize()}"


def _unit_name(unit: str) -> str:
    seconds = parse_duration(f"1{unit}")
    size, name = time_unit(3 * seconds)
    return name if size == seconds else unit


def _lives(sheet: Sheet, plain: Axes, paper: Axes, fits: Fits, key: str) -> Floats:
    """Returns the ages and the wears that are on the paper."""
    lives, colour = fits.lives[key], LEVEL_COLOURS.get(key, BLUE)
    ages, shares = surviving(lives)
    halfway = (shares + np.append(1.0, shares)[:-1]) / 2  # down each step, since its foot would lie above a true model
    if len(ages) > _MOST_POINTS:  # the earliest failures lie far apart on the paper
        ranks = [spaced(1, len(ages), _MOST_POINTS) for spaced in (np.linspace, np.geomspace)]
        kept = np.unique(np.round(ranks).astype(int)) - 1
        ages, shares, halfway = ages[kept], shares[kept], halfway[kept]
    steps = [0.0, *ages, lives.ends.max()], [1.0, *shares, shares.min(initial=1.0)]
    (line,) = plain.plot(*steps, drawstyle="steps-post", color=colour, linewidth=1, alpha=0.75, label=key)
    if isinstance(why_not := fits.found[key], str):
        sheet.key(f"{key}: {why_not}", line)
    points, size = np.array([ages[halfway > 0], -np.log(halfway[halfway > 0])]), 6 if len(ages) < 30 else 3.5
    paper.plot(*points, linestyle="none", marker="o", markersize=size, color=colour, alpha=0.6, markeredgewidth=0)
    return points


def _model(sheet: Sheet, plain: Axes, paper: Axes, key: str, found: Fit, unit: str, ages: Floats) -> None:
    with np.errstate(over="ignore"):
        wears = np.clip((ages / found.scale) ** found.shape, 1e-100, 1e100)
    style = {"color": LEVEL_COLOURS.get(key, BLUE), "linestyle": "-" if is_judged(found) else ":"}
    label = (
        f"{key}: shape {found.shape:.3g}, scale {found.scale:,.5g}{unit}; {found.failures:,} of {found.lives:,} failed"
    )
    sheet.line(plain, label, ages, np.exp(-wears), linewidth=2, **style)
    sheet.line(paper, label, ages[1:], wears[1:], linewidth=1.2, **style)


def _rule_paper(paper: Axes, ages: Floats, wears: Floats) -> None:
    """Wear is drawn, and the ticks say what share has failed by then."""
    paper.set(xscale="log", yscale="log")
    paper.set_yticks(-np.log1p(-_FAILED_SHARES), [f"{100 * each:g}%" for each in _FAILED_SHARES])
    paper.yaxis.set_minor_locator(NullLocator())
    paper.set(xlim=(ages.min() / 1.4, ages.max() * 1.4), ylim=(wears.min() / 2, wears.max() * 2))
    logarithmic(paper.xaxis)
