"""Several real daemons on this machine, each in a folder of its own, that write to one diary."""

import json

from tests.support.etcd import Cluster
from tests.support.rig import MODELS, Rig
from tests.support.tools import eventually

LEASE = "4s"
FREELY = {"min_interval": "0s", "max_per_day": 1000}


class Hosts:
    def __init__(self, folder):
        self.folder = folder
        self.rigs = {}
        self.etcd = None
        (folder / "diary").touch()

    def __getitem__(self, host):
        if host not in self.rigs:
            (self.folder / host).mkdir()
            (self.folder / host / "diary").symlink_to(self.folder / "diary")
            self.rigs[host] = Rig(self.folder / host)
        return self.rigs[host]

    def with_etcd(self, size=1, *flags, **options):
        self.etcd = Cluster(self.folder, size, *flags, **options)
        return self

    def configure(self, host, components, systems=None, *, models=MODELS, limit=1, **fleet):
        """The text is the same on every host that is given the same arguments."""
        settings = {
            "daemon": {"listen": "off", "state_dir": "state", "sample_interval": "0.2s"},
            "fleet": {"etcd": self.etcd.urls, "lease": LEASE, "groups": {"app": {"max_unavailable": limit}}} | fleet,
            "models": models,
            "components": components,
            "systems": systems or {},
        }
        self[host].config.write_text(json.dumps(settings, indent=1))

    def replica(self, host, system=None, *, limit=1, health=None, fleet=None, **more):
        """A service named as its host, which is the component `web` in the group `app`. NAME.pause holds its drain."""
        wait = f"while [ -e {host}.pause ] && [ -e alive ]; do sleep 0.05; done"
        drain = {
            "command": ["sh", "-c", f"echo drain {host} >> diary; {wait}"],
            "undo": ["sh", "-c", f"echo undrain {host} >> diary"],
            "timeout": "200s",
        }
        health = {"timeout": "60s", "every": "1h"} | (health or {})
        web = self[host].service(host, health=health, group="app", drain=drain) | more
        systems = {"web": {"fails_when": "web"} | FREELY | (system or {})}
        self.configure(host, {"web": web}, systems, limit=limit, **(fleet or {}))

    def start(self, *hosts, **environment):
        for host in hosts:
            self[host].start("--host", host, wait=False, **environment)
        for host in hosts:
            eventually(lambda host=host: (status := self[host].answers()) and not status["fleet"]["error"])
        eventually(lambda: "not checked yet" not in str(self.etcd.all()))

    def diary(self):
        return (self.folder / "diary").read_text().splitlines()

    def restarted(self):
        return [line.split()[1] for line in self.diary() if line.startswith("stop ")]

    def most_unavailable(self):
        """By the services' and the drain commands' own words, in the order in which they wrote them."""
        drained, stopped, most = set(), set(), 0
        moves = {"drain": drained.add, "undrain": drained.discard, "stop": stopped.add, "start": stopped.discard}
        for what, name in map(str.split, self.diary()):
            moves[what](name)
            most = max(most, len(drained | stopped))
        return most

    def close(self):
        for rig in self.rigs.values():
            rig.close()
        if self.etcd:
            self.etcd.close()

    def log(self):
        return "".join(f"--- {host}\n{rig.log()}" for host, rig in self.rigs.items())
