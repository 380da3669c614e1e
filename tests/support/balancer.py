"""A real HAProxy in front of a rig's services, and wrk to load it."""

import csv
import re
import signal
import socket
import subprocess
from contextlib import suppress

from tests.support.tools import eventually, free_port, program

CHECK = "check inter 200ms rise 1 fall 5"


class Balancer:
    def __init__(
        self, rig, names, *, level="admin", tcp_socket=False, backups=(), last_resorts=(), check=CHECK, more=""
    ):
        self.rig = rig
        self.port = free_port()
        self.admin_port = free_port()
        self.socket = f"127.0.0.1:{self.admin_port}" if tcp_socket else str(rig.folder / f"{self.port}.sock")
        self.file = rig.folder / f"haproxy-{self.port}.cfg"
        options = {name: check + " backup" * (name in backups) for name in names}
        servers = "".join(f"  server {name} 127.0.0.1:{rig.ports[name]} {options[name]}\n" for name in names)
        servers += "".join(
            f"  server {name}-last 127.0.0.1:{rig.ports[name]} backup track {name}\n" for name in last_resorts
        )
        own_socket = "" if tcp_socket else f"  stats socket {self.socket} level {level}\n"
        # With no retries, HAProxy hides nothing.
        self.file.write_text(
            f"global\n  maxconn 200\n  nbthread 1\n  stats socket 127.0.0.1:{self.admin_port} level admin\n{own_socket}"
            "defaults\n  mode http\n  retries 0\n  timeout connect 20s\n  timeout client 100s\n  timeout server 100s\n"
            f"frontend app\n  bind 127.0.0.1:{self.port}\n  default_backend app\n"
            f"backend app\n  balance roundrobin\n{servers}{more}"
        )
        self.process = None
        self.reload()

    def reload(self):
        old = ["-sf", self.process.pid] if self.process else []
        self.process = self.rig.spawn([program("haproxy"), "-q", "-db", "-f", self.file, *old])
        eventually(lambda: f"Pid: {self.process.pid}\n" in self.ask("show info"))

    def save_states(self):
        """Writes a `server-state-file`, which every later reload reads."""
        states, text = self.file.with_suffix(".states"), self.file.read_text()
        states.write_text(self.ask("show servers state"))
        if "server-state-file" not in text:
            text = text.replace("global\n", f"global\n  server-state-file {states}\n")
            self.file.write_text(text.replace("defaults\n", "defaults\n  load-server-state-from-file global\n"))

    def ask(self, command):
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.admin_port), 10) as connection:
            connection.sendall(command.encode() + b"\n")
            return connection.makefile().read()
        return ""

    def server(self, name):
        rows = csv.DictReader(self.ask("show stat").removeprefix("# ").splitlines())
        return next((row for row in rows if row["svname"] == name), {"status": "", "scur": ""})

    def drain(self, name, **more):
        return {"haproxy": self.socket, "server": f"app/{name}"} | more

    def load(self, seconds=200):
        command = [program("wrk"), "-t1", "-c8", f"-d{seconds}s", "--timeout=30s", f"http://127.0.0.1:{self.port}/"]
        return self.rig.spawn(command, stdout=subprocess.PIPE, text=True)


def outcome_of(load, *, by_servers_only=False):
    """Ends the load, and returns how many requests were made and how many failed.

    HAProxy answers with an error for a server that has gone. Connections that its own reload breaks can be left out.
    """
    load.send_signal(signal.SIGINT)
    report = load.communicate(timeout=60)[0]
    errors = re.findall(rf"(?:{'' if by_servers_only else 'connect|read|write|timeout|'}responses:) (\d+)", report)
    return int(re.search(r"(\d+) requests in", report)[1]), sum(map(int, errors))


def replicas(rig, count=3, drain=(), **system):
    """Configures healthy replicas behind a balancer, as the system `web`, which can spare all but one."""
    names = [f"w{number}" for number in range(1, count + 1)]
    components = {name: rig.service(name, health=True) for name in names}
    balancer = Balancer(rig, names)
    for name in names:
        components[name]["drain"] = balancer.drain(name, **dict(drain))
    rig.configure(
        components, {"web": {"fails_when": {"all": names}, "min_interval": "0s", "max_per_day": 1000} | system}
    )
    return balancer
