import os
import signal

import pytest

from rejuvd.core.messages.orders import StepOrder
from rejuvd.host.clients.commands import Call, Runner
from rejuvd.host.clients.procfs import look_up
from rejuvd.host.traffic.drains import Drains
from rejuvd.host.traffic.switches import Switches
from tests.support.tools import eventually
from tests.support.world import settings_of


class Traffic:
    """The host's drains and switches for a rig's services, which form one spare gate if `standby` is given."""

    def __init__(self, rig, balancer, standby=None, **drain):
        self.rig = rig
        self.gate = tuple(rig.ports)
        commands = {"start": ["true"], "stop": ["true"]} if standby == "cold" else {"restart": ["true"]}
        components = {
            name: {"pidfile": f"{name}.pid", "drain": balancer.drain(name) | drain} | commands for name in self.gate
        }
        for name in self.gate[1:] if standby == "cold" else ():
            components[name]["standby"] = "cold"
        systems = {"s": {"fails_when": {"spare": list(self.gate)}, "action": "failover"}} if standby else {}
        self.settings = settings_of({"components": components, "systems": systems})
        runner = Runner(rig.folder, rig.folder / "notes", through_systemd=False)
        self.drains, self.switches = Drains(runner), Switches(runner)
        self.notes = {}

    def _drain_of(self, name):
        return self.settings.components[name].drain

    def check(self, name):
        self.notes[name] = self.drains.undo_note(self._drain_of(name))

    def drain(self, name):
        self.check(name)
        self.drains.drain(self._drain_of(name), self.notes[name], Call(0))
        self.ensure_drained(name)

    def ensure_drained(self, name):
        self.drains.drainer_for(self._drain_of(name)).ensure_drained(self._drain_of(name))

    def restore(self, name):
        return self.drains.restore(self.notes[name], self._drain_of(name), Call(0))

    def why_out(self, name, switched=False):
        drain = self._drain_of(name)
        return self.drains.drainer_for(drain).why_out_of_service(drain, switched=switched)

    def enforce(self, *order):
        self.switches.enforce(self.settings, self.gate, order)

    def promote(self, successor, previous):
        order = (successor, *(name for name in self.gate if name not in (successor, previous)), previous)
        step = StepOrder("token", "promote", previous, "s", "a test", failover_order=order)
        self.switches.promote(self.settings, step, successor, previous)

    def release(self):
        for component in self.settings.components.values():
            self.switches.release(component)

    def stop(self, name):
        pid = self.rig.pid(name)
        os.kill(pid, signal.SIGTERM)
        eventually(lambda: look_up(pid) is None)


@pytest.fixture
def traffic_of(rig):
    return lambda balancer, standby=None, **drain: Traffic(rig, balancer, standby, **drain)
