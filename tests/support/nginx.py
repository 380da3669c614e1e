"""A real nginx in front of a rig's services, with every file of its own in the rig's folder."""

import http.client
import signal
import subprocess
import threading
from contextlib import closing, suppress

import psutil

from tests.support.tools import eventually, free_port, program

TEMPORARY = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")


def main_file(folder, port, more=""):
    """Returns a configuration that includes all of the folder `enabled`. With no second try, nginx hides nothing."""
    paths = "".join(f"  {kind}_temp_path {folder}/temporary;\n" for kind in TEMPORARY)
    return (
        f"pid {folder}/nginx.pid;\nerror_log {folder}/error.log notice;\nworker_processes 2;\nevents {{}}\n"
        f"http {{\n{paths}  access_log off;\n  include enabled/*;\n  {more}\n"
        f"  server {{\n    listen 127.0.0.1:{port};\n    location / {{\n      proxy_pass http://app;\n"
        "      proxy_next_upstream off;\n      add_header Served-By $upstream_addr always;\n    }\n  }\n}\n"
    )


class Nginx:
    """`options` has the parameters of some servers, by name. `more` goes into the block `http`."""

    def __init__(self, rig, names, *, options=None, more="", upstream=""):
        self.rig = rig
        self.port = free_port()
        self.folder = rig.folder / f"nginx-{self.port}"
        self.main, self.pidfile = self.folder / "nginx.conf", self.folder / "nginx.pid"
        self.file = self.folder / "enabled/app.conf"
        self.file.parent.mkdir(parents=True)
        lines = [f"server {self.address(name)} {(options or {}).get(name, '')}".strip() for name in names]
        self.written = f"upstream app {{{upstream}\n" + "".join(f"    {line};\n" for line in lines) + "}\n"
        self.file.write_text(self.written)
        self.main.write_text(main_file(self.folder, self.port, more))
        self.process = None
        self.start()

    def start(self):
        # The rig kills its children, and killing the master alone would leave its workers running.
        self.process = self.rig.spawn(
            [program("nginx"), "-e", "stderr", "-p", self.folder, "-c", self.main, "-g", "daemon off;"]
        )
        self.process.kill = self.stop
        eventually(lambda: self.pidfile.exists() and len(self.workers()) == 2)

    def stop(self):
        self.process.send_signal(signal.SIGCONT)
        self.process.terminate()
        self.process.wait()

    def workers(self, title="nginx: worker process"):
        pids = set()
        for child in psutil.Process(self.process.pid).children():
            with suppress(psutil.Error):
                if " ".join(child.cmdline()).strip() == title:
                    pids.add(child.pid)
        return pids

    def old_workers(self):
        return self.workers("nginx: worker process is shutting down")

    def connections(self):
        return [each for pid in self.workers() for each in psutil.Process(pid).net_connections()]

    def reload(self):
        old = self.workers()
        self.process.send_signal(signal.SIGHUP)
        eventually(lambda: len(new := self.workers()) == 2 and new.isdisjoint(old))

    def log(self):
        return (self.folder / "error.log").read_text()

    def reloads(self):
        return self.log().count("(SIGHUP) received")

    def address(self, name):
        return f"127.0.0.1:{self.rig.ports[name]}"

    def edit(self, old, new):
        assert old in self.file.read_text()
        self.file.write_text(self.file.read_text().replace(old, new))

    def drain(self, name, **more):
        return {"nginx": str(self.file), "server": self.address(name), "pidfile": str(self.pidfile)} | more

    def get(self, path="/"):
        """Returns the status, and the name of the service that nginx asked."""
        with closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)) as connection:
            connection.request("GET", path)
            response = connection.getresponse()
            names = {self.address(name): name for name in self.rig.ports}
            return response.status, names.get(response.getheader("Served-By"))

    def serving(self):
        """Returns the services that get requests. There are enough requests for either worker to ask them all."""
        return {self.get("/quick")[1] for _ in range(4 * len(self.rig.ports))}

    def hold_a_request(self, name):
        """Leaves one client waiting on this service, until the test lets go. Returns where its status will be put."""
        self.rig.tell(name, "hold")
        answers = []

        def client():
            with suppress(OSError):
                while (answer := self.get("/hold"))[1] != name:
                    pass
                answers.append(answer[0])

        def is_held():
            return any(each.raddr and each.raddr.port == self.rig.ports[name] for each in self.connections())

        threading.Thread(target=client, daemon=True).start()
        eventually(is_held)
        return answers

    def load(self, seconds=200, *, keep_alive=False):
        """Starts wrk. A reload closes idle connections, and wrk counts each that it was about to use as an error."""
        header = [] if keep_alive else ["-H", "Connection: close"]
        command = [
            program("wrk"),
            "-t1",
            "-c8",
            f"-d{seconds}s",
            "--timeout=30s",
            *header,
            f"http://127.0.0.1:{self.port}/",
        ]
        return self.rig.spawn(command, stdout=subprocess.PIPE, text=True)


def replicas(rig, count=3, drain=(), **system):
    """Configures healthy replicas behind nginx, as the system `web`, which can spare all but one."""
    names = [f"w{number}" for number in range(1, count + 1)]
    components = {name: rig.service(name, health=True) for name in names}
    nginx = Nginx(rig, names)
    for name in names:
        components[name]["drain"] = nginx.drain(name, **dict(drain))
    rig.configure(
        components, {"web": {"fails_when": {"all": names}, "min_interval": "0s", "max_per_day": 1000} | system}
    )
    return nginx
