"""Workers are found and replaced, and masters reloaded, in a real gunicorn."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace

import pytest

from rejuvd.host.clients.commands import Call
from rejuvd.host.clients.procfs import look_up
from rejuvd.host.errors import CancelledError, HostError
from rejuvd.host.in_place import recycle, recycling, reloading, signal_main, turning_over
from rejuvd.host.signals.tree_meter import TreeMeter
from tests.support.balancer import outcome_of
from tests.support.gunicorn import Gunicorn
from tests.support.tools import PATIENCE, eventually
from tests.support.watched import Watched

pytestmark = pytest.mark.slow

MIB = 1 << 20
SHELL = ["sh", "-c", 'echo $$ > wrapper; "$@"; exit', "sh"]


@pytest.fixture
def gunicorn(tmp_path):
    with ExitStack() as stack:

        def start(**options):
            web = stack.enter_context(Gunicorn(tmp_path, **options))
            return web, Watched(web.folder / "wrapper" if "wrapper" in options else web.pidfile)

        yield start


def test_the_one_worker_that_leaks_is_found_and_replaced_under_load_with_no_failed_request(gunicorn):
    web, it = gunicorn(workers=4, leak=[2], rate=100, cap=40, delay=0.005)
    master, before = web.pid, web.workers()
    eventually(lambda: it.workers()[before[1]].memory > 40 * MIB)
    assert [pid for pid, worker in it.workers().items() if worker.memory > 20 * MIB] == [before[1]]
    load = web.load()
    for pid in (before[1], before[0], before[2]):
        it.recycle("TERM", pid)
        assert pid not in web.workers()
        assert [web.has_booted(worker) for worker in web.workers()] == [True] * 4
    requests, failed = outcome_of(load)
    assert (requests > 0, failed, web.pid) == (True, 0, master)
    assert before[3] in web.workers()
    assert max(worker.memory for worker in it.workers().values()) < 20 * MIB


@pytest.mark.parametrize("is_surveyed", [True, False])
def test_what_workers_share_with_their_master_is_left_out(gunicorn, monkeypatch, is_surveyed):
    if not is_surveyed:  # as where a cgroup gives the total
        monkeypatch.setattr(TreeMeter, "not_private", lambda _: {})
    _, it = gunicorn(flags=["--preload"], ballast=60)
    assert [worker.memory < 20 * MIB for worker in it.workers().values()] == [True, True]


def test_a_lone_worker_under_a_shell_is_replaced_and_its_master_is_reloaded(gunicorn):
    web, it = gunicorn(workers=1, wrapper=SHELL)
    master, (first,) = web.pid, web.workers()
    assert list(it.workers()) == [first]
    it.recycle("TERM", first)
    (second,) = web.workers()
    it.reload("HUP")
    (third,) = web.workers()
    assert (len({first, second, third}), web.pid, web.process.poll()) == (3, master, None)
    assert web.has_booted(third)


def test_nothing_but_a_worker_is_signalled(gunicorn):
    web, it = gunicorn(wrapper=SHELL)
    before = web.workers()
    for pid in (web.pid, web.process.pid):
        with pytest.raises(HostError, match="no longer one of its workers"):
            it.recycle("TERM", pid)
    order = it.order("KILL", before[0])
    with pytest.raises(HostError, match="no longer one of its workers"):
        recycle(replace(order, pid=before[1]), it.boot, Call(PATIENCE))
    for gone in (f"{it.boot}:{before[0]}:1", order.worker.replace(it.boot, "earlier")):
        recycle(replace(order, worker=gone), it.boot, Call(PATIENCE))
    for life in (f"{it.boot}:{order.pid}:1", order.life.replace(it.boot, "earlier")):
        with pytest.raises(HostError, match="has ended"):
            signal_main(replace(order, life=life), it.boot)
    with pytest.raises(HostError, match="no main process"):
        signal_main(replace(order, pid=None), it.boot)
    assert (web.get()[0], web.workers()) == (200, before)


def test_a_worker_finishes_its_request_and_one_that_outstays_the_time_is_reported(gunicorn):
    web, it = gunicorn()
    web.tell("hold")
    with ThreadPoolExecutor() as threads:
        answer = threads.submit(web.get, "/hold")
        pid = int(eventually(lambda: (web.folder / "held").exists() and (web.folder / "held").read_text()))
        try:
            with pytest.raises(HostError, match=f"worker {pid} did not exit within"):
                it.recycle("TERM", pid, timeout=0.2)
            call = Call(PATIENCE)
            call.cancelled.set()
            with pytest.raises(CancelledError):
                recycle(it.order("TERM", pid), it.boot, call)
            it.reload("HUP", timeout=0.2)
        finally:
            web.tell("hold", on=False)
        assert answer.result() == (200, str(pid))


def test_a_replacement_that_sleeps_while_it_loads_has_not_started(gunicorn):
    web, it = gunicorn()
    web.tell("slow")
    with pytest.raises(HostError, match="within 2s"):
        it.recycle("TERM", web.workers()[0], timeout=2)


def test_a_master_that_gives_up_ends_the_wait(gunicorn):
    web, it = gunicorn()
    web.tell("broken")
    with pytest.raises(HostError, match="its master exited"):
        it.recycle("TERM", web.workers()[0])


def test_a_master_that_replaces_nothing_ends_the_wait(gunicorn, monkeypatch):
    monkeypatch.setattr(recycling, "_PATIENCE", 0.2)
    web, it = gunicorn()
    order = it.order("KILL", web.workers()[0])
    os.kill(web.pid, signal.SIGSTOP)
    eventually(lambda: look_up(web.pid).state == b"T")
    with pytest.raises(HostError, match=r"none took its place within (0.2s|200ms)"):
        recycle(order, it.boot, Call(PATIENCE))


def test_a_reload_is_over_when_all_workers_are_new_and_have_loaded(gunicorn):
    web, it = gunicorn(workers=3, boot=0.3)
    before, order = web.workers(), replace(it.order("HUP"), life="0123abcd")  # as a unit's life is named
    with turning_over(order, Call(PATIENCE)):
        signal_main(order, it.boot)
    assert [pid not in before and web.has_booted(pid) for pid in web.workers()] == [True] * 3


def test_a_remedy_that_leaves_the_workers_alone_is_not_waited_for(gunicorn, monkeypatch):
    monkeypatch.setattr(reloading, "_TO_BEGIN", 0.1)
    _, it = gunicorn()
    for order in (it.order("HUP"), replace(it.order("HUP"), pid=None)):
        with turning_over(order, Call(1e6)):
            pass
