"""Whether the daemon itself ages: over an imagined year, and over ten real minutes of hard use."""

import tempfile
import time
from contextlib import closing
from itertools import count
from pathlib import Path

from benchmarks.timing import verdict
from tests.support.rig import Rig, get
from tests.support.vitals import fill_history, vitals
from tests.support.year import live

MIB = 1 << 20
MINUTES = 10
ROUTES = ("/metrics", "/api/v1/status", "/healthz", "/", "/page/data")


def report(readings):
    """Prints the readings, and judges whether the last has grown since the end of the first half."""
    for when, reading in readings:
        print(
            f"  {when:>10}: {reading.resident / MIB:.1f} MiB, {reading.descriptors} descriptors,"
            f" {reading.threads} threads, {reading.stored / MIB:.2f} MiB stored"
            f" with {reading.lives} lives and {reading.rows} other rows"
        )
    early, late = readings[len(readings) // 2 - 1][1], readings[-1][1]
    levels_off = (
        late.resident - early.resident < MIB / 2
        and late.descriptors <= early.descriptors + 3
        and late.threads <= early.threads + 2
        and late.held_back == 0
        and late.rows - early.rows < 0.001 * early.rows
    )
    bytes_per_life = (late.stored - early.stored) / (late.lives - early.lives)
    growth = (late.resident - early.resident) / MIB
    print(f"  second half: {growth:+.2f} MiB, {bytes_per_life:.0f} B of disk for each new life")
    print(" ", verdict(levels_off, "levelling off"))


def a_year():
    print("\nAn imagined year through the real loop and store: 19 components, a sample each 15 minutes")
    with tempfile.TemporaryDirectory() as folder:
        quarters, happened, errors = live(Path(folder), copies=3, interval=900)
    assert not errors, errors
    restarts = sum(times for what, times in happened.items() if what != "crashes")
    print(f"  {restarts} restarts, {happened['crashes']} crashes")
    report([(f"quarter {number}", reading) for number, (reading, _) in enumerate(quarters, 1)])
    print(f"  Python's blocks: {', '.join(f'{blocks:,}' for _, blocks in quarters)}")


def real_minutes():
    print(f"\n{MINUTES} real minutes at ten samples a second, with restarts, reloads, scrapes and the page")
    with tempfile.TemporaryDirectory() as folder, closing(Rig(Path(folder))) as rig:
        safe = {"drain": {"command": ["true"], "undo": ["true"]}, "health": {"every": "0.5s"}, "model": "fast"}
        components = {name: rig.service(name, **safe) for name in ("a", "b", "c")}
        limits = {"min_interval": "1s", "max_per_day": 10_000, "notify": [{"command": ["true"]}]}
        systems = {"web": {"fails_when": {"at_least": 2, "of": list(components)}, **limits}}
        fill_history(rig.state)
        rig.configure(components, systems)
        rig.start()
        readings, rounds, began = [], count(1), time.monotonic()
        for minute in range(1, MINUTES + 1):
            while time.monotonic() < began + 60 * minute:
                number = next(rounds)
                assert [get(rig.port, route)[0] for route in ROUTES] == [200] * len(ROUTES)
                if number % 10 == 0:
                    rig.configure(components | {f"passing-{number}": {"pidfile": "a.pid"}}, systems)
                    rig.ask("reload")
                    rig.ask("explain", system="web")
                time.sleep(0.2)
            looks = [(time.sleep(0.1), vitals(rig.daemon.pid, rig.state))[1] for _ in range(10)]
            at_rest = {
                key: min(getattr(look, key) for look in looks) for key in ("descriptors", "threads", "held_back")
            }
            readings.append((f"minute {minute}", looks[-1]._replace(**at_rest)))
        print(
            f"  {sum(map(rig.restarts, components))} restarts, {number // 10} reloads, {number * len(ROUTES)} requests"
        )
        assert "internal error" not in rig.log()
        report(readings)


def main():
    a_year()
    real_minutes()
