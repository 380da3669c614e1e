"""Learning in simulated lives: whether a learned model's odds come true, and how soon it follows a change.

Lives are drawn from a known law, so the true chance of failing before any age is known exactly.
"""

import math

import numpy as np

from rejuvd.reliability import Weibull
from rejuvd.reliability.drift import current_estimate
from rejuvd.reliability.pooling import Course, PooledLives, estimate
from rejuvd.reliability.predictive import predictive_laws

TRIALS = 300
CHANGE_TRIALS = 60
RISKS = (0.001, 0.01, 0.1)
OLD = Weibull(3.0, 20.0)


def age_at(law, risk):
    return law.scale * (-math.log1p(-risk)) ** (1 / law.shape)


def risk_at(law, age):
    return -math.expm1(-law.advance(0.0, age))


def live(rng, law, courses, restart=math.inf):
    """Adds one life, which ends in a failure or at the age of its restart."""
    length = law.scale * rng.weibull(law.shape)
    courses.append(Course([(min(length, restart), 1)], 0.0, length < restart, len(courses)))


def odds(rng, failures, censored):
    """Prints the mean true risk at the ages at which the estimate, and the predictive law, give each of the `RISKS`."""
    found = []
    for _ in range(TRIALS):
        truth, courses = Weibull(rng.uniform(2, 5), 20.0), []
        while sum(course.failed for course in courses) < failures:
            live(rng, truth, courses, age_at(truth, 0.1) if censored else math.inf)
        estimated = estimate(PooledLives(courses), None)
        laws = estimated.laws[1], predictive_laws(estimated)[1]
        ratios = [[risk_at(truth, age_at(law, risk)) for risk in RISKS] for law in laws]
        found.append([*ratios[0], *ratios[1], age_at(laws[1], 0.01) / age_at(laws[0], 0.01)])
    *risks, period = np.mean(found, axis=0)
    as_exact, predictive = (" ".join(f"{risk:7.2%}" for risk in part) for part in (risks[:3], risks[3:]))
    ends = "90% restarted" if censored else "all fail"
    print(f"  {failures:3} failures, {ends:13}  as exact {as_exact}   predictive {predictive}   period x{period:.2f}")


def next_period(courses, *, drifts):
    """Returns the age at which the learned law gives a risk of 1%, and whether a change was found."""
    lives = PooledLives(courses)
    estimated, _, contradicted = current_estimate(lives, None) if drifts else (estimate(lives, None), 0, 0)
    return age_at(predictive_laws(estimated)[1], 0.01), contradicted > 0


def change(rng, label, new, *, deployed, restarted, later):
    """Prints the true risk at the learned period, some lives after 40 that failed by the law `OLD`."""
    found = {True: [], False: []}
    for _ in range(CHANGE_TRIALS):
        before = []
        for _ in range(40):
            live(rng, OLD, before)
        before = [course._replace(versions_ago=1) for course in before] if deployed else before
        seed = rng.integers(2**32)
        for drifts, rows in found.items():
            courses, same_luck = list(before), np.random.default_rng(seed)
            period, changed = next_period(courses, drifts=drifts)
            for count in range(1, later + 1):
                live(same_luck, new, courses, period if restarted else math.inf)
                if count == later or (restarted and (courses[-1].failed or count % 10 == 0)):
                    period, changed = next_period(courses, drifts=drifts)
            failures = sum(course.failed for course in courses[40:])
            rows.append((risk_at(new, period), period / age_at(new, 0.01), failures, changed))
    for drifts in (False, True):
        risk, _, failures, changed = np.mean(found[drifts], axis=0)
        period = np.median(found[drifts], axis=0)[1]
        print(
            f"  {label if not drifts else '':44} {'drift' if drifts else 'alike'}: risk {risk:6.2%}, "
            f"period x{period:.2f}, {failures:4.1f} failures, change found in {changed:4.0%}"
        )


def false_changes(rng, lives_a_version):
    """Prints how often a change is found where there is none, in fits after each tenth of 100 lives."""
    found = []
    for _ in range(CHANGE_TRIALS * 2):
        courses = []
        for _ in range(10):
            for _ in range(10):
                live(rng, OLD, courses)
            versioned = [
                course._replace(versions_ago=min((len(courses) - 1 - index) // lives_a_version, 8))
                for index, course in enumerate(courses)
            ]
            found.append(next_period(versioned, drifts=True)[1])
    print(f"  a new version every {lives_a_version} lives: a change is found in {np.mean(found):.1%} of fits")


def main():
    rng = np.random.default_rng(1)
    print(f"\nThe true risk at the ages at which a learned model gives {', '.join(f'{risk:.1%}' for risk in RISKS)}")
    for censored in (False, True):
        for failures in (5, 10, 40):
            odds(rng, failures, censored)
    print("\nAfter a change, at the learned period for a risk of 1%; the period is against the true one")
    shorter, longer, flatter = Weibull(3.0, 20 / 3), Weibull(3.0, 60.0), Weibull(1.5, 10.0)
    for label, new, deployed, restarted, later in (
        ("a third as long, 50 lives with restarts", shorter, False, True, 50),
        ("the same, at a new version", shorter, True, True, 50),
        ("a third as long, 10 lives without restarts", shorter, False, False, 10),
        ("three times as long, 10 without restarts", longer, False, False, 10),
        ("three times as long, 50 with restarts", longer, True, True, 50),
        ("half the shape and scale, 50 with restarts", flatter, True, True, 50),
        ("no change, 50 with restarts", OLD, False, True, 50),
        ("the same, at a new version", OLD, True, True, 50),
    ):
        change(rng, label, new, deployed=deployed, restarted=restarted, later=later)
    print("\nWithout a change")
    for lives_a_version in (1000, 5):
        false_changes(rng, lives_a_version)
