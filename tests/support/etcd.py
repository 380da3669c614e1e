"""A real etcd cluster on loopback."""

import base64
import json
import shutil
import subprocess
import sys
import urllib.request
from contextlib import suppress

from tests.support import peer_relay
from tests.support.tools import eventually, free_port, program

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def _text(value):
    return base64.b64encode(value if isinstance(value, bytes) else value.encode()).decode()


class Cluster:
    _PEERS_HOST = "127.0.0.1"

    def __init__(self, folder, size=1, *flags, scheme="http"):
        self.folder, self._flags = folder, flags
        self.urls = [f"{scheme}://127.0.0.1:{free_port()}" for _ in range(size)]
        self._peer_ports = [free_port() for _ in range(size)]
        self.members = [None] * size
        self._prepare()
        for index in range(size):
            self.start(index)
        if scheme == "http":
            eventually(self.works)

    def _prepare(self):
        """Sets up what the members need before they start."""

    def _environment(self, index):
        return None

    def start(self, index):
        peers = [f"http://{self._PEERS_HOST}:{port}" for port in self._peer_ports]
        options = {
            "name": f"m{index}",
            "data-dir": self.folder / f"etcd{index}",
            "listen-client-urls": self.urls[index],
            "advertise-client-urls": self.urls[index],
            "listen-peer-urls": f"http://127.0.0.1:{self._peer_ports[index]}",
            "initial-advertise-peer-urls": peers[index],
            "initial-cluster": ",".join(f"m{number}={url}" for number, url in enumerate(peers)),
        }
        command = [program("etcd"), *(f"--{key}={value}" for key, value in options.items()), *self._flags]
        with (self.folder / "etcd.log").open("ab") as log:
            self.members[index] = subprocess.Popen(command, stderr=log, env=self._environment(index))

    def kill(self, index):
        self.members[index].kill()
        self.members[index].wait()

    def replace_data(self, backup=None):
        """Starts a cluster of one again, with no data or from a copy of its folder."""
        self.kill(0)
        shutil.rmtree(self.folder / "etcd0")
        if backup:
            shutil.copytree(backup, self.folder / "etcd0")
        self.start(0)
        eventually(self.works)

    def call(self, path, index=0, **body):
        with _DIRECT.open(f"{self.urls[index]}/v3/{path}", json.dumps(body).encode(), timeout=10) as answer:
            return json.load(answer)

    def works(self):
        with suppress(OSError):
            return self.call("kv/range", key=_text("-"))

    def leader(self):
        for index in range(len(self.urls)):
            with suppress(OSError):
                status = self.call("maintenance/status", index)
                if status.get("leader") == status["header"]["member_id"]:
                    return [index]
        return None

    def put(self, key, value):
        self.call("kv/put", key=_text(key), value=_text(value))

    def delete(self, key, end=""):
        self.call("kv/deleterange", key=_text(key), range_end=_text(end))

    def all(self, prefix="/", index=0):
        found = self.call("kv/range", index, key=_text(prefix), range_end=_text(prefix + "\x7f")).get("kvs", ())
        return {
            base64.b64decode(pair["key"]).decode(): base64.b64decode(pair.get("value", "")).decode() for pair in found
        }

    def close(self):
        for index in range(len(self.members)):
            self.kill(index)


class DivisibleCluster(Cluster):
    """Its members talk through a relay, which can cut one off from its peers while it runs on and has clients."""

    _PEERS_HOST = "0.0.0.0"  # this machine too. Go would use no proxy for a loopback address

    def _prepare(self):
        self._relay_ports = [free_port() for _ in self.members]
        ports = [f"{relay}:{peer}" for relay, peer in zip(self._relay_ports, self._peer_ports, strict=True)]
        command = [sys.executable, "-I", peer_relay.__file__, *ports]
        self._relay = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        self.heal()

    def _environment(self, index):
        return {"HTTP_PROXY": f"socks5://127.0.0.1:{self._relay_ports[index]}"}

    def cut_off(self, *indexes):
        print(*indexes, file=self._relay.stdin, flush=True)
        assert self._relay.stdout.readline()

    def heal(self):
        self.cut_off()

    def has_a_leader(self, index):
        """By the member's own word, so this fails if it does not run."""
        return "leader" in self.call("maintenance/status", index)

    def close(self):
        super().close()
        self._relay.communicate()
