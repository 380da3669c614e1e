"""A service whose usage follows a pattern, under the core in imagined time. Usage is a share of the limit."""

import math

import numpy as np

from rejuvd.config.quantities import DAY, HOUR, MINUTE
from rejuvd.core.messages.samples import Usage
from rejuvd.core.report import status
from rejuvd.offline.preview import Preview
from tests.support.world import MONDAY, settings_of

LIMIT, EVERY = 1e9, 10 * MINUTE
NIGHTLY = {"windows": "03:00-04:00", "timezone": "UTC"}


def daily(time, peak=15 * HOUR):
    return (1 + math.cos(2 * math.pi * (time - peak) / DAY)) / 2


def as_memory(share):
    return Usage(memory=share * LIMIT, memory_limit=LIMIT)


class Service:
    """`pattern(age, time)` is its usage. Time 0 is midnight."""

    def __init__(self, pattern, system=NIGHTLY, usage=as_memory, dry_run=False, noise=0.002, every=EVERY, **component):
        self.pattern, self.usage, self.events, self.highest = pattern, usage, [], 0.0
        self.chance, self.noise, self.every = np.random.default_rng(7), noise, every
        daemon = {"sample_interval": f"{every}s", "dry_run": dry_run}
        web = {"web": ({} if "pidfile" in component else {"unit": "web"}) | component}
        settings = settings_of(
            {"daemon": daemon, "components": web, "systems": {"web": {"fails_when": "web"} | system}}
        )
        self.core = Preview(settings, MONDAY, lambda time, event, _: self.events.append((time, event)))

    def run(self, duration):
        for time in np.arange(self.core.now + self.every, self.core.now + duration, self.every).tolist():
            self.core.go_to(time)
            share = self.pattern(time - self.core.state.components["web"].life.started, time)
            self.highest = max(self.highest, share)
            self.core.sample("web", self.usage(share + self.chance.normal(0, self.noise)))
        return self

    def times(self, kind):
        return [time for time, event in self.events if event.kind == kind]

    def reasons(self, kind):
        return [event.reason for _, event in self.events if event.kind == kind]

    def leaks(self):
        return status.leaks_report(self.core.settings, self.core.state, "web", self.core.now)


def steady(days, base=0.3):
    return lambda age, _: base + (1 - base) * age / (days * DAY)
