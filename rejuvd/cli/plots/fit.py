"""`fit --plot`: the lives against their models, as they survive and on Weibull paper, where a model is straight."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullLocator, PercentFormatter

from rejuvd.cli.plots.scales import logarithmic, number
from rejuvd.cli.plots.sheet import BLUE, LEVEL_COLOURS, Sheet, heading, say, sheet_for, short
from rejuvd.cli.plots.units import time_unit
from rejuvd.config.quantities import format_number, parse_duration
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
        oldest_ages = {key: float(lives.ends.max()) for key, lives in fits.lives.items() if len(lives.ends)}
        oldest = oldest_ages.get(POOLED, 1.0)
        points = [_draw_lives(sheet, plain, paper, fits, key) for key in oldest_ages]
        ages, wears = np.concatenate([np.empty((2, 0)), *points], axis=1)
        grid = np.unique([*np.linspace(0, 1.05 * oldest, 300), *np.geomspace(ages.min(initial=oldest) / 2, oldest, 99)])
        for key, fit in fits.found.items():
            if isinstance(fit, Fit):
                _draw_model(sheet, plain, paper, key, fit, fits.unit, grid)
        age_label = f"Age ({_unit_name(fits.unit)})"
        heading(plain, "Lives (steps) and models (curves)", 0.5)
        plain.set(xlabel=age_label, ylabel="Share of lives still running", xlim=(0, 1.05 * oldest), ylim=(-0.02, 1.02))
        plain.xaxis.set_major_formatter(FuncFormatter(number))
        plain.locator_params(axis="x", nbins=6)
        plain.yaxis.set_major_formatter(PercentFormatter(1))
        heading(paper, "On Weibull paper, a good fit is a straight line", 0.5)
        paper.set(xlabel=age_label, ylabel="Share of lives failed")
        if len(ages):
            _rule_paper(paper, ages, wears)
        else:
            say(paper, "There is no failure to draw.", 0.5)
            paper.set_xticks([])


def _in_a_fitting_unit(fits: Fits) -> Fits:
    """Returns the fits in another unit of time if the oldest life is under 1, or `_LARGEST_AGE` or more, in theirs.

    The intervals are not drawn, so they are not converted.
    """
    oldest = max((lives.ends.max(initial=0.0) for lives in fits.lives.values()), default=0.0)
    if not oldest or 1 <= oldest < _LARGEST_AGE:
        return fits
    seconds = parse_duration(f"1{fits.unit}")
    size, name = time_unit(oldest * seconds)
    factor = seconds / size
    return Fits(
        name[0],
        {
            key: replace(fit, scale=fit.scale * factor) if isinstance(fit, Fit) else fit
            for key, fit in fits.found.items()
        },
        {
            key: lives._replace(starts=lives.starts * factor, ends=lives.ends * factor)
            for key, lives in fits.lives.items()
        },
    )


def _title(fits: Fits, name: str) -> str:
    """Returns the plot's title. Levels that each age can look ageless together, so the levels take precedence."""
    ageing = [key for key, fit in fits.found.items() if key != POOLED and isinstance(fit, Fit) and fit.ages]
    conclusion = f"it ages at {', '.join(ageing)}" if ageing else verdict(fits.found[POOLED])
    return f"The fit of {short(name)}. {conclusion.capitalize()}"


def _unit_name(unit: str) -> str:
    seconds = parse_duration(f"1{unit}")
    size, name = time_unit(3 * seconds)
    return name if size == seconds else unit


def _draw_lives(sheet: Sheet, plain: Axes, paper: Axes, fits: Fits, key: str) -> Floats:
    """Draws one level's lives on both panels. Returns the ages and the wears that are on the Weibull paper."""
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


def _draw_model(sheet: Sheet, plain: Axes, paper: Axes, key: str, fit: Fit, unit: str, ages: Floats) -> None:
    with np.errstate(over="ignore"):
        wears = np.clip((ages / fit.scale) ** fit.shape, 1e-100, 1e100)
    style = {"color": LEVEL_COLOURS.get(key, BLUE), "linestyle": "-" if is_judged(fit) else ":"}
    scale = format_number(fit.scale, 5)
    label = f"{key}: shape {fit.shape:.3g}, scale {scale}{unit}; {fit.failures:,} of {fit.lives:,} failed"
    sheet.line(plain, label, ages, np.exp(-wears), linewidth=2, **style)
    sheet.line(paper, label, ages[1:], wears[1:], linewidth=1.2, **style)


def _rule_paper(paper: Axes, ages: Floats, wears: Floats) -> None:
    """Sets up the axes of the Weibull paper. Wear is drawn, and the ticks say what share has failed by then."""
    paper.set(xscale="log", yscale="log")
    paper.set_yticks(-np.log1p(-_FAILED_SHARES), [f"{100 * share:g}%" for share in _FAILED_SHARES])
    paper.yaxis.set_minor_locator(NullLocator())
    paper.set(xlim=(ages.min() / 1.4, ages.max() * 1.4), ylim=(wears.min() / 2, wears.max() * 2))
    logarithmic(paper.xaxis)
