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
    """The second half against the end of the first."""
    for when, each in readings:
        print(
            f"  {when:>10}: {each.resident / MIB:.1f} MiB, {each.descriptors} descriptors, {each.threads} threads,"
            f" {each.stored / MIB:.2f} MiB stored with {each.lives} lives and {each.rows} other rows"
        )
    early, late = readings[len(readings) // 2 - 1][1], readings[-1][1]
    level = (
        late.resident - early.resident < MIB / 2
        and late.descriptors <= early.descriptors + 3
        and late.threads <= early.threads + 2
        and late.held_back == 0
        and late.rows - early.rows < 0.001 * early.rows
    )
    each = (late.stored - early.stored) / (late.lives - early.lives)
    print(f"  second half: {(late.resident - early.resident) / MIB:+.2f} MiB, {each:.0f} B of disk for each new life")
    print(" ", verdict(level, "levelling off"))


def a_year():
    print("\nAn imagined year through the real loop and store: 19 components, a sample each 15 minutes")
    with tempfile.TemporaryDirectory() as folder:
        quarters, happened, errors = live(Path(folder), copies=3, interval=900)
    assert not errors, errors
    print(f"  {sum(n for what, n in happened.items() if what != 'crashes')} restarts, {happened['crashes']} crashes")
    report([(f"quarter {number}", each) for number, (each, _) in enumerate(quarters, 1)])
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
                assert [get(rig.port, each)[0] for each in ROUTES] == [200] * len(ROUTES)
                if number % 10 == 0:
                    rig.configure(components | {f"passing-{number}": {"pidfile": "a.pid"}}, systems)
                    rig.ask("reload")
                    rig.ask("explain", system="web")
                time.sleep(0.2)
            looks = [(time.sleep(0.1), vitals(rig.daemon.pid, rig.state))[1] for _ in range(10)]
            at_rest = {
                key: min(getattr(each, key) for each in looks) for key in ("descriptors", "threads", "held_back")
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
