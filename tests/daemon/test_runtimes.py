"""Real Node, JVM and Python services under a real daemon, with nothing configured but how to find and restart them."""

import subprocess

import pytest

from tests.support.pacer import Pacer
from tests.support.programs import launcher
from tests.support.tools import eventually, program

MIB = 1 << 20
PATIENCE = 150


class Services:
    def __init__(self, rig):
        self.rig = rig
        self.pacer = Pacer(rig)
        self.components = {}

    def add(self, name, runtime, *flags, **options):
        pidfile = self.rig.folder / f"{name}.pid"
        options |= {"pidfile": pidfile, "pace": self.pacer.file(name), "seconds": 2 * PATIENCE}
        restart = launcher.restart_command(runtime, *flags, **options)
        self.components[name] = {"pidfile": str(pidfile), "restart": restart}

    def start(self):
        """They do not age until the daemon looks at them, so it sees all of each run however slow this machine is."""
        for component in self.components.values():
            subprocess.run(component["restart"], check=True)
        self.rig.configure(self.components, sample_interval="0.1s")
        self.rig.start()

    def diary(self, name):
        return launcher.diary(self.components[name]["pidfile"])

    def first_ending(self, name):
        return self.pacer.until(lambda: self.diary(name)[1:2], PATIENCE)[0]

    def reason(self, name):
        return eventually(lambda: self.rig.events("rejuvenation_started", name))[0]["reason"]


@pytest.fixture
def services(rig):
    made = Services(rig)
    yield made
    if rig.daemon:
        rig.stop()
    for component in made.components.values():
        launcher.stop(component["pidfile"])


def test_a_leaking_node_service_is_restarted_in_its_first_run_and_its_twin_is_not(rig, services):
    program("node")
    services.add("twin", "node", heap=128, garbage=10)
    services.add("leaky", "node", heap=128, garbage=10, leak=4)
    services.add("mapper", "python", heap=128, kind="mappings", leak=5)
    services.start()
    assert services.first_ending("leaky") == "stopped"
    assert "its use of memory grows" in services.reason("leaky")
    assert services.first_ending("mapper") == "stopped"
    assert "address space" in services.reason("mapper")
    assert services.diary("twin") == ["started"]
    twin = rig.component("twin")
    assert (twin["memory_limit_source"], twin["protection"]["state"]) == ("runtime", "protected")


def test_a_leaking_jvm_is_restarted_in_its_first_run_and_a_twin_that_has_filled_its_heap_is_not(rig, services):
    program("javac")
    collectors = {"G1": "-Xms16m", "Serial": "-Xms256m", "Parallel": "-Xms16m"}
    for collector in collectors:
        flags = f"-XX:+Use{collector}GC", "-Xms256m", "-XX:+AlwaysPreTouch"
        services.add(f"twin-{collector}", "java", *flags, heap=256, garbage=25, working=40)
    for collector, initial in collectors.items():
        services.add(f"leaky-{collector}", "java", f"-XX:+Use{collector}GC", initial, heap=256, garbage=25, leak=6)
    services.start()
    for collector in collectors:
        assert services.first_ending(f"leaky-{collector}") == "stopped"
        assert "its live heap" in services.reason(f"leaky-{collector}")
    for collector in collectors:
        assert services.diary(f"twin-{collector}") == ["started"]
        twin = rig.component(f"twin-{collector}")
        assert twin["memory_bytes"] > twin["memory_limit_bytes"] == 256 * MIB
        assert twin["protection"]["state"] == "protected"
