"""A server with a master and workers, in imagined time, on which each remedy has its real effect."""

import math

from rejuvd.core.messages.orders import Result, Step
from rejuvd.core.messages.samples import Usage, Worker
from tests.support.world import World

MIB = 2**20
LADDER = [{"worker": "TERM"}, "reload", "restart"]


class Pool(World):
    """Sizes are in MiB, and rates in MiB an hour. `rates` has that of each place in the pool, whoever fills it."""

    def __init__(self, rates, master=0.0, *, component=None, system=None, retires_at=math.inf, every=60.0, **daemon):
        self.rates, self.master_rate, self.retires_at, self.every = rates, master, retires_at, every
        self.born, self.pids, self.highest = [0.0] * len(rates), list(range(1, len(rates) + 1)), 0.0
        web = {"unit": "web", "memory_limit": "1000MiB", "remedies": LADDER} | (component or {})
        web = {key: value for key, value in web.items() if value is not None}
        systems = {"web": {"fails_when": "web", "timezone": "UTC"} | (system or {})}
        super().__init__({"web": web}, systems, sample_interval=f"{every}s", **daemon)

    def _replace_worker(self, place):
        self.born[place], self.pids[place] = self.now, max(self.pids) + 1

    def _carry_out(self, order):
        outcome = super()._carry_out(order)
        if outcome.result is Result.DONE and order.step is Step.RECYCLE and int(order.worker) in self.pids:
            self._replace_worker(self.pids.index(int(order.worker)))
        elif outcome.result is Result.DONE and order.step in (Step.RELOAD, Step.RESTART) and not order.command:
            for place in range(len(self.pids)):
                self._replace_worker(place)
        return outcome

    def measured(self):
        for place, rate in enumerate(self.rates):
            if 20 + rate * (self.now - self.born[place]) / 3600 >= self.retires_at:
                self._replace_worker(place)
        sizes = [20 + rate * (self.now - born) / 3600 for rate, born in zip(self.rates, self.born, strict=True)]
        total = 30 + self.master_rate * (self.now - self.statuses["web"].started) / 3600 + sum(sizes)
        self.highest = max(self.highest, total)
        workers = tuple(Worker(str(pid), pid, size * MIB) for pid, size in zip(self.pids, sizes, strict=True))
        return Usage(memory=total * MIB, memory_limit=1000 * MIB, workers=workers)

    def live(self, duration, until=lambda: False):
        end = self.now + duration
        while self.now < end and not until():
            tick = (math.floor(self.now / self.every + 1e-6) + 1) * self.every
            self.now = max(self.now, min(tick, self.wake, *(time for time, _ in self.pending)))
            if self.now == tick and any(time <= self.now for time, _ in self.pending):
                self.step()  # a sample shows the steps that have ended
            self.usage["web"] = self.measured()
            self.step(sample=self.now == tick)
        return self

    def until_renewed(self, times=1):
        return self.live(30 * 86400, lambda: self.state.systems["web"].rejuvenations >= times)

    def remedies(self):
        return [str(order.step) for order in self.taken if order.step in (Step.RECYCLE, Step.RELOAD, Step.RESTART)]

    def ruled_out(self):
        return [remedy["remedy"] for remedy in self.component("web")["remedies"] if remedy["ruled_out"]]
