"""Which readings reach a sample, with real sources and a clock that the test moves."""

import subprocess
import threading
from types import SimpleNamespace

import pytest

from rejuvd.core.messages.samples import ComponentStatus, Condition, Freeze, Gauge, Usage
from rejuvd.daemon.tasks import gauge_poller
from rejuvd.daemon.tasks.gauge_poller import GaugePoller
from rejuvd.daemon.tasks.lanes import Lanes, Work
from rejuvd.host.clients.commands import Runner
from rejuvd.host.signals.configured.command import CommandReader
from tests.support.signal_server import answering, hang
from tests.support.tools import eventually, free_port
from tests.support.world import settings_of


class Bench:
    """A poller of the component `web`, whose jobs run when the test says."""

    def __init__(self, folder):
        self.now, self.jobs = 1000.0, {}
        self.status = ComponentStatus(Condition.UP, "first", self.now, Usage(memory=7))
        jobs = SimpleNamespace(repeat=lambda _, given, spread: setattr(self, "jobs", given))
        runner = Runner(folder, folder / "notes", through_systemd=False)
        self.poller = GaugePoller(runner, jobs, SimpleNamespace(now=lambda: self.now))

    def watch(self, **signals):
        self.poller.watch(settings_of({"components": {"web": {"unit": "web", "signals": signals}}}))
        return self.gauges()

    def gauges(self, **changes):
        self.status = self.status._replace(**changes)
        return self.poller.added_to({"web": self.status}, sample=True)["web"].usage.gauges

    def ask(self):
        for _, job in self.jobs.values():
            job()

    def settle(self):
        self.poller._lanes.wait_until_idle(60)
        return self.gauges()

    def read(self):
        self.ask()
        return self.settle()


@pytest.fixture
def bench(tmp_path):
    made = Bench(tmp_path)
    yield made
    made.poller.stop()


def test_a_reading_is_given_at_every_sample_under_one_time_until_it_is_stale(bench):
    assert bench.watch(depth={"command": ["echo", "5"]}) == {"depth": Gauge(None)}
    assert bench.read() == {"depth": Gauge(5, read_at=1000)}
    bench.now += 15
    assert bench.gauges() == {"depth": Gauge(5, read_at=1000)}
    assert bench.read() == {"depth": Gauge(5, read_at=1015)}
    assert bench.poller.added_to({"web": bench.status}, sample=False) == {"web": bench.status}
    bench.now += 46
    assert bench.gauges() == {"depth": Gauge(None, error="no reading has ended for more than 45s")}


def test_no_sample_is_made_up_for_a_component_that_is_ending(bench):
    bench.watch(depth={"command": ["echo", "5"]})
    bench.read()
    assert bench.poller.added_to({"web": bench.status._replace(usage=None)}, sample=True)["web"].usage is None


def test_a_process_that_has_gone_since_the_last_look_is_not_asked(bench):
    with subprocess.Popen(["sleep", "60"]) as process:
        bench.watch(depth={"command": ["echo", "5"]})
        bench.gauges(pid=process.pid)
        process.kill()
    assert bench.read() == {"depth": Gauge(None)}


def test_a_command_gets_the_usual_variables(bench):
    script = 'test "$REJUVD_COMPONENT $REJUVD_SYSTEM" = "web web" -a -n "$REJUVD_REASON" -a -n "$HOME" && echo 1'
    bench.watch(depth={"command": ["sh", "-c", script]})
    assert bench.read()["depth"].value == 1


@pytest.mark.parametrize("changes", [[{"life": "second"}], [{"frozen": Freeze("a debugger", 0)}, {"frozen": None}]])
def test_a_reading_that_was_begun_in_an_earlier_life_or_before_a_freeze_is_never_given(bench, changes):
    with answering({"/": 200}) as server:
        bench.watch(latency={"http": server.url, "timeout": "60s"})
        assert bench.read()["latency"].value
        server.replies["/"] = hang
        bench.ask()
        eventually(lambda: len(server.asked) == 2)
        for change in changes:
            assert bench.gauges(**change) == {"latency": Gauge(None)}
        server.release.set()
        assert bench.settle() == {"latency": Gauge(None)}
        assert bench.read()["latency"].value


def test_a_component_that_is_not_up_is_not_asked(bench):
    with answering({"/": 200}) as server:
        bench.watch(latency={"http": server.url})
        bench.gauges(condition=Condition.STOPPED)
        assert (bench.read(), server.asked) == ({}, [])


def test_a_refused_connection_is_no_error_while_a_life_is_starting(bench):
    port = free_port()
    bench.watch(latency={"http": f"http://127.0.0.1:{port}"})
    assert bench.read() == {"latency": Gauge(None)}
    bench.now += 300
    assert "refused" in bench.read()["latency"].error
    bench.gauges(life="second", started=bench.now)
    assert bench.read() == {"latency": Gauge(None)}
    with answering({"/": 200}, port):
        assert bench.read()["latency"].value
    assert "refused" in bench.read()["latency"].error


def test_a_reload_keeps_the_readings_only_of_sources_that_have_not_changed(bench):
    bench.watch(same={"command": ["echo", "1"]}, other={"command": ["echo", "2"]})
    bench.read()
    gauges = bench.watch(same={"command": ["echo", "1"]}, other={"command": ["echo", "3"]})
    assert (gauges["same"].value, gauges["other"]) == (1, Gauge(None))


def test_a_reader_that_breaks_does_not_leave_its_last_reading_standing(bench, monkeypatch):
    bench.watch(depth={"command": ["echo", "5"]})
    bench.read()
    monkeypatch.setattr(CommandReader, "read", lambda *_: 1 / 0)
    monkeypatch.setattr(gauge_poller.log, "disabled", True)
    assert bench.read()["depth"][:3] == (None, None, "an internal error (ZeroDivisionError)")


def test_a_source_that_hangs_is_asked_once_and_costs_no_other_reading(bench):
    with answering({"/": hang}) as server:
        hanging = {f"s{number}": {"http": server.url, "timeout": "100s"} for number in range(15)}
        bench.watch(**hanging, depth={"command": ["echo", "5"]})
        for _ in range(3):
            bench.now += 1
            eventually(lambda: bench.ask() or bench.gauges()["depth"].read_at == bench.now)
        eventually(lambda: len(server.asked) >= 15)
        assert len(server.asked) == 15


def test_however_many_sources_hang_they_leave_room_for_the_others():
    lanes, release, began, done = Lanes(8), threading.Event(), [], threading.Event()
    for _ in range(1000):
        lanes.add(Work(lambda: (began.append(1), release.wait(100)), 1, True))
    lanes.add(Work(done.set, 4, False))
    eventually(lambda: done.is_set() and len(began) >= 4)
    assert len(began) == 4
    release.set()
    eventually(lambda: len(began) == 1000)
