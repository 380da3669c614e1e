"""What rejuvd sees of real containers, and does to them, on Docker and on Podman."""

import os
import signal
import threading

import pytest

from rejuvd.core.messages.orders import Result, Step, StepOrder
from rejuvd.core.messages.samples import CeilingSource, Condition
from rejuvd.host.actions import Actions
from rejuvd.host.clients import engine_api
from rejuvd.host.clients.commands import Runner
from tests.support.engines import CHECKED_IMAGE, ON_DOCKER, ON_PODMAN, Engine
from tests.support.eye import Eye
from tests.support.tools import eventually
from tests.support.world import settings_of

MIB = 2**20
GROWS = "import os, time\nwhile not os.path.exists('/grow'): time.sleep(0.05)\nkept = b'x' * (200 << 20)"


class Watcher(Eye):
    """Looks at the container `web`, and gathers the failures and the exits that it is told of."""

    def __init__(self, engine, **more):
        self.settings = settings_of({"components": {"it": engine.component("web", **more)}})
        super().__init__(it=engine.component("web", **more))
        self.crashes, self.exits = [], []

    def look(self, name="it"):
        known = self.known
        status = super().look(name)
        if status.condition is Condition.UNKNOWN:
            self.known = known
        self.crashes += status.crashes
        self.exits += [status.exit] if status.exit else []
        return status

    def until(self, question):
        return eventually(lambda: question(status := self.look()) and status)

    def until_it_is(self, condition):
        return self.until(lambda status: status.condition is condition and not status.busy)

    def until_a_life_after(self, old):
        return self.until(lambda status: status.life not in (None, old.life) and status.pid)

    def order(self, step, tmp_path, **more):
        actions = Actions(Runner(tmp_path, tmp_path, through_systemd=False), self.clock.boot)
        return actions.carry_out(StepOrder("t", step, "it", "it", "a test", **more), self.settings, threading.Event())


@pytest.fixture
def watch():
    watchers = []
    yield lambda engine, **more: watchers.append(Watcher(engine, **more)) or watchers[-1]
    for watcher in watchers:
        watcher.sampler.watch({})


def test_a_container_is_measured_from_its_cgroup_against_its_own_limit(engine, watch):
    hold = "import time; kept = b'x' * (40 << 20); time.sleep(120)"
    engine.run("web", "--memory=96m", "--memory-swap=96m", command=["sh", "-c", f'python3 -c "{hold}"; exit'])
    status = watch(engine).until(lambda status: status.usage and status.usage.memory > 40 * MIB)
    assert status.pid == engine.state("web")["Pid"]
    assert status.usage.memory < 60 * MIB
    assert status.usage.memory_limit == pytest.approx(96 * MIB, rel=0.02)
    assert status.usage.memory_limit_reason == "its container's memory limit"
    assert status.usage.descriptor_limit == 1024


@ON_DOCKER
def test_the_heap_of_a_runtime_under_a_shell_is_its_ceiling(engine, watch):
    node = "node --max-old-space-size=64 /programs/service.js; exit"
    engine.run("web", "--memory=1g", command=["sh", "-c", node])
    status = watch(engine).until(lambda status: status.usage.memory_limit_source is CeilingSource.RUNTIME)
    assert 64 * MIB < status.usage.memory_limit < 256 * MIB


def test_what_an_operator_asks_for_is_no_failure_and_a_crash_is_one(engine, watch):
    engine.run("web")
    watcher = watch(engine)
    first = watcher.look()
    engine.cli("restart", "web")
    watcher.until_a_life_after(first)
    engine.cli("stop", "web")
    watcher.until_it_is(Condition.STOPPED)
    engine.cli("start", "web")
    watcher.until_it_is(Condition.UP)
    engine.cli("kill", "web")
    watcher.until_it_is(Condition.STOPPED)
    assert watcher.crashes == []
    engine.cli("restart", "web")
    watcher.until_it_is(Condition.UP)
    engine.crash("web")
    failed = watcher.until_it_is(Condition.FAILED)
    assert (len(watcher.crashes), watcher.exits[-1].status) == (1, 3)
    assert bool(failed.refusal) == (engine.kind == "podman")


def test_a_container_that_its_policy_brought_back_between_two_looks_has_failed(engine, watch):
    engine.run("web", "--restart=always")
    watcher = watch(engine)
    first = watcher.look()
    engine.crash("web")
    eventually(lambda: engine.state("web")["Pid"] not in (0, first.pid))
    second = watcher.until_a_life_after(first)
    assert len(watcher.crashes) == 1
    assert second.started > first.started
    engine.cli("stop", "web")
    watcher.until_it_is(Condition.STOPPED)
    assert len(watcher.crashes) == 1


def test_a_kill_for_memory_is_told_from_any_other(engine, watch):
    engine.run("web", "--memory=48m", "--memory-swap=48m", command=["python3", "-c", GROWS])
    watcher = watch(engine)
    status = watcher.look()
    open(f"/proc/{status.pid}/root/grow", "w").close()
    watcher.until_it_is(Condition.FAILED)
    assert [(end.signal, end.out_of_memory) for end in watcher.exits] == [("SIGKILL", True)]


def test_a_container_made_again_under_its_name_is_a_new_run_and_its_image_is_its_version(engine, watch):
    engine.run("web")
    watcher = watch(engine)
    first = watcher.look()
    engine.clear()
    engine.run("web")
    second = watcher.until_a_life_after(first)
    engine.clear()
    watcher.until_it_is(Condition.STOPPED)
    engine.run("web", image=CHECKED_IMAGE)
    third = watcher.until_a_life_after(second)
    assert watcher.crashes == []
    assert first.version == second.version != third.version


def test_a_restart_uses_the_stop_signal_and_the_grace_period_of_the_container(engine, watch, tmp_path):
    slow = "trap 'sleep 0.5; touch /out/clean; exit' USR1; touch /out/ready; sleep 120 & wait"
    engine.run("web", f"--volume={tmp_path}:/out", image=CHECKED_IMAGE, command=["sh", "-c", slow])
    eventually((tmp_path / "ready").exists)
    watcher = watch(engine)
    first = watcher.look()
    assert watcher.order(Step.RESTART, tmp_path, life=first.life).result is Result.DONE
    assert (tmp_path / "clean").exists()
    assert watcher.order(Step.HEALTH, tmp_path).result is Result.DONE
    watcher.until_a_life_after(first)
    assert watcher.crashes == []


@pytest.mark.parametrize(("verb", "state"), [("stop", "exited"), ("pause", "paused")])
def test_a_container_that_was_stopped_or_paused_just_before_its_restart_stays_so(engine, watch, tmp_path, verb, state):
    engine.run("web")
    watcher = watch(engine)
    life = watcher.look().life
    engine.cli(verb, "web")
    assert watcher.order(Step.RESTART, tmp_path, life=life).result is Result.BLOCKED
    assert engine.state("web")["Status"] == state
    if verb == "pause":
        assert watcher.until(lambda status: status.frozen and "paused" in status.frozen.why).life == life
        engine.cli("unpause", "web")


def test_a_container_that_is_taking_its_time_to_stop_is_not_restarted(engine, watch, tmp_path):
    engine.run("web", command=["sleep", "120"])
    watcher = watch(engine)
    status = watcher.look()
    stop = threading.Thread(target=engine.cli, args=("stop", "--time=60", "web"))
    stop.start()
    eventually(lambda: engine.kind == "docker" or engine.state("web")["Status"] == "stopping")
    watcher.until(lambda status: status.busy or engine.kind == "podman")
    outcome = watcher.order(Step.RESTART, tmp_path, life=status.life)
    os.kill(status.pid, signal.SIGKILL)
    stop.join()
    assert (outcome.result, outcome.detail) == (Result.BLOCKED, "it is blocked: its container is stopping")
    watcher.until_it_is(Condition.STOPPED)
    assert watcher.crashes == []


@ON_PODMAN
@pytest.mark.parametrize("option", ["--rm", "--label=PODMAN_SYSTEMD_UNIT=web.service"])
def test_a_container_that_a_restart_would_remove_is_not_restarted(engine, watch, tmp_path, option):
    engine.run("web", option)
    watcher = watch(engine)
    status = watcher.look()
    assert status.refusal
    assert watcher.order(Step.RESTART, tmp_path, life=status.life).result is Result.BLOCKED
    assert engine.state("web")["Pid"] == status.pid


def test_the_health_check_of_the_image_counts_unless_the_configuration_has_one(engine, watch, tmp_path):
    engine.run("web", image=CHECKED_IMAGE)
    watcher, with_its_own = watch(engine), watch(engine, health={"command": ["true"]})
    status = watcher.until(lambda status: not status.unproven)
    assert status.own_check == 60
    open(f"/proc/{status.pid}/root/sick", "w").close()
    assert watcher.until(lambda status: status.hung).hung == "its image's HEALTHCHECK fails: /sick"
    assert watcher.order(Step.HALTED, tmp_path).result is Result.FAILED
    assert with_its_own.order(Step.HALTED, tmp_path).result is Result.DONE
    assert not with_its_own.look().hung


def test_a_cold_spare_is_started_and_stopped(engine, watch, tmp_path):
    engine.run("web", verb=["create"])
    watcher = watch(engine)
    assert watcher.look().condition is Condition.STOPPED
    assert watcher.order(Step.START_SPARE, tmp_path, spare="it").result is Result.DONE
    life = watcher.until_it_is(Condition.UP).life
    assert watcher.order(Step.STOP, tmp_path, life=life).result is Result.DONE
    watcher.until_it_is(Condition.STOPPED)
    assert watcher.crashes == []


def test_a_name_is_never_taken_for_the_start_of_an_id(engine):
    engine.run("web")
    api = engine_api.EngineApi(engine.socket)
    assert api.inspect(api.inspect("web").id[:4]) is None


def test_a_container_that_the_engine_does_not_have_is_unknown(engine, watch):
    status = watch(engine).look()
    assert (status.condition, status.detail) == (Condition.UNKNOWN, "the engine has no container named web")


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["docker", "podman"])
def test_an_engine_that_hangs_or_ends_makes_its_containers_unknown_and_holds_up_no_look(kind, watch, monkeypatch):
    monkeypatch.setattr(engine_api, "PATIENCE", 2.0)
    engine = Engine(kind)
    try:
        engine.run("web")
        watcher = watch(engine)
        life = watcher.until_it_is(Condition.UP).life
        engine.server.suspend()
        try:
            assert watcher.look().life == life  # a look that asked the engine would have no answer to give
            assert "did not answer within" in watcher.until_it_is(Condition.UNKNOWN).detail
        finally:
            engine.server.resume()
        assert watcher.until_it_is(Condition.UP).life == life
        assert watcher.crashes == []
        engine.clear()
        engine.stop()
        watcher.until(lambda status: "cannot reach the engine" in status.detail)
    finally:
        engine.close()


def test_without_an_engine_the_error_names_where_it_was_sought(tmp_path):
    eye = Eye(it={"container": "web", "engine": str(tmp_path / "none.sock")})
    assert eye.look().detail == f"cannot reach the engine at {tmp_path}/none.sock: No such file or directory"
    eye.sampler.watch({})
