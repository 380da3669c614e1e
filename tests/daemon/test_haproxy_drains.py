"""What can happen to a drain in a real HAProxy between two steps. Most tests take the host's steps one by one."""

import json
import os
import signal
import socket
import socketserver
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import pytest

from rejuvd.core.messages.orders import Result, Step, StepOrder
from rejuvd.host.actions import Actions
from rejuvd.host.clients.commands import Runner
from rejuvd.host.traffic import haproxy_drain, haproxy_reloads
from tests.support.balancer import CHECK, Balancer, outcome_of, replicas
from tests.support.rig import get
from tests.support.tools import eventually, free_port, program
from tests.support.world import settings_of


class Host:
    """Takes the steps for the component `web`, whose remedy leaves the file `remedied` and then waits while told to."""

    def __init__(self, rig, *sockets, **drain):
        self.folder = rig.folder
        self.undo = None
        self.configure(*sockets, **drain)
        self.start_afresh()

    def start_afresh(self):
        self.actions = Actions(Runner(self.folder, self.folder / "notes", through_systemd=False), "boot")

    def configure(self, *sockets, **drain):
        components = {
            name: {
                "pidfile": f"{name}.pid",
                "restart": ["true"],
                "drain": {"haproxy": list(sockets), "server": f"app/{name}"} | drain,
            }
            for name in ("web", "peer")
        }
        self.settings = settings_of({"components": components})

    def take(self, step, **fields):
        command = ("sh", "-c", "touch remedied; while [ -e web.slow ] && [ -e alive ]; do sleep 0.02; done")
        order = StepOrder("token", step, "web", "web", "a test", undo=self.undo, command=command, **fields)
        outcome = self.actions.carry_out(order, self.settings, threading.Event())
        self.undo = self.undo or outcome.undo
        return outcome

    def passes(self, *steps):
        for step in steps:
            outcome = self.take(step)
            assert outcome.result is Result.DONE, outcome.detail

    def remedied(self):
        return (self.folder / "remedied").exists()


UP_TO_THE_RESTART = (Step.CHECK, Step.DRAIN, Step.RECHECK)


def balancers_of_web(rig, count=1, **options):
    rig.service("web")
    return [Balancer(rig, ["web"], **options) for _ in range(count)]


def state_in(balancer):
    return balancer.server("web")["status"].split()[0]


@pytest.mark.parametrize("remedy", [Step.RESTART, Step.RELOAD])
@pytest.mark.parametrize("change", ["was reloaded", "was set ready"])
def test_no_remedy_follows_a_drain_that_was_lost_after_the_recheck(rig, remedy, change):
    (balancer,) = balancers_of_web(rig)
    host = Host(rig, balancer.socket)
    host.passes(*UP_TO_THE_RESTART)
    balancer.reload() if change == "was reloaded" else balancer.ask("set server app/web state ready")
    outcome = host.take(remedy)
    assert (outcome.result, change in outcome.detail, host.remedied()) == (Result.BLOCKED, True, False)


def test_a_member_that_has_failed_is_started_whatever_became_of_its_drain(rig):
    (balancer,) = balancers_of_web(rig)
    host = Host(rig, balancer.socket)
    host.passes(*UP_TO_THE_RESTART)
    balancer.reload()
    assert (host.take(Step.RESTART, failed=True).result, host.remedied()) == (Result.DONE, True)


def test_a_reload_during_the_scan_for_older_processes_is_seen(rig, monkeypatch):
    (balancer,) = balancers_of_web(rig)
    host = Host(rig, balancer.socket)
    host.passes(*UP_TO_THE_RESTART)
    monkeypatch.setattr(haproxy_drain, "connections_of_predecessors", lambda *_: balancer.reload() or 0)
    assert (host.take(Step.RESTART).result, host.remedied()) == (Result.BLOCKED, False)


@pytest.mark.parametrize(("same", "result"), [(True, Result.BLOCKED), (False, Result.DONE)])
def test_an_haproxy_that_is_starting_blocks_only_if_it_has_the_same_configuration(rig, same, result):
    (balancer,) = balancers_of_web(rig)
    host = Host(rig, balancer.socket)
    host.passes(*UP_TO_THE_RESTART)
    os.mkfifo(rig.folder / "endless.cfg")  # which keeps the new process reading its configuration
    files = ["-f", rig.folder / "endless.cfg", *(["-f", balancer.file] if same else [])]
    starting = rig.spawn([program("haproxy"), "-q", "-db", *files])
    eventually(lambda: b"endless.cfg" in Path(f"/proc/{starting.pid}/cmdline").read_bytes())
    assert (host.take(Step.RESTART).result, starting.poll()) == (result, None)


def test_a_reload_during_the_restart_is_drained_again_and_then_restored(rig):
    (balancer,) = balancers_of_web(rig)
    host = Host(rig, balancer.socket)
    host.passes(*UP_TO_THE_RESTART)
    rig.tell("web", "slow")
    with ThreadPoolExecutor() as pool:
        restart = pool.submit(host.passes, Step.RESTART)
        try:
            eventually(host.remedied)
            balancer.reload()
            eventually(lambda: state_in(balancer) == "DRAIN")
        finally:
            rig.tell("web", "slow", on=False)
        restart.result()
    host.passes(Step.RESTORE)
    assert state_in(balancer) == "UP"


def test_a_reload_between_the_restart_and_the_restore_is_drained_again(rig):
    """No step is under way while a new life is awaited, or while a member is halted."""
    (balancer,) = balancers_of_web(rig)
    host = Host(rig, balancer.socket)
    host.passes(*UP_TO_THE_RESTART, Step.RESTART)
    for _ in range(2):
        balancer.reload()
        eventually(lambda: state_in(balancer) == "DRAIN")
    host.passes(Step.RESTORE)
    balancer.reload()
    host.passes(Step.CHECK)
    assert state_in(balancer) == "UP"


@pytest.fixture
def lifted(rig, monkeypatch):
    """Returns a host that has lifted its drain, and a balancer whose state file was written just before that."""
    monkeypatch.setattr(haproxy_reloads, "_LONGEST_RELOAD", 600.0)
    (balancer,) = balancers_of_web(rig)
    host = Host(rig, balancer.socket)

    def lift(*, polling=True):
        if not polling:
            monkeypatch.setattr(haproxy_reloads, "_POLL", 600.0)
        host.passes(Step.CHECK, Step.DRAIN)
        balancer.save_states()
        host.passes(Step.RESTORE)
        host.undo = None
        return host, balancer

    return lift


def test_a_drain_that_a_state_file_brings_back_is_lifted_again(lifted):
    _, balancer = lifted()
    for _ in range(2):
        balancer.reload()
        assert eventually(lambda: state_in(balancer) == "UP")


@pytest.mark.parametrize("steps_before", [0, 1])
def test_the_next_renewal_does_not_take_a_drain_that_was_brought_back_for_an_operators(lifted, steps_before):
    host, balancer = lifted(polling=False)
    steps = (Step.CHECK, Step.DRAIN, Step.RESTORE)
    host.passes(*steps[:steps_before])
    balancer.reload()
    assert state_in(balancer) == "DRAIN"
    host.passes(*steps[steps_before:])
    assert state_in(balancer) == "UP"


@pytest.mark.parametrize("state", ["drain", "maint"])
def test_what_an_operator_sets_after_the_restore_outlasts_a_reload_with_a_state_file(lifted, state):
    host, balancer = lifted(polling=False)
    balancer.ask(f"set server app/web state {state}")
    host.passes(Step.CHECK)
    balancer.save_states()
    balancer.reload()
    host.passes(Step.CHECK, Step.DRAIN, Step.RESTORE)
    assert state_in(balancer) == state.upper()


def test_a_drain_in_a_process_that_starts_long_after_the_restore_is_an_operators(lifted, monkeypatch):
    monkeypatch.setattr(haproxy_reloads, "_LONGEST_RELOAD", 0.0)
    host, balancer = lifted()
    balancer.reload()
    host.passes(Step.CHECK, Step.DRAIN, Step.RESTORE)
    assert state_in(balancer) == "DRAIN"


def test_a_restart_that_a_reload_blocked_is_tried_again_and_is_no_failure(rig):
    """The first restart is held once it is ordered, and HAProxy is reloaded meanwhile."""
    web = rig.service("web", health=True)
    balancer = Balancer(rig, ["web"])
    rig.configure({"web": web | {"drain": balancer.drain("web")}})
    launcher = rig.folder / "hold.py"
    launcher.write_text(HOLD_THE_FIRST_RESTART)
    with (rig.folder / "log").open("ab") as log:
        rig.daemon = rig.spawn([sys.executable, launcher, "run", "-c", rig.config], stderr=log, cwd=rig.folder)
    eventually(rig.answers)
    rig.ask("rejuvenate", system="web")
    eventually((rig.folder / "held").exists)
    balancer.reload()
    (rig.folder / "held").unlink()
    eventually(lambda: rig.events("rejuvenation"))
    drains = [event for event in rig.events("step") if event["reason"] == "draining it"]
    assert (len(drains), rig.restarts("web"), rig.events("rejuvenation_failed")) == (2, 1, [])
    assert state_in(balancer) == "UP"


HOLD_THE_FIRST_RESTART = """
import pathlib, time
from rejuvd.cli.main import main
from rejuvd.host.actions import Actions

carry_out, flags = Actions.carry_out, [pathlib.Path("held")]

def held_once(self, order, *arguments):
    if order.step == "restart" and flags:
        flags[0].touch()
        while flags[0].exists():
            time.sleep(0.02)
        flags.clear()
    return carry_out(self, order, *arguments)

Actions.carry_out = held_once
main()
"""


def test_under_load_a_reload_at_the_last_look_before_each_restart_fails_no_request(rig):
    balancer = replicas(rig, 2)
    launcher = rig.folder / "hold.py"
    launcher.write_text(HOLD_EACH_FIRST_LAST_LOOK)
    with (rig.folder / "log").open("ab") as log:
        rig.daemon = rig.spawn([sys.executable, launcher, "run", "-c", rig.config], stderr=log, cwd=rig.folder)
    eventually(rig.answers)
    load = balancer.load()
    rig.ask("rejuvenate", system="web")
    for name in rig.ports:
        eventually((rig.folder / f"{name}.held").exists)
        balancer.reload()
        (rig.folder / f"{name}.held").unlink()
    eventually(lambda: rig.events("rejuvenation"))
    requests, failed = outcome_of(load, by_servers_only=True)
    drains = [event["component"] for event in rig.events("step") if event["reason"] == "draining it"]
    assert (requests > 0, failed, [rig.restarts(name) for name in rig.ports]) == (True, 0, [1, 1])
    assert all(drains.count(name) >= 2 for name in rig.ports)


HOLD_EACH_FIRST_LAST_LOOK = """
import pathlib, threading, time
from rejuvd.cli.main import main
from rejuvd.host.actions import Actions
from rejuvd.host.traffic import haproxy_drain

carry_out, scan = Actions.carry_out, haproxy_drain.connections_of_predecessors
current, held = threading.local(), set()

def noted(self, order, *arguments):
    current.order = order
    return carry_out(self, order, *arguments)

def held_once(*arguments):
    connections, order = scan(*arguments), current.order
    if order.step == "restart" and order.component not in held:
        held.add(order.component)
        (flag := pathlib.Path(f"{order.component}.held")).touch()
        while flag.exists():
            time.sleep(0.02)
    return connections

Actions.carry_out, haproxy_drain.connections_of_predecessors = noted, held_once
main()
"""


def move_socket(balancer):
    """Makes the balancer unreachable at its configured path, and returns where it can be reached."""
    return str(Path(balancer.socket).rename(balancer.socket + ".moved"))


def drained_in_one_and_by_an_operator_in_the_other(rig, note):
    ours, theirs = balancers_of_web(rig, 2)
    theirs.ask("set server app/web state drain")
    host = Host(rig, ours.socket, theirs.socket)
    host.passes(Step.CHECK, Step.DRAIN)
    if note == "released":
        host.undo = json.dumps({"ready": [[ours.socket, "app/web"]], "timeout": 30.0})
    host.start_afresh()
    return host, ours, theirs


@pytest.mark.parametrize("note", ["present", "released"])
def test_an_operators_drain_stays_while_the_other_balancer_is_unreachable(rig, note):
    host, ours, theirs = drained_in_one_and_by_an_operator_in_the_other(rig, note)
    moved = move_socket(ours)
    assert (host.take(Step.RESTORE).result, state_in(theirs)) == (Result.FAILED, "DRAIN")
    Path(moved).rename(ours.socket)
    host.passes(Step.RESTORE)
    assert (state_in(ours), state_in(theirs)) == ("UP", "DRAIN")


@pytest.mark.parametrize(("mending", "left"), [("moved", "UP"), ("removed", "DRAIN")])
def test_an_operators_drain_stays_when_the_other_balancers_address_is_mended(rig, mending, left):
    host, ours, theirs = drained_in_one_and_by_an_operator_in_the_other(rig, "present")
    moved = move_socket(ours)
    host.configure(*([moved] if mending == "moved" else []), theirs.socket)
    host.passes(Step.RESTORE)
    assert (state_in(ours), state_in(theirs)) == (left, "DRAIN")


@pytest.mark.parametrize("note", ["present", "released"])
def test_a_drain_that_may_be_an_operators_is_not_lifted(rig, note):
    host, ours, theirs = drained_in_one_and_by_an_operator_in_the_other(rig, note)
    host.configure(move_socket(ours), move_socket(theirs))
    outcome = host.take(Step.RESTORE)
    assert (outcome.result, "cannot tell who drained" in outcome.detail) == (Result.FAILED, True)
    assert (state_in(ours), state_in(theirs)) == ("DRAIN", "DRAIN")


def test_a_failed_undo_command_does_not_lift_a_drain_in_haproxy(rig):
    (balancer,) = balancers_of_web(rig)
    balancer.ask("set server app/web state drain")
    host = Host(rig, balancer.socket)
    host.undo = json.dumps({"command": ["false"], "timeout": 30.0})
    assert (host.take(Step.RESTORE).result, state_in(balancer)) == (Result.FAILED, "DRAIN")


def test_a_restore_that_is_tried_again_leaves_a_drain_that_an_operator_has_set_since(rig):
    near, far = balancers_of_web(rig, 2)
    host = Host(rig, near.socket, far.socket)
    host.passes(Step.CHECK, Step.DRAIN)
    moved = move_socket(far)
    assert (host.take(Step.RESTORE).result, state_in(near)) == (Result.FAILED, "UP")
    near.ask("set server app/web state drain")
    Path(moved).rename(far.socket)
    host.passes(Step.RESTORE)
    assert (state_in(near), state_in(far)) == ("DRAIN", "UP")


def test_a_drain_that_an_operator_sets_just_after_the_check_stays(rig):
    (balancer,) = balancers_of_web(rig)
    host = Host(rig, balancer.socket)
    host.passes(Step.CHECK)
    balancer.ask("set server app/web state drain")
    host.passes(Step.DRAIN, Step.RESTORE)
    assert state_in(balancer) == "DRAIN"


@pytest.mark.parametrize("moved", [False, True])
def test_an_undo_note_keeps_its_released_keys_and_a_released_note_restores(rig, moved):
    (balancer,) = balancers_of_web(rig)
    host = Host(rig, balancer.socket)
    host.passes(Step.CHECK, Step.DRAIN)
    released = {"ready": [[balancer.socket, "app/web"]], "timeout": 30.0}
    assert json.loads(host.undo) == released | {"left_alone": []}
    host.undo = json.dumps(released)
    host.start_afresh()
    if moved:
        host.configure(move_socket(balancer))
    host.passes(Step.RESTORE)
    assert state_in(balancer) == "UP"


@pytest.mark.parametrize("tracked", ["app/web", "middle/link"], ids=["directly", "through another"])
def test_the_sessions_of_a_server_that_tracks_the_drained_one_are_waited_for(rig, tracked):
    rig.service("web")
    port, address = free_port(), f"127.0.0.1:{rig.ports['web']}"
    more = (
        f"backend middle\n  server link {address} track app/web\n"
        f"listen other\n  bind 127.0.0.1:{port}\n  server tracker {address} track {tracked}\n"
    )
    balancer = Balancer(rig, ["web"], more=more)
    host = Host(rig, balancer.socket, timeout="0.3s")
    rig.tell("web", "hold")
    with socket.create_connection(("127.0.0.1", port)) as client:
        client.sendall(b"GET /hold HTTP/1.1\r\nHost: web\r\n\r\n")
        eventually(lambda: balancer.server("tracker")["scur"] == "1")
        host.passes(Step.CHECK)
        assert "still had 1 session" in host.take(Step.DRAIN).detail
        rig.tell("web", "hold", on=False)
        eventually(lambda: balancer.server("tracker")["scur"] == "0")
    host.passes(Step.DRAIN)


@pytest.fixture
def agent():
    """An agent for `agent-check`, which answers with its `words`."""

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            with suppress(OSError):
                self.request.sendall(self.server.words.encode() + b"\n")

    with socketserver.TCPServer(("127.0.0.1", free_port()), Handler) as server:
        server.words = "up"
        server.check = f"{CHECK} weight 100 agent-check agent-port {server.server_address[1]} agent-inter"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()


def test_a_drain_waits_for_the_agents_next_word_and_fails_if_that_is_ready(rig, agent, monkeypatch):
    monkeypatch.setattr(haproxy_drain, "_ROUND_OF_CHECKS", 30.0, raising=False)
    agent.words = "ready"
    (balancer,) = balancers_of_web(rig, check=f"{agent.check} 1s")
    host = Host(rig, balancer.socket)
    host.passes(Step.CHECK)
    outcome = host.take(Step.DRAIN)
    assert (outcome.result, "set ready by its agent-check" in outcome.detail) == (Result.FAILED, True)


def test_a_server_that_its_agent_sets_ready_with_no_weight_is_not_drained(rig, agent):
    (balancer,) = balancers_of_web(rig, check=f"{agent.check} 200ms")
    host = Host(rig, balancer.socket, timeout="0.3s")
    host.passes(*UP_TO_THE_RESTART)
    agent.words = "ready 0%"
    eventually(lambda: balancer.server("web")["weight"] == "0")
    assert (host.take(Step.RESTART).result, host.remedied()) == (Result.BLOCKED, False)


def test_a_weight_from_the_agent_gives_a_drained_server_no_requests(rig, agent):
    (balancer,) = balancers_of_web(rig, check=f"{agent.check} 200ms")
    host = Host(rig, balancer.socket, timeout="0.3s")
    host.passes(*UP_TO_THE_RESTART)
    for weight in ("0", "50"):
        agent.words = f"up {weight}%"
        eventually(lambda weight=weight: balancer.server("web")["weight"] == weight)
        assert get(balancer.port, "/")[0] == 503
    host.passes(Step.RESTART)


def test_a_server_that_is_going_down_stands_in_for_nobody(rig):
    for name in ("web", "peer"):
        rig.service(name)
    balancer = Balancer(rig, ["web", "peer"], check="check inter 200ms rise 1 fall 10000")
    host = Host(rig, balancer.socket)
    eventually(lambda: balancer.server("peer")["status"] == "UP")
    assert host.take(Step.CHECK, peers=("peer",)).out_of_service == {}
    os.kill(rig.pid("peer"), signal.SIGKILL)
    eventually(lambda: balancer.server("peer")["status"].startswith("UP "))
    assert "going down" in host.take(Step.CHECK, peers=("peer",)).out_of_service["peer"]


def test_a_master_socket_is_named_as_one(rig):
    configuration, master = rig.folder / "master.cfg", rig.folder / "master.sock"
    configuration.write_text(f"global\n  maxconn 10\n  stats socket {rig.folder}/worker.sock level admin\n")
    haproxy = rig.spawn([program("haproxy"), "-q", "-W", "-db", "-S", master, "-f", configuration])
    host = Host(rig, str(master))
    try:
        eventually(master.exists)
        eventually(lambda: "master socket" in host.take(Step.CHECK).detail)
    finally:
        haproxy.terminate()  # which ends its worker too
        haproxy.wait()


@pytest.mark.parametrize(("state", "left"), [("maint", "MAINT"), ("drain", "UP")])
def test_of_what_an_operator_sets_during_its_own_drain_only_maintenance_can_be_told_and_stays(rig, state, left):
    (balancer,) = balancers_of_web(rig)
    host = Host(rig, balancer.socket)
    host.passes(Step.CHECK, Step.DRAIN)
    balancer.ask(f"set server app/web state {state}")
    host.passes(Step.RESTORE)
    assert state_in(balancer) == left
