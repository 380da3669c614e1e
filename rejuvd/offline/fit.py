"""Fits lifetimes, pooled and by level, and writes the result as a model."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rejuvd.config.models import Level
from rejuvd.offline.files.lifetimes import Lifetimes
from rejuvd.reliability.fitting import Fit, NotEnoughEvidenceError, fit, interval, require_failures
from rejuvd.reliability.pooling import Course, estimate
from rejuvd.reliability.weibull import MAX_SHAPE, MIN_SHAPE

POOLED = "all"


@dataclass(frozen=True, slots=True)
class Fits:
    unit: str
    found: dict[str, Fit | str]  # for all, and for each level that has lives: a fit, or why there is none


def fit_lifetimes(lives: Lifetimes) -> Fits:
    groups = {POOLED: np.ones(len(lives.durations), dtype=bool)}
    if lives.levels is not None:
        groups |= {str(level): lives.levels == level for level in Level if (lives.levels == level).any()}
    found: dict[str, Fit | str] = {}
    for name, rows in groups.items():
        try:
            found[name] = fit(
                lives.durations[rows], lives.failed[rows], None if lives.counts is None else lives.counts[rows]
            )
        except NotEnoughEvidenceError as error:
            found[name] = str(error)
    return Fits(lives.unit, found)


def fit_courses(courses: Sequence[Course], unit: str, seconds: float) -> Fits:
    """As the daemon learns: lives may cross levels, which share one shape. `seconds` is the length of the unit."""
    levelled = [
        Course([(time / seconds, at) for time, at in each.stretches], each.watched_from / seconds, each.failed)
        for each in courses
    ]
    pooled = [each._replace(stretches=[(sum(time for time, _ in each.stretches), Level.MED)]) for each in levelled]
    found = {POOLED: _at_level(pooled, Level.MED)}
    seen = sorted({Level(at) for each in levelled for _, at in each.stretches})
    return Fits(unit, found | {str(level): _at_level(levelled, level) for level in seen if len(seen) > 1})


def _at_level(courses: Sequence[Course], level: Level) -> Fit | str:
    lives = [each for each in courses if any(at == level for _, at in each.stretches)]
    failures = sum(each.failed and each.stretches[-1][1] == level for each in lives)
    try:
        require_failures(failures, len(lives))
        found = estimate(courses, None)
    except NotEnoughEvidenceError as error:
        return str(error)
    law = found.laws[level]
    intervals = interval(law.shape, found.shape_error), interval(law.scale, found.scale_errors[level])
    return Fit(law.shape, law.scale, *intervals, found.log_likelihood, len(lives), failures)


def verdict(found: Fit | str) -> str:
    if isinstance(found, str):
        return f"not enough evidence: {found}"
    if found.ages:
        return "it ages: the shape is above 1"
    if found.shape_interval[1] < 1:
        return "it does not age: failures come early, so restarts would add to them"
    return "no sign of ageing: the shape may be 1"


def models_block(fits: Fits, name: str) -> str | None:
    """By level where two or more have a fit, and otherwise pooled."""
    usable = {
        key: each
        for key, each in fits.found.items()
        if isinstance(each, Fit) and each.shape >= MIN_SHAPE and each.scale < 1e22
    }
    laws = {
        key: f"{{shape: {min(each.shape, MAX_SHAPE):.4g}, scale: {each.scale:.5g}{fits.unit}}}"
        for key, each in usable.items()
    }
    key = name if re.fullmatch(r"\w[\w.@-]*", name) else json.dumps(name)
    if len(by_level := [f"    {level}: {law}" for level, law in laws.items() if level != POOLED]) > 1:
        return "\n".join(["models:", f"  {key}:", *by_level])
    return f"models:\n  {key}: {laws[POOLED]}" if POOLED in laws else None
