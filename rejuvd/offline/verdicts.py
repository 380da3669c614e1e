"""What a fit says about ageing, and the model that can be pasted where the evidence is enough."""

import json
import re

from rejuvd.config.quantities import counted
from rejuvd.offline.fit import POOLED, Fits
from rejuvd.reliability.fitting import FAILURES_TO_JUDGE, Fit
from rejuvd.reliability.weibull import MAX_SHAPE, MIN_SHAPE

_STEEP, _FAILURES_IF_STEEP = 10.0, 20  # a few failures at one age do not show that the next will come then too
_WIDEST_SCALE = 100.0  # between the ends of its interval
_LARGEST_SCALE = 1e22


def is_judged(found: Fit) -> bool:
    return found.failures >= FAILURES_TO_JUDGE


def verdict(found: Fit | str) -> str:
    if isinstance(found, str) or not is_judged(found):
        return f"not enough evidence: {_doubt(found)}"
    if found.ages:
        return "it ages: the shape is above 1"
    if found.fails_early:
        return "it does not age: failures come early, so restarts would add to them"
    return "no sign of ageing: the shape may be 1"


def _doubt(found: Fit | str) -> str | None:
    """Why it should not become a model."""
    if isinstance(found, str):
        return found
    if not is_judged(found):
        return f"only {counted(found.failures, 'failure')}, of the {FAILURES_TO_JUDGE} needed"
    if found.shape > _STEEP and found.failures < _FAILURES_IF_STEEP:
        return f"only {found.failures} failures, too few for so steep a shape"
    low, high = found.scale_interval
    if found.shape < MIN_SHAPE or high > _WIDEST_SCALE * low or found.scale > _LARGEST_SCALE:
        return "the lives leave the scale wide open"
    return None


def why_no_model(fits: Fits) -> str:
    return f"not enough evidence for a model: {_doubt(fits.found[POOLED])}"


def models_block(fits: Fits, name: str) -> str | None:
    """By level where two or more have enough evidence, and otherwise pooled."""
    laws = {
        key: _law(each, fits.unit) for key, each in fits.found.items() if isinstance(each, Fit) and not _doubt(each)
    }
    key = name if re.fullmatch(r"\w[\w.@-]*", name) else json.dumps(name)
    if len(laws.keys() - {POOLED}) > 1:
        by_level = (
            f"    {level}: {laws[level]}" if level in laws else f"    # {level}: not enough evidence: {_doubt(each)}"
            for level, each in fits.found.items()
            if level != POOLED
        )
        return "\n".join(["models:", f"  {key}:", *by_level])
    return f"models:\n  {key}: {laws[POOLED]}" if POOLED in laws else None


def _law(found: Fit, unit: str) -> str:
    law = f"{{shape: {min(found.shape, MAX_SHAPE):.4g}, scale: {found.scale:.5g}{unit}}}"
    if found.shape > MAX_SHAPE:
        return f"{law}  # the steepest shape that a model may have"
    return law if found.ages else f"{law}  # no sign of ageing"
