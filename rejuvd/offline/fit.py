"""Fits lifetimes, pooled and by level, and writes the result as a model."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rejuvd.config.models import Level
from rejuvd.offline.files.lifetimes import Lifetimes
from rejuvd.reliability.fitting import (
    FAILURES_TO_JUDGE,
    Fit,
    NotEnoughEvidenceError,
    Spans,
    fit,
    interval,
    require_failures,
    trend,
)
from rejuvd.reliability.pooling import Course, estimate
from rejuvd.reliability.weibull import MAX_SHAPE, MIN_SHAPE

POOLED = "all"

_STEEP, _FAILURES_IF_STEEP = 10.0, 20  # a few failures at one age do not show that the next will come then too
_WIDEST_SCALE = 100.0  # between the ends of its interval
_LARGEST_SCALE = 1e22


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
    return Fit(
        law.shape, law.scale, *intervals, found.log_likelihood, len(lives), failures, trend(_spans_by_level(courses))
    )


def _spans_by_level(courses: Sequence[Course]) -> list[Spans]:
    watched: dict[int, list[tuple[float, float, bool, int]]] = {}
    for course in courses:
        age = 0.0
        for number, (time, level) in enumerate(course.stretches, start=1):
            start, age = max(age, course.watched_from), age + time
            if age > start:
                watched.setdefault(level, []).append((start, age, course.failed and number == len(course.stretches), 1))
    return [Spans(*np.array(rows, dtype=float).T) for rows in watched.values()]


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
        return f"only {found.failures} failures, of the {FAILURES_TO_JUDGE} needed"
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
