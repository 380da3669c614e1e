"""The whole `rejuvd replay` command on a leaking service, sampled every 15 seconds."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.synthetic import Service
from benchmarks.timing import verdict

CONFIG = """
models: {app: {low: {shape: 1.5, scale: 400d}, high: {shape: 2, scale: 200d}}}
components: {web: {unit: web, model: app, memory_limit: 1GB}}
systems: {web: {fails_when: web, windows: 03:00-04:00, timezone: UTC}}
"""


def replay(folder, days):
    """Runs the command on a trace of this many days, prints the result, and returns the seconds that it took."""
    service = Service("load-driven", 1, interval=15, days=days)
    times = np.datetime_as_string((service.times + 1.8e9).astype("datetime64[s]"))
    rows = (
        f"{time}Z,{45 * load:.1f},{1e9 * share:.0f}\n"
        for time, load, share in zip(times, service.load, service.life(0), strict=True)
    )
    (folder / "trace.csv").write_text("time,cpu,memory\n" + "".join(rows))
    (folder / "rejuvd.yaml").write_text(CONFIG)
    began = time.perf_counter()
    command = [sys.executable, "-m", "rejuvd", "replay", "-c", "rejuvd.yaml", "trace.csv", "--json"]
    result = json.loads(subprocess.run(command, cwd=folder, capture_output=True, check=True).stdout)
    took = time.perf_counter() - began
    restarts = len(result["systems"]["web"]["rejuvenations_seconds"])
    print(f"  {days:3} days, {result['samples']:9,} samples, {restarts:3} rejuvenations: {took:5.1f} s")
    return took


def main():
    print("\nReplaying")
    with tempfile.TemporaryDirectory() as folder:
        ratio = replay(Path(folder), 300) / replay(Path(folder), 30)
    print(f"  Ten months take {ratio:.1f} times as long as one {verdict(ratio < 13, 'about 10')}")
