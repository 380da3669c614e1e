"""What a fit says about ageing, and the model that can be pasted where the evidence is enough."""

import json
import re

from rejuvd.config.quantities import counted, format_number
from rejuvd.offline.fit import POOLED, Fits
from rejuvd.reliability.fitting import FAILURES_TO_JUDGE, Fit
from rejuvd.reliability.weibull import MAX_SHAPE, MIN_SHAPE

_STEEP, _FAILURES_IF_STEEP = 10.0, 20  # a few failures at one age do not show that the next will come then too
_OF_THE_SCALE = 0.7  # with a shape above _STEEP, under 3% of lives end sooner
_WIDEST_SCALE = 100.0  # between the ends of its interval
_LARGEST_SCALE = 1e22


def is_judged(fit: Fit) -> bool:
    """Says whether the fit rests on enough failures for a verdict on ageing."""
    return fit.failures >= FAILURES_TO_JUDGE


def is_clockwork(fit: Fit | str) -> bool:
    """Says whether the lives show ageing, and are so alike that so few of them give no model to rely on."""
    return isinstance(fit, Fit) and fit.ages and fit.shape > _STEEP and fit.failures < _FAILURES_IF_STEEP


def verdict(fit: Fit | str) -> str:
    """Returns what the fit says about ageing, in words. A string in place of a fit says why there is none."""
    if isinstance(fit, str) or not is_judged(fit):
        return f"not enough evidence: {_doubt(fit)}"
    if is_clockwork(fit):
        return "it ages: it fails at nearly the same age each time"
    if fit.ages and (doubt := _doubt(fit)):
        return f"not enough evidence: {doubt}"
    if fit.ages:
        return "it ages: the shape is above 1"
    if fit.fails_early:
        return "it does not age: failures come early, so restarts would add to them"
    return "no sign of ageing: the shape may be 1"


def _doubt(fit: Fit | str) -> str | None:
    """Returns why the fit should not become a model, or None if it may."""
    if isinstance(fit, str):
        return fit
    if not is_judged(fit):
        return f"only {counted(fit.failures, 'failure')}, of the {FAILURES_TO_JUDGE} needed"
    if fit.shape > _STEEP and fit.failures < _FAILURES_IF_STEEP:
        return f"only {fit.failures} failures, too few for so steep a shape"
    low, high = fit.scale_interval
    if fit.shape < MIN_SHAPE or high > _WIDEST_SCALE * low or fit.scale > _LARGEST_SCALE:
        return "the lives leave the scale wide open"
    return None


def in_place_of_a_model(fits: Fits) -> str:
    """Returns what to tell the operator where there is no block to paste. It never contradicts the verdict."""
    fit = fits.found[POOLED]
    if isinstance(fit, Fit) and is_clockwork(fit):
        period = format_number(_OF_THE_SCALE * fit.scale).replace(",", "")
        policy = f"policy: {{every: {period}{fits.unit}}}"
        return f"A period suits such a service better than a model. Give its system:\n  {policy}"
    return f"Not enough evidence for a model: {_doubt(fit)}."


def models_block(fits: Fits, name: str) -> str | None:
    """Returns a `models` block to paste into the configuration, or None if the evidence is not enough.

    It has a law for each level where two or more levels have enough evidence, and otherwise the pooled law.
    """
    laws = {key: _law(fit, fits.unit) for key, fit in fits.found.items() if isinstance(fit, Fit) and not _doubt(fit)}
    key = name if re.fullmatch(r"\w[\w.@-]*", name) else json.dumps(name)
    if len(laws.keys() - {POOLED}) > 1:
        by_level = (
            f"    {level}: {laws[level]}" if level in laws else f"    # {level}: not enough evidence: {_doubt(fit)}"
            for level, fit in fits.found.items()
            if level != POOLED
        )
        return "\n".join(["models:", f"  {key}:", *by_level])
    return f"models:\n  {key}: {laws[POOLED]}" if POOLED in laws else None


def _law(fit: Fit, unit: str) -> str:
    scale = format_number(fit.scale, 5).replace(",", "")
    law = f"{{shape: {min(fit.shape, MAX_SHAPE):.4g}, scale: {scale}{unit}}}"
    if fit.shape > MAX_SHAPE:
        return f"{law}  # the steepest shape that a model may have"
    return law if fit.ages else f"{law}  # no sign of ageing"
