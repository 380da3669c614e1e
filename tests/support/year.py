"""The daemon's real loop, threads and store, on a host whose clock and services are imagined.

The services follow a daily or a weekly cycle. Some leak, some crash, and the configuration is reloaded every week.
"""

import gc
import json
import logging
import math
import os
import random
import sys
import threading
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from queue import Empty, SimpleQueue

from rejuvd.config.loading import load
from rejuvd.config.quantities import DAY
from rejuvd.core.messages.events import EventKind
from rejuvd.core.messages.orders import Result, Step, StepOutcome
from rejuvd.core.messages.samples import ComponentStatus, Condition, Usage
from rejuvd.daemon.api import metrics
from rejuvd.daemon.api.json_text import encoded
from rejuvd.daemon.api.status import full_status
from rejuvd.daemon.engine import Engine
from rejuvd.daemon.storage import runs
from rejuvd.daemon.storage.store import Store
from rejuvd.daemon.tasks.jobs import Jobs
from rejuvd.host.clients.commands import Runner
from rejuvd.host.traffic.switches import Switches
from tests.support.tools import PATIENCE
from tests.support.vitals import fill_history, vitals
from tests.support.world import MODELS, MONDAY, SAFE, units

GIB = 1 << 30


class Host:
    """The clock, the sampler and the actions in one."""

    boot, offset = "imagined", 0.0

    def __init__(self):
        self.time, self.switches, self.counts = MONDAY, Switches(runner=None), Counter()
        self._random, self._started = random.Random(1), {}

    def now(self):
        return self.time

    def skew(self):
        return 0.0

    def seek(self, components):
        pass

    def list_sets(self, *, sample):
        return {}

    def watch_members(self, components):
        self._started = {name: self._started.get(name, self.time) for name in components}

    def look(self, _, *, sample, restarted, polls):
        return {name: self._status(name, sample) for name in self._started}

    def _status(self, name, sample):
        """Only a sample draws random numbers, since how often the daemon looks in between is up to its threads."""
        crashes = ()
        if sample and name.startswith("frail") and self.time - self._started[name] > self._random.gauss(9, 1.5) * DAY:
            self._started[name], crashes = self.time, ("it crashed",)
            self.counts["crashes"] += 1
        started = self._started[name]
        usage = self._usage(name) if sample else None
        return ComponentStatus(Condition.UP, f"{name} {started}", started, usage, crashes=crashes)

    def _usage(self, name):
        cpu = 0.5 + 0.45 * math.sin(2 * math.pi * self.time / DAY / (7 if name.startswith("db") else 1))
        leaked = name.startswith("leaky") * (self.time - self._started[name]) / (6 * DAY)
        return Usage(cpu, (self._random.gauss(0.2, 0.002) + leaked) * GIB, 0.0, GIB, 20, 1024)

    def carry_out(self, order, settings, _):
        if order.step is Step.RESTART:
            self._started[order.component] = self.time
            self.counts[f"restarts of {order.component.partition('-')[0]}"] += 1
        drains = order.step is Step.CHECK and settings.components[order.component].drain
        return StepOutcome(order.token, Result.DONE, undo="note" if drains else None)


def configuration(copies, interval, week):
    """One component comes and goes with each reload, under a new name."""
    components, systems = units(f"passing-{week}", "app"), {}
    for n in range(copies):
        components |= units(f"web-{n}a web-{n}b", "m", **SAFE) | units(f"db-{n}a db-{n}b", "app")
        components |= units(f"leaky-{n} frail-{n}", None)
        systems[f"web-{n}"] = {"fails_when": {"all": [f"web-{n}a", f"web-{n}b"]}, "windows": ["02:00-04:00"]}
        systems[f"db-{n}"] = {"fails_when": {"spare": [f"db-{n}a", f"db-{n}b"]}, "policy": {"threshold": 0.999}}
    daemon = {"state_dir": "state", "sample_interval": f"{interval}s"}
    return json.dumps({"daemon": daemon, "models": MODELS, "components": components, "systems": systems})


class Year:
    def __init__(self, folder, copies, interval):
        self._file, self._copies, self._interval = folder / "rejuvd.yaml", copies, interval
        self._state = folder / "state"
        fill_history(self._state)
        self.host, self._wakes, self._jobs = Host(), SimpleQueue(), Jobs()
        parts = {"clock": self.host, "sampler": self.host, "actions": self.host}
        runner = Runner(folder, self._state / "commands", through_systemd=False)
        self._engine = Engine(
            self._settings(0), Store(self._state), self._jobs, runner, lambda: self._wakes.put(None), **parts
        )

    def _settings(self, week):
        self._file.write_text(configuration(self._copies, self._interval, week))
        return load(self._file)

    def quarters(self):
        """The vitals at the end of each, and the blocks that Python holds."""
        for week in range(1, 53):
            self._engine.apply(self._settings(week), EventKind.CONFIGURATION, "reloaded")
            self._let_it_learn()
            for _ in range(7):
                self._day()
                metrics.scrape(self._engine, reload_failed=False)
                encoded(full_status(self._engine, ""))
            if week % 13 == 0:
                self._let_it_learn()
                yield vitals(os.getpid(), self._state), _blocks()
        self._jobs.stop()

    def _let_it_learn(self):
        """Its pool has one thread, which takes jobs in turn."""
        done = threading.Event()
        self._jobs.once("learning", done.set)
        assert done.wait(PATIENCE)

    def _day(self):
        for _ in range(round(DAY / self._interval)):
            tick = self.host.time + self._interval
            while self._engine.next_due < tick:
                self.host.time = max(self._engine.next_due, self.host.time + 1)
                self._step()
            self.host.time = max(tick, self.host.time)
            self._step(sample=True)

    def _step(self, sample=False):
        """Time stands still while a thread has an order, as if each step took a second, and while one learns."""
        self._forget_wakes()
        happened = self.host.counts.total()
        self._engine.step(sample=sample)
        while any(renewal.token for renewal in self._engine.state.renewals.values()):
            self._wakes.get(timeout=PATIENCE)
            self.host.time += 1
            self._engine.step()
        if self.host.counts.total() > happened:
            self._let_it_learn()

    def _forget_wakes(self):
        try:
            while True:
                self._wakes.get_nowait()
        except Empty:
            return


def _blocks():
    sys._clear_type_cache()
    gc.collect()
    return sys.getallocatedblocks()


def live(folder, copies, interval):
    """In a process of its own. Returns the quarters, what happened on the host, and any errors that were logged."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_live, folder, copies, interval).result()


def _live(folder, copies, interval):
    runs.MOST_IN_ALL = 20  # so that the log of runs is at its bound, like the history
    errors = []
    handler = logging.Handler(logging.ERROR)
    handler.emit = lambda record: errors.append(record.getMessage())
    logging.getLogger("rejuvd").addHandler(handler)
    year = Year(folder, copies, interval)
    return list(year.quarters()), year.host.counts, errors
