"""The whole `rejuvd replay` command on a leaking service, sampled every 15 seconds."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.synthetic import Service
from benchmarks.timing import verdict

CHECKOUT = Path(__file__).parents[1]
BASELINE = "723c9ec"  # a release that takes every sample through a whole decision
ITS_LIBRARIES = ("APScheduler>=3.11,<4", "pydantic>=2.7,<3")  # which this checkout does not install
CONFIG = """
models: {app: {low: {shape: 1.5, scale: 400d}, high: {shape: 2, scale: 200d}}}
components: {web: {unit: web, model: app, memory_limit: 1GB}}
systems: {web: {fails_when: web, windows: 03:00-04:00, timezone: UTC}}
"""


def record(folder, days):
    service = Service("load-driven", 1, interval=15, days=days)
    times = np.datetime_as_string((service.times + 1.8e9).astype("datetime64[s]"))
    rows = (
        f"{time}Z,{45 * load:.1f},{1e9 * share:.0f}\n"
        for time, load, share in zip(times, service.load, service.life(0), strict=True)
    )
    (folder / "trace.csv").write_text("time,cpu,memory\n" + "".join(rows))
    (folder / "rejuvd.yaml").write_text(CONFIG)


def replay(folder, title, source=CHECKOUT):
    """Runs the command from the package in `source`, prints the result, and returns the seconds that it took."""
    subprocess.run([sys.executable, "-m", "compileall", "-q", source / "rejuvd"], check=True)
    command = [sys.executable, "-m", "rejuvd", "replay", "-c", "rejuvd.yaml", "trace.csv", "--json"]
    environment, began = os.environ | {"PYTHONPATH": str(source)}, time.perf_counter()
    result = json.loads(subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=True).stdout)
    took = time.perf_counter() - began
    restarts = len(result["systems"]["web"]["rejuvenations_seconds"])
    print(f"  {title:20} {result['samples']:9,} samples, {restarts:3} rejuvenations: {took:5.1f} s")
    return took


def baseline_in(folder):
    """Returns a new folder with the baseline's package and libraries. If this checkout lacks that, it says so."""
    archive = subprocess.run(["git", "archive", BASELINE, "rejuvd"], cwd=CHECKOUT, capture_output=True, check=False)
    if archive.returncode:
        print(f"  The baseline is left out: this checkout has no revision {BASELINE}.")
        return None
    source = folder / "baseline"
    source.mkdir()
    subprocess.run(["tar", "-x"], cwd=source, input=archive.stdout, check=True)
    subprocess.run([sys.executable, "-m", "pip", "install", "--quiet", "--target", source, *ITS_LIBRARIES], check=True)
    return source


def beside_the_baseline(folder, month):
    if source := baseline_in(folder):
        ratio = replay(folder, f"30 days, by {BASELINE}", source) / month
        print(f"  A month takes {ratio:.1f} times less than by {BASELINE} {verdict(ratio >= 6, '6')}")


def main():
    print("\nReplaying")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        record(folder, 30)
        month = replay(folder, "30 days")
        beside_the_baseline(folder, month)
        record(folder, 300)
        ratio = replay(folder, "300 days") / month
    print(f"  Ten months take {ratio:.1f} times as long as one {verdict(ratio < 13, 'about 10')}")
