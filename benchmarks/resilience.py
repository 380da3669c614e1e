"""A pool of 100 workers beside SciPy's BDF, and thirty components over five phases beside sampling."""

import json
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp

from benchmarks.timing import seconds, verdict
from rejuvd.offline import phases, pool
from rejuvd.reliability.chains.steady import LongRun
from rejuvd.reliability.pools import Space

HOUR = 3600
TRIALS = 1_000_000
POOL = {
    "workers": 100,
    "arrival_rate": "160/h",
    "service_rate": "2/h",
    "failure_rate": "0.001/h",
    "repair_time": "24h",
    "detection": {"time": "5s", "coverage": 0.95, "tolerated": "1s"},
}
CHANGES = {
    "load doubles for 5 h": [{"at": "0h", "arrival_rate": "320/h"}, {"at": "5h", "arrival_rate": "160/h"}],
    "failures tenfold for 2,000 h": [
        {"at": "0h", "failure_rate": "0.01/h"},
        {"at": "2000h", "failure_rate": "0.001/h"},
    ],
}
MEMBERS = [f"c{index}" for index in range(30)]


def timed(function, *arguments):
    """Returns the function's result, and the seconds that it took."""
    began = time.perf_counter()
    return function(*arguments), time.perf_counter() - began


def whole_command(analysis, path, at):
    """Runs `rejuvd analyze` in a process of its own, and returns its JSON."""
    command = [sys.executable, "-m", "rejuvd", "analyze", analysis, path, "--at", at, "--json"]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def blocking_by_bdf(path):
    """Returns the chance of blocking after 6 hours, by SciPy's BDF.

    The solver goes on for 5,000 hours after the last change, as finding the settling time would need.
    """
    file = pool.read_pool(path)
    first, *later = map(Space, file.pools())
    chances = LongRun(first.rates())(np.eye(1, len(first.busy))[0])
    starts = [change.at for change in file.changes]
    for space, start, end in zip(later, starts, [*starts[1:], starts[-1] + 5000 * HOUR], strict=True):
        rates = space.rates()
        slopes = (rates.T - sparse.diags(rates.sum(axis=1))).tocsc()
        asked = [6 * HOUR] if start <= 6 * HOUR < end else []
        options = {"jac": slopes, "rtol": 1e-8, "atol": 1e-15, "t_eval": [*asked, end], "args": (slopes,)}
        course = solve_ivp(lambda _, now, slopes: slopes @ now, (start, end), chances, "BDF", **options).y
        chances = course[:, -1]
        if asked:
            blocking = space.rewards()[0] @ course[:, 0]
    return blocking


def groups(members, size, count):
    """Returns a tree that fails when `count` members fail in any one group of `size`."""
    return {"any": [{"at_least": count, "of": members[at : at + size]} for at in range(0, len(members), size)]}


def missions():
    rng = random.Random(1)
    return {
        "one tree": [groups(MEMBERS, 3, 2)] * 5,
        "five trees": [groups(MEMBERS, size, count) for size, count in ((2, 2), (3, 2), (5, 3), (6, 4), (10, 4))],
        "five, regrouped at random": [groups(rng.sample(MEMBERS, 30), 3, 2) for _ in range(5)],
    }


def by_sampling(path):
    """Returns the share of trials that lose the mission, drawing the wear at which each component fails."""
    rng, mission = np.random.default_rng(1), phases.read_phases(path).restated()
    fatal = {name: rng.exponential(size=TRIALS) for name in MEMBERS}
    wear, lost = dict.fromkeys(MEMBERS, 0.0), np.zeros(TRIALS, dtype=bool)

    def failed(tree):
        return fatal[tree] < wear[tree] if isinstance(tree, str) else sum(map(failed, tree.children)) >= tree.count

    for phase in mission:
        wear = {name: phase.lifetimes[name].advance(wear[name], phase.lasts) for name in MEMBERS}
        lost |= failed(phase.tree)
    return lost.mean()


def report_pool(path):
    print("\nA pool of 100 workers with failures and detection: 10,201 states")
    for label, changes in CHANGES.items():
        path.write_text(json.dumps(POOL | {"changes": changes}))
        (result, our_time), (peer, peer_time) = timed(whole_command, "pool", path, "6h"), timed(blocking_by_bdf, path)
        difference = abs(result["measures"]["blocking"]["values"][0] / peer - 1)
        print(f"  {label:29} {our_time:.1f} s, whole command {verdict(our_time <= 10 and difference < 1e-5, '10 s')}")
        print(f"  {'':29} SciPy's BDF {peer_time:.1f} s; they differ by {difference:.0e}")


def report_phases(path):
    print("\nThirty components over five phases")
    for label, trees in missions().items():
        laws = [{name: {"shape": 1 + index / 4, "scale": "400h"} for name in MEMBERS} for index in range(5)]
        entries = [
            {"lasts": "10h", "fails_when": tree, "lifetimes": lifetimes}
            for tree, lifetimes in zip(trees, laws, strict=True)
        ]
        path.write_text(json.dumps({"phases": entries}))
        inside = seconds(lambda: phases.analyze(phases.read_phases(path), [50 * HOUR]), 3)
        (result, our_time), (peer, peer_time) = timed(whole_command, "phases", path, "50h"), timed(by_sampling, path)
        difference = abs(peer / result["unreliability"][0] - 1)
        print(f"  {label:29} {inside:.2f} s {verdict(inside <= 1, '1 s')}, and {our_time:.2f} s as a whole command")
        print(f"  {'':29} {TRIALS:,} samples {peer_time:.2f} s, and off by {difference:.2%}")


def main():
    with tempfile.TemporaryDirectory() as folder:
        report_pool(Path(folder, "pool.yaml"))
        report_phases(Path(folder, "phases.yaml"))
