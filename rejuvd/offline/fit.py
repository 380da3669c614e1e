"""Fits lifetimes, pooled and by level."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rejuvd.config.models import Level
from rejuvd.config.quantities import parse_duration
from rejuvd.offline.files.lifetimes import Lifetimes
from rejuvd.reliability.fitting import Fit, NotEnoughEvidenceError, Spans, fit, interval, require_failures, trend
from rejuvd.reliability.pooling import Course, PooledLives, estimate

POOLED = "all"


@dataclass(frozen=True, slots=True)
class Fits:
    unit: str
    found: dict[str, Fit | str]  # for all, and for each level that has lives: a fit, or why there is none
    lives: dict[str, Spans]  # likewise, but not for a level that lives enter already worn


def fit_lifetimes(lives: Lifetimes) -> Fits:
    groups = {POOLED: np.ones(len(lives.durations), dtype=bool)}
    if lives.levels is not None:
        groups |= {str(level): lives.levels == level for level in Level if (lives.levels == level).any()}
    counts = np.ones(len(lives.durations)) if lives.counts is None else lives.counts
    columns = (np.zeros(len(counts)), lives.durations, lives.failed, counts)
    spans = {name: Spans(*(column[rows] for column in columns)) for name, rows in groups.items()}
    return Fits(lives.unit, {name: _fitted(each) for name, each in spans.items()}, spans)


def _fitted(lives: Spans) -> Fit | str:
    try:
        return fit(lives.ends, lives.failed, lives.counts)
    except NotEnoughEvidenceError as error:
        return str(error)


def fit_courses(courses: Sequence[Course], unit: str) -> Fits:
    """As the daemon learns: lives may cross levels, which share one shape."""
    seconds = parse_duration(f"1{unit}")
    levelled = [
        Course([(time / seconds, at) for time, at in each.stretches], each.watched_from / seconds, each.failed)
        for each in courses
    ]
    pooled = [each._replace(stretches=[(sum(time for time, _ in each.stretches), Level.MED)]) for each in levelled]
    found = {POOLED: _at_level(pooled, Level.MED)}
    seen = sorted({Level(at) for each in levelled for _, at in each.stretches})
    found |= {str(level): _at_level(levelled, level) for level in seen if len(seen) > 1}
    return Fits(unit, found, dict(zip([POOLED], _spans_by_level(pooled), strict=False)))


def _at_level(courses: Sequence[Course], level: Level) -> Fit | str:
    lives = [each for each in courses if any(at == level for _, at in each.stretches)]
    failures = sum(each.failed and each.stretches[-1][1] == level for each in lives)
    try:
        require_failures(failures, len(lives))
        found = estimate(PooledLives(courses), None)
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
