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
    """The fits to a set of lives, under `POOLED` for all of them and under its name for each level that has lives."""

    unit: str
    found: dict[str, Fit | str]  # a fit, or why there is none
    lives: dict[str, Spans]  # the lives behind each fit, but not for a level that lives enter already worn


def fit_lifetimes(lives: Lifetimes) -> Fits:
    """Fits a law to all the lives of a file, and a separate one to those at each level."""
    groups = {POOLED: np.ones(len(lives.durations), dtype=bool)}
    if lives.levels is not None:
        groups |= {str(level): lives.levels == level for level in Level if (lives.levels == level).any()}
    counts = np.ones(len(lives.durations)) if lives.counts is None else lives.counts
    columns = (np.zeros(len(counts)), lives.durations, lives.failed, counts)
    spans = {name: Spans(*(column[rows] for column in columns)) for name, rows in groups.items()}
    return Fits(lives.unit, {name: _fitted(group) for name, group in spans.items()}, spans)


def _fitted(lives: Spans) -> Fit | str:
    try:
        return fit(lives.ends, lives.failed, lives.counts)
    except NotEnoughEvidenceError as error:
        return str(error)


def fit_courses(courses: Sequence[Course], unit: str) -> Fits:
    """Fits laws as the daemon learns them: lives may cross levels, and the levels share one shape."""
    seconds = parse_duration(f"1{unit}")
    levelled = [
        Course([(time / seconds, at) for time, at in course.stretches], course.watched_from / seconds, course.failed)
        for course in courses
    ]
    pooled = [
        course._replace(stretches=[(sum(time for time, _ in course.stretches), Level.MED)]) for course in levelled
    ]
    fits = {POOLED: _at_level(pooled, Level.MED)}
    seen = sorted({Level(at) for course in levelled for _, at in course.stretches})
    fits |= {str(level): _at_level(levelled, level) for level in seen if len(seen) > 1}
    return Fits(unit, fits, dict(zip([POOLED], _spans_by_level(pooled), strict=False)))


def _at_level(courses: Sequence[Course], level: Level) -> Fit | str:
    """Returns one level's law from the estimate for all levels together, or why there is none."""
    lives = [course for course in courses if any(at == level for _, at in course.stretches)]
    failures = sum(life.failed and life.stretches[-1][1] == level for life in lives)
    try:
        require_failures(failures, len(lives))
        estimated = estimate(PooledLives(courses), None)
    except NotEnoughEvidenceError as error:
        return str(error)
    law = estimated.laws[level]
    intervals = interval(law.shape, estimated.shape_error), interval(law.scale, estimated.scale_errors[level])
    rising = trend(_spans_by_level(courses))
    return Fit(law.shape, law.scale, *intervals, estimated.log_likelihood, len(lives), failures, rising)


def _spans_by_level(courses: Sequence[Course]) -> list[Spans]:
    """Returns, for each level that has any, the spans of age over which lives were watched at that level."""
    watched: dict[int, list[tuple[float, float, bool, int]]] = {}
    for course in courses:
        age = 0.0
        for number, (time, level) in enumerate(course.stretches, start=1):
            start, age = max(age, course.watched_from), age + time
            if age > start:
                watched.setdefault(level, []).append((start, age, course.failed and number == len(course.stretches), 1))
    return [Spans(*np.array(rows, dtype=float).T) for rows in watched.values()]
