"""A real daemon renews a real gunicorn by the gentlest remedy that works."""

import pytest

from tests.support.balancer import outcome_of
from tests.support.gunicorn import Gunicorn
from tests.support.tools import eventually

pytestmark = pytest.mark.slow
LADDER = [{"worker": "TERM"}, {"reload": "HUP"}, "restart"]


def watch(rig, web, *, above=None, system=(), **more):
    """Starts the daemon with the leak held back, and lets it go. With `above`, a rule stands that many MiB higher."""
    component = web.component(**more) if "reload" in more else web.component(remedies=LADDER, **more)
    system = {"web": {"fails_when": "web", "min_interval": "0s", "max_per_day": 1000} | dict(system)}
    rig.configure({"web": component}, system)
    rig.start()
    memory = eventually(lambda: rig.component("web")["memory_bytes"])
    if above:
        component |= {"leaks": "off", "restart_when": {"signal": "memory", "above": f"{memory + (above << 20)}B"}}
    else:
        component |= {"memory_limit": f"{memory + (120 << 20)}B"}
    rig.configure({"web": component}, system)
    rig.ask("reload")
    web.tell("pause", on=False)


def paused(rig, **options):
    web = Gunicorn(rig.folder, start=False, **options)
    web.tell("pause")
    web.start()
    return web


def renewed(rig, times=1):
    eventually(lambda: rig.system("web")["rejuvenations"] >= times)
    counts = {key.split()[-1]: count for key, count in rig.metrics().items() if key.startswith("rejuvd_remedies_total")}
    return {remedy: count for remedy, count in counts.items() if count}


def test_only_the_worker_that_leaks_is_replaced_and_no_request_fails(rig):
    with paused(rig, workers=4, leak=[2], rate=12, cap=200) as web:
        master, workers, load = web.pid, web.workers(), web.load(connections=2)
        watch(rig, web)
        assert renewed(rig) == {"worker": 1}
        assert (web.pid, len(set(workers) - set(web.workers())), outcome_of(load)[1]) == (master, 1, 0)
        assert (rig.events("failure"), rig.events("restart")) == ([], [])
        assert "recycled 1 of its 4 workers" in rig.events("reload")[0]["reason"]


def test_workers_that_all_leak_are_all_replaced(rig):
    with paused(rig, workers=3, leak=[1, 2, 3], rate=20, cap=40) as web:
        master, workers, load = web.pid, web.workers(), web.load(connections=2)
        watch(rig, web, above=105)
        assert renewed(rig) == {"worker": 1}
        assert (web.pid, set(workers) & set(web.workers()), outcome_of(load)[1]) == (master, set(), 0)


def test_a_master_that_leaks_is_restarted_and_the_next_time_that_comes_first(rig):
    with paused(rig, leak="master", rate=20, cap=100) as web:
        watch(rig, web, above=50, startup="0s", system={"max_per_day": 2})
        assert renewed(rig, 2) == {"worker": 1, "reload": 1, "restart": 2}
        assert "worker ruled out: too little came back" in " ".join(rig.cli("status").stdout.split())


def test_a_reload_serves_a_leak_keeps_the_master_and_loses_no_request(rig):
    with paused(rig, leak=[1, 2], rate=20, cap=50) as web:
        master, load = web.pid, web.load(connections=2)
        reload = {"removes": "50%", "command": ["sh", "-c", 'kill -HUP "$REJUVD_PID"']}
        watch(rig, web, above=70, system={"action": "reload"}, reload=reload)
        assert (renewed(rig), web.pid, outcome_of(load)[1]) == ({"reload": 1}, master, 0)


def test_workers_that_recycle_themselves_are_no_failure(rig):
    with Gunicorn(rig.folder, flags=["--max-requests=20"], leak="all", delay=0.02) as web:
        load, seen = web.load(connections=2), set()
        watch(rig, web)
        eventually(lambda: seen.update(worker["pid"] for worker in rig.component("web")["workers"]) or len(seen) > 12)
        outcome_of(load)
        component = rig.component("web")
        assert (component["failures"], component["leaks"], rig.system("web")["rejuvenations"]) == (0, {}, 0)


def test_an_operator_can_pass_over_the_gentler_remedies(rig):
    rig.configure({"web": rig.service("web", remedies=[{"command": ["true"]}, "restart"])})
    rig.start()
    assert (rig.cli("rejuvenate", "web", "--restart", "--wait").returncode, rig.restarts("web")) == (0, 1)


def test_the_hooks_get_the_old_process_before_and_the_new_one_after(rig):
    hooks = {key: ["sh", "-c", f'echo {key} "$REJUVD_PID" >> diary'] for key in ("before", "after")}
    rig.configure({"web": rig.service("web", health=True, **hooks)})
    rig.start()
    old = rig.pid("web")
    rig.ask("rejuvenate", system="web", wait=True)
    assert rig.diary()[1:] == [f"before {old}", "stop web", "start web", f"after {rig.pid('web')}"]
