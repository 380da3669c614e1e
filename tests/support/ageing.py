"""A service in imagined time that grows, dies, and is started again by its supervisor."""

import math

from rejuvd.core.messages.samples import CeilingSource, Exit, Usage
from tests.support.world import World

MIB = 2**20
HOST = Usage(memory_limit=16_000 * MIB, memory_limit_source=CeilingSource.HOST, memory_limit_reason="the host's")


class Service(World):
    """`usage` gives the sample at an age, and `lifetimes` how long each run lasts if it is left alone."""

    def __init__(self, usage, lifetimes=lambda: math.inf, component=None, system=None, *, every=15.0, how=None):
        systems = {"web": {"fails_when": "web"} | system} if system else None
        super().__init__({"web": {"unit": "web"} | (component or {})}, systems, sample_interval=f"{every}s")
        self.usage_at, self.lifetimes, self.every, self.how = usage, lifetimes, every, how
        self.delay = min(every / 4, 1.0)
        self.deaths, self._run, self._dies_at = [], None, math.inf

    def live(self, duration):
        """A death shows at the next look, with a new life that began at once."""
        end = self.now + duration
        while self.now < end:
            tick = (math.floor(self.now / self.every + 1e-6) + 1) * self.every
            soonest = min(tick, self.wake, *(time for time, _ in self.pending))
            self._note_the_run()
            self.now = max(self.now, soonest)
            while self._dies_at <= self.now:
                self._die()
            self.usage["web"] = self.usage_at(self.now - self.statuses["web"].started)
            self.step(sample=self.now == tick)
            self.statuses["web"] = self.statuses["web"]._replace(exit=None, oom_kills=0)

    def _note_the_run(self):
        status = self.statuses["web"]
        if status.life != self._run:
            self._run, self._dies_at = status.life, status.started + self.lifetimes()

    def _die(self):
        self.deaths.append(self._dies_at)
        crashes = (*self.statuses["web"].crashes, "it died")
        how = self.statuses["web"].exit or (self.how and Exit(**self.how, time=self._dies_at))
        self.statuses["web"] = self._life(self.now - self._dies_at)._replace(crashes=crashes, exit=how)
        self._note_the_run()

    def protection(self):
        return self.component("web")["protection"]

    def alerts(self):
        return self.system("web")["alerts"]


def memory(size_at):
    """For a size in MiB at each age, on a host with room to spare."""
    return lambda age: HOST._replace(memory=size_at(age) * MIB)
