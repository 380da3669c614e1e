"""Solving a mission, beside a search of every configuration."""

from dataclasses import replace

import numpy as np

from benchmarks.timing import seconds, verdict
from rejuvd.offline.mission import analyze
from rejuvd.reliability.missions.model import Mission
from rejuvd.reliability.missions.strategy import solve
from tests.reliability.mission_search import TWELVE, exhaustive, task


def large(modules, classes):
    """Returns a random mission of this size, in which no table is short enough to rule out a cluster or a size."""
    rng, counts = np.random.default_rng(1), np.arange(1, modules + 1)
    tasks = (
        task(
            f"class{index}",
            rng.uniform(0.5, 2) * counts ** rng.uniform(0.6, 0.95),
            rng.uniform(0.2, 0.6) * rng.uniform(0.1, 0.5) ** (counts - 1),
        )
        for index in range(classes)
    )
    return Mission(modules, TWELVE.failure_rate, TWELVE.lasts, tuple(tasks))


def report(label, mission, repeats, aim):
    alone, both = seconds(lambda: solve(mission), repeats), seconds(lambda: analyze(mission), repeats)
    judged = verdict(both < aim, f"{aim} s") if aim else ""
    print(f"  {label:30} {alone:.3f} s, and {both:.3f} s with the passive strategy {judged}")


def main():
    print("\nSolving a mission")
    hundred = large(100, 10)
    report("12 modules in 3 classes", TWELVE, 9, 0.2)
    report("  with a threshold of 0.35", replace(TWELVE, threshold=0.35), 3, None)
    report("100 modules in 10 classes", hundred, 3, 10)
    report("  with a threshold of 0.5", replace(hundred, threshold=0.5), 1, 10)
    solver_time, search_time = seconds(lambda: solve(TWELVE), 9), seconds(lambda: exhaustive(TWELVE), 3)
    difference = abs(solve(TWELVE).expected_reward(12, TWELVE.lasts) / exhaustive(TWELVE)[-1] - 1)
    print(f"  Exhaustive search takes {search_time:.2f} s for the 12 modules; the rewards differ by {difference:.0e}")
    judged = verdict(solver_time < search_time and difference < 1e-6, "the same answer, sooner")
    print(f"  {search_time / solver_time:.0f} times faster {judged}")
