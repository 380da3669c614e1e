"""A real daemon swaps one service with its cold spare, behind real balancers and under load."""

import os
import signal

import pytest

from rejuvd.errors import RejuvdError
from rejuvd.host.cold_spares import ensure_room_for
from rejuvd.host.errors import HostError
from tests.support.balancer import outcome_of
from tests.support.cold_pair import cold_pair, running
from tests.support.rig import get
from tests.support.tools import eventually

pytestmark = pytest.mark.slow
both = pytest.mark.parametrize("kind", ["nginx", "haproxy"])


def started(rig, kind, **more):
    balancer = cold_pair(rig, kind, **more)
    rig.start()
    eventually(lambda: get(balancer.port, "/")[0] == 200)
    return balancer


@both
def test_swaps_lose_no_request_and_leave_one_running(rig, kind):
    load = started(rig, kind).load()
    for serving in ("green", "blue", "green"):
        rig.ask("rejuvenate", system="web", wait=True)
        assert running(rig) == [serving]
    requests, failed = outcome_of(load)
    assert (requests > 0, failed, rig.events("failure")) == (True, 0, [])
    metrics = rig.metrics()
    assert (metrics["rejuvd_component_cold_spare blue"], metrics["rejuvd_remedies_total blue restart"]) == (1, 2)
    assert "it is a cold spare for green" in rig.cli("status").stdout


@both
def test_a_spare_that_never_turns_healthy_is_stopped_again_and_gets_no_request(rig, kind):
    rig.tell("green", "sick")
    load, pid = started(rig, kind, health={"timeout": "2s"}, system={"min_interval": "1h"}).load(), rig.pid("blue")
    with pytest.raises(RejuvdError, match="the cold spare green did not come up, so blue goes on serving"):
        rig.ask("rejuvenate", system="web", wait=True)
    eventually(lambda: rig.component("green")["cold_spare"] and not rig.component("blue")["step"])
    assert (outcome_of(load)[1], rig.pid("blue"), rig.system("web")["alerts"]) == (0, pid, ["halted"])


@both
def test_the_spare_takes_over_from_one_that_is_killed(rig, kind):
    balancer = started(rig, kind)
    os.kill(rig.pid("blue"), signal.SIGKILL)
    eventually(lambda: rig.system("web")["rejuvenations"])
    assert (running(rig), get(balancer.port, "/")[0], rig.component("blue")["cold_spare"]) == (["green"], 200, True)


@pytest.mark.parametrize(("hook", "step"), [("after", "warm_spare"), ("before", "before")])
def test_a_swap_is_seen_through_after_a_kill_of_rejuvd(rig, hook, step):
    rig.tell("hook", "waits")
    waits = ["sh", "-c", "while [ -e hook.waits ] && [ -e alive ]; do sleep 0.05; done"]
    load = started(rig, "nginx", **{hook: waits}).load()
    rig.ask("rejuvenate", system="web")
    eventually(lambda: rig.component("blue")["step"] == step)
    rig.stop(signal.SIGKILL)
    rig.tell("hook", "waits", on=False)
    rig.start()
    eventually(lambda: rig.system("web")["rejuvenations"])
    assert (running(rig), outcome_of(load)[1]) == (["green"], 0)


def test_a_spare_needs_memory_that_the_host_has():
    ensure_room_for(1)
    with pytest.raises(HostError, match="the host lacks the 500 TiB of memory"):
        ensure_room_for(500 * 2**40)
