"""A host with the real core and the real link to a real etcd, whose services are imagined."""

import threading
import time
from functools import partial

from rejuvd.core.messages.fleet import FleetView
from rejuvd.core.messages.orders import Result, Step, StepOutcome
from rejuvd.core.report.fleet_update import fleet_update_of
from rejuvd.fleet.link import Link
from tests.support.world import World

_TOUCHING = (Step.DRAIN, Step.RESTART)


class SimulatedHost(World):
    """It runs in real time, in a thread of its own. `diary` gets (time, step, host) for each step that it takes.

    A restart takes `takes` seconds, and then for as long as `may_come_back` is clear.
    """

    def __init__(
        self,
        host,
        fleet,
        components,
        systems=None,
        *,
        diary=None,
        ahead=0.0,
        takes=0.0,
        stored=None,
        folder=None,
        **more,
    ):
        self.link, self.diary, self._takes = None, [] if diary is None else diary, takes
        self._began, self._news, self._lock, self._closed = (
            time.monotonic(),
            threading.Event(),
            threading.RLock(),
            False,
        )
        self.is_restarting, self.may_come_back = False, threading.Event()
        self.may_come_back.set()
        super().__init__(
            components,
            systems,
            host=host,
            fleet=fleet,
            fleet_view=FleetView("not yet"),
            start=time.time() + ahead,
            **more,
        )
        self.delay = 0.0
        if stored:  # that host comes back from a reboot
            self._began, self.skew, self.state, self.boot = stored._began, stored.skew, stored.state, "two"
            self.statuses = {name: status._replace(life=f"{name} anew") for name, status in self.statuses.items()}
            self.kill_rejuvd()
        self.link = Link(self.settings, host, self.clock, lambda: self.skew, self._news.set, folder=folder)
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def clock(self):
        return time.monotonic() - self._began

    def step(self, *arguments, **options):
        if self.link is None:
            return super().step(*arguments, **options)
        with self._lock:
            self.now, self.fleet_view = self.clock(), self.link.fleet_view()
            decision = super().step(*arguments, **options)
            self.link.tell(self.settings, fleet_update_of(self.settings, self.state))
        if self.pending and not self.delay:  # or its thread would spin, and starve the link
            self._news.set()
        return decision

    def finish_its_orders(self):
        """Takes one step in which the orders under way end, whatever `delay` is."""
        with self._lock:  # its own thread replaces `pending` at every step
            self.pending = [(0.0, order) for _, order in self.pending]
            self.step()

    def _carry_out(self, order):
        if order.step in _TOUCHING and (why := self.link.objection_to(order.component)):
            return StepOutcome(order.token, Result.BLOCKED, why)
        self.diary.append((time.monotonic(), order.step, self.host))
        if order.step is Step.RESTART:
            self.is_restarting = True
            time.sleep(self._takes)
            self.may_come_back.wait()
            self.is_restarting = False
        return super()._carry_out(order)

    def _run(self):
        while not self._closed:
            self._news.clear()
            self.step()
            self._news.wait(min(max(self.wake - self.clock(), 0.01), 60))

    def close(self):
        """As a daemon that stops: its lease is left to run out."""
        self._closed = True
        self.may_come_back.set()
        self._news.set()
        self._thread.join()
        self.link.close(10)
        self.link.etcd.close()


def most_unavailable(diary):
    out, most = set(), 0
    for _, step, host in sorted(diary):
        if step in _TOUCHING:
            out.add(host)
        elif step is Step.RESTORE:
            out.discard(host)
        most = max(most, len(out))
    return most


class Traffic:
    """The requests of one client of etcd, and the bytes of their bodies both ways."""

    def __init__(self, etcd):
        self.requests = self.bytes = self.largest = 0
        for endpoint in etcd.endpoints:
            endpoint.pool.urlopen = partial(self._count, endpoint.pool.urlopen)

    def _count(self, urlopen, method, path, body, *arguments, **options):
        self.requests += 1
        response = urlopen(method, path, body, *arguments, **options)
        size = len(body) + len(response.data)
        self.bytes, self.largest = self.bytes + size, max(self.largest, size)
        return response
