"""A real daemon on a very large host, beside an earlier release on the same processes.

A step's time is the CPU time of its thread, for all of looking, deciding, storing and logging.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple

from benchmarks.replay import BASELINE, CHECKOUT, baseline_in
from benchmarks.timing import seconds, verdict
from benchmarks.weight import resident
from tests.support.rig import Rig, get
from tests.support.tools import eventually
from tests.support.world import MODELS

COMPONENTS, SYSTEMS = 5_000, 1_000
WARM_UP, WATCHED = 4, 60  # samples. Every series is stored once in sixty
PATIENCE = 300


class Step(NamedTuple):
    began: float
    ended: float
    cpu: float
    deciding: float  # the core's part of that
    is_sample: bool


@contextmanager
def daemon_from(source, *settings, **daemon):
    """Runs the package in `source`, and yields its rig with a function that returns its steps so far."""
    subprocess.run([sys.executable, "-m", "compileall", "-q", source / "rejuvd"], check=True)
    with tempfile.TemporaryDirectory() as folder, closing(Rig(Path(folder))) as rig:
        rig.configure(*settings, **daemon)
        file = rig.folder / "steps"
        file.touch()

        def steps():
            assert rig.daemon.poll() is None, rig.log()[-2000:]
            return [Step(*json.loads(line)) for line in file.read_text().split("\n")[:-1]]

        command = [sys.executable, "-P", CHECKOUT / "benchmarks/timed_daemon.py", "run", "-c", rig.config]
        environment = os.environ | {"PYTHONPATH": str(source), "STEPS": str(file)}
        with (rig.folder / "log").open("wb") as log:
            rig.daemon = rig.spawn(command, stderr=log, env=environment)
        eventually(steps, PATIENCE)
        yield rig, steps


def components_for(pidfiles, model):
    return {file.stem: {"pidfile": str(file), "restart": ["true"], "model": model} for file in pidfiles}


def weight_of(source, pidfiles, both_watched, turn):
    """Returns the seconds of the mean and the longest tick and of a scrape, and the MiB before and after scrapes.

    Both releases are watched over the same minutes, and then scraped in turn.
    """

    def scrape():
        status, text = get(rig.port, "/metrics")
        assert status == 200
        assert text.count("\nrejuvd_component_memory_bytes{") == COMPONENTS

    with daemon_from(source, components_for(pidfiles, "slow"), sample_interval="2s") as (rig, steps):
        eventually(lambda: sum(step.is_sample for step in steps()) >= WARM_UP + WATCHED, PATIENCE)
        ticks = [step.cpu for step in steps() if step.is_sample][WARM_UP : WARM_UP + WATCHED]
        unscraped = resident(rig.daemon)
        both_watched.wait(PATIENCE)
        with turn:
            return statistics.mean(ticks), max(ticks), seconds(scrape, 7), unscraped, resident(rig.daemon)


def replanning_by(source, pidfiles):
    """Returns the longest step and decision while all systems are planned again, and the seconds until all have been.

    Each system is a gate with two spares. All primaries are confirmed to be at a high level by the same sample.
    """
    components = components_for(pidfiles[: 3 * SYSTEMS], "app")
    gates = [[f"p{3 * system + member}" for member in range(3)] for system in range(SYSTEMS)]
    for primary, *_ in gates:
        components[primary]["levels"] = {"memory": {"high": "1B"}, "confirm": "20s"}
    systems = {f"s{index}": {"fails_when": {"spare": gate}} for index, gate in enumerate(gates)}

    def times_of(kind):
        found = rig.rows(f"SELECT time FROM history WHERE kind = '{kind}' AND reason LIKE '%med to high%'")
        return [time for (time,) in found]

    with daemon_from(source, components, systems, MODELS, sample_interval="5s") as (rig, steps):
        while len(planned := times_of("deadline")) < SYSTEMS:
            assert time.time() < steps()[0].ended + PATIENCE
            time.sleep(1)
        (changed,) = set(times_of("level"))
        eventually(lambda: steps()[-1].ended > max(planned))
        during = [step for step in steps() if step.ended > changed and step.began < max(planned)]
    return max(step.cpu for step in during), max(step.deciding for step in during), during[-1].ended - during[0].began


def compare(rows, now, before):
    """Prints each figure beside the baseline's. A row has a title, a unit, and any aim in words and as a test."""
    print(f"  {'':36}{'now':>10}{BASELINE:>14}{'ratio':>11}")
    for (title, unit, aim, is_met), new, old in zip(rows, now, before, strict=True):
        scale = 1000 if unit == "ms" else 1
        remark = verdict(is_met(new, old), aim) if aim else ""
        print(f"  {title:36}{new * scale:10,.1f} {unit:3}{old * scale:10,.1f} {unit:3}{new / old:7.2f} {remark}")


def main():
    half, no_aim = ("a half", lambda new, old: new <= old / 2), (None, None)
    with tempfile.TemporaryDirectory() as folder, closing(Rig(Path(folder))) as rig:
        if (baseline := baseline_in(rig.folder)) is None:
            return
        pidfiles = [rig.folder / f"p{index}.pid" for index in range(COMPONENTS)]
        for file in pidfiles:
            file.write_text(f"{rig.spawn(['sleep', '1800']).pid}\n")
        print(f"\nThe daemon on {COMPONENTS:,} processes")
        rows = [
            ("a tick, on average", "ms", *half),
            ("the longest tick", "ms", *no_aim),
            ("a scrape", "ms", *half),
            ("resident", "MiB", *half),
            ("resident after scrapes", "MiB", *no_aim),
        ]
        weigh = partial(weight_of, pidfiles=pidfiles, both_watched=threading.Barrier(2), turn=threading.Lock())
        with ThreadPoolExecutor() as threads:
            compare(rows, *threads.map(weigh, (CHECKOUT, baseline)))
        print(f"\nWhile {SYSTEMS:,} systems of three processes are all planned again")
        rows = [
            ("the longest tick", "ms", "250 ms", lambda new, _: new <= 0.25),
            ("the longest decision of the core", "ms", *no_aim),
            ("until all are planned", "s", *no_aim),
        ]
        compare(rows, replanning_by(CHECKOUT, pidfiles), replanning_by(baseline, pidfiles))
