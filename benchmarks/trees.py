"""Solving the Galileo files in a folder, beside the Storm model checker if `stormpy` is installed.

Both read the file and find the unreliability at one time, inside a process that has already imported them.
Storm has its modularisation on, and its symmetry reduction off.
"""

import importlib.util
import multiprocessing
import os
import statistics
import sys
import warnings
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from benchmarks.timing import seconds, verdict
from rejuvd.errors import InputError
from rejuvd.offline.tree import analyze, from_galileo, unreliabilities
from rejuvd.reliability import solver
from rejuvd.reliability.dynamic import modules
from rejuvd.reliability.dynamic.measures import lifespan

EFFORT = modules.Effort(trials=1_000_000)
PATIENCE = 20  # seconds, for Storm
AIM = 5


def afresh(path):
    """Clears the solvers' caches, and returns the tree in the file."""
    for module in (solver, modules):
        for attribute in vars(module).values():
            getattr(attribute, "cache_clear", lambda: None)()
    return from_galileo(path)


def timed(function):
    """Returns the function's result and its seconds: the median of five runs, or the first run's if that is slow."""
    results = []
    first = seconds(lambda: results.append(function()), 1)
    return results[0], first if first > 0.3 else seconds(function, 5)


def mission_time(path):
    """Returns a time that leaves the tree neither sure to fail nor sure not to, since a Galileo file names none."""
    subject = from_galileo(path)
    mean = lifespan(subject.tree, subject.members, modules.Effort(trials=5_000, states=2_000)).mean
    return float(f"{mean.value / 2:.1g}") if mean and mean.value else 1.0


def storm(path, time):
    """Returns Storm's unreliability at `time` and the seconds that it took, or two Nones if it refuses the tree."""
    import stormpy.dft

    environment = stormpy.dft.DftEnvironment()
    environment.model_builder_environment.use_symmetry_reduction = False
    environment.analysis_environment.use_modularisation = True
    warnings.simplefilter("ignore", stormpy.dft.StormWarning)
    formula = stormpy.parse_properties(f'Pmin=? [F<={time:f} "failed"]')[0]

    def solve():
        tree = stormpy.dft.prepare_for_analysis(stormpy.dft.load_dft_galileo_file(str(path)))
        return stormpy.dft.analyze_dft(tree, [formula], environment=environment)[0]

    try:
        return timed(solve)
    except (RuntimeError, stormpy.dft.StormError):
        return None, None


def in_storm(path, time):
    """Calls `storm` in a process of its own, since Storm cannot be interrupted. A time-out gives no value."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        try:
            return pool.apply_async(storm, (path, time)).get(PATIENCE)
        except multiprocessing.TimeoutError:
            return None, PATIENCE


def measure(path, with_storm):
    """Prints one file's line. Returns the seconds for one value, for the whole analysis, and for Storm."""
    time = mission_time(path)
    (solution, (figure,)), our_time = timed(lambda: unreliabilities(afresh(path), [time], EFFORT))
    whole_time = seconds(lambda: analyze(afresh(path), [time], EFFORT), 1)
    value, storm_time = in_storm(path, time) if with_storm else (None, None)
    line = f"  {path.name:28} {time:8g} {solution.method:10} {our_time * 1e3:8.1f} ms {whole_time * 1e3:8.0f} ms"
    if value is not None:
        line += f" {storm_time * 1e3:9.1f} ms  {abs(figure.value - value) / (value or 1):.0e}"
    elif with_storm:
        line += f"  over {PATIENCE} s" if storm_time else "  refused"
    print(line, flush=True)
    return our_time, whole_time, storm_time


def main(folder=None):
    print("\nDynamic fault trees")
    folder = folder or os.environ.get("TREES")
    paths = sorted(Path(folder).glob("*.dft")) if folder else []
    if not paths:
        print("  Skipped: name a folder of .dft files, with TREES=FOLDER or `python -m benchmarks.trees FOLDER`.")
        return
    with_storm = importlib.util.find_spec("stormpy") is not None
    if not with_storm:
        print("  Storm is left out: `pip install stormpy` adds it.")
    storm_headings = "        Storm  apart" if with_storm else ""
    print(f"  {'':28} {'at':>8} {'method':10} {'one value':>11} {'everything':>11}{storm_headings}")
    rows = []
    for path in paths:
        try:
            rows.append(measure(path, with_storm))
        except InputError as error:
            print(f"  {error}")
    if rows:
        summarise(rows)


def summarise(rows):
    our_times, whole_times, _ = zip(*rows, strict=True)
    print(f"  The slowest takes {max(our_times):.2f} s {verdict(max(our_times) < AIM, f'{AIM} s')}")
    print(f"  With the mean and the ranking, {max(whole_times):.2f} s {verdict(max(whole_times) < AIM, f'{AIM} s')}")
    if both := [(our_time, storm_time) for our_time, _, storm_time in rows if storm_time]:
        our_time, storm_time = (statistics.median(times) * 1e3 for times in zip(*both, strict=True))
        judged = verdict(our_time <= storm_time, "no slower")
        print(f"  The median is {our_time:.1f} ms, and Storm's {storm_time:.1f} ms {judged}")
    else:
        print(f"  The median is {statistics.median(our_times) * 1e3:.1f} ms")


if __name__ == "__main__":
    main(*sys.argv[1:2])
