"""A real Docker or Podman, with a socket, a data folder, cgroups and a network namespace of its own.

The image is busybox and some links. The containers get the rest from this machine's /usr, which they may only read.
"""

import json
import os
import shutil
import signal
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from tests.support.tools import eventually, need, program

PROGRAMS = Path(__file__).parent / "programs"
IMAGE = "localhost/plain"
CHECKED_IMAGE = "localhost/checked"  # healthy unless it has the file /sick, and ended by SIGUSR1
LIFETIME = 1800  # seconds, after which an engine and its containers end by themselves
IDLE = ("sh", "-c", f"trap 'exit 0' TERM USR1; trap 'exit 3' USR2; sleep {LIFETIME} & wait")  # USR2 makes it crash
MOUNTS = ["/usr:/usr:ro", f"{PROGRAMS}:/programs:ro"]
ULIMITS = {"nofile": 1024, "nproc": 4096}  # an engine's own defaults can be above what this machine allows

ON_DOCKER = pytest.mark.parametrize("engine", ["docker"], indirect=True)
ON_PODMAN = pytest.mark.parametrize("engine", ["podman"], indirect=True)

_PLAIN = "FROM scratch\nCOPY root /\nENV PATH=/box:/usr/bin\n"
_CHECKED = (
    f"{_PLAIN}STOPSIGNAL SIGUSR1\n"
    'HEALTHCHECK --interval=1s --timeout=20s --retries=2 CMD ["sh", "-c", "! ls /sick 2>/dev/null"]\n'
)
_ISOLATE = """
ip link set lo up
for folder in /run /var/lib /var/cache /etc/docker /etc/cni /dev/shm; do
    [ ! -d $folder ] || mount -t tmpfs tmpfs $folder
done
echo isolated
exec sleep "$0"
"""


class Engine:
    def __init__(self, kind):
        need("root, for a container engine", os.geteuid() == 0)
        self.kind = kind
        self.folder = Path(tempfile.mkdtemp(prefix="rejuvd-"))
        self.socket = self.folder / "engine.sock"
        self.cgroup = self.folder.name
        self.process = None
        self._server = program("dockerd" if kind == "docker" else "podman")
        self.client = shutil.which(kind, path="/usr/bin") or program(kind)
        command = ["unshare", "--net", "--mount", "sh", "-ec", _ISOLATE, str(LIFETIME)]
        self._namespaces = subprocess.Popen(command, stdout=subprocess.PIPE)
        with self._namespaces.stdout as said:
            assert said.readline() == b"isolated\n"
        self.in_its_network = ["nsenter", f"--target={self._namespaces.pid}", "--net"]
        try:
            self.start()
            self.build(IMAGE, _PLAIN)
            self.build(CHECKED_IMAGE, _CHECKED)
        except BaseException:
            self.close()
            raise

    def start(self):
        data = self.folder / "data"
        if self.kind == "docker":
            (self.folder / "daemon.json").write_text("{}")
            options = ["--config-file", self.folder / "daemon.json", "--host", f"unix://{self.socket}"]
            options += ["--data-root", data, "--cgroup-parent", self.cgroup, "--exec-opt=native.cgroupdriver=cgroupfs"]
            options += ["--iptables=false", "--bridge=none", "--ip-forward=false", "--ip-masq=false"]
        else:
            options = ["--root", data, "--runroot", "/run/podman", "--cgroup-manager=cgroupfs", "--events-backend=file"]
            options += ["system", "service", "--time=0", f"unix://{self.socket}"]
        with (self.folder / "log").open("ab") as log:
            command = [*self.in_its_network, "--mount", "timeout", str(LIFETIME), self._server, *options]
            self.process = subprocess.Popen(command, stdout=log, stderr=log)
        eventually(self._answers)

    def _answers(self):
        assert self.process.poll() is None, (self.folder / "log").read_text()
        return self.socket.exists() and self.cli("ps", check=False) is not None

    @property
    def server(self):
        return psutil.Process(self.process.pid).children()[0]

    def stop(self):
        self.process.terminate()
        self.process.wait(60)

    def cli(self, *arguments, check=True):
        """Runs `docker` or `podman` as an operator would. Returns its output, or None if it may fail and does."""
        option = "--host" if self.kind == "docker" else "--url"
        command = [self.client, option, f"unix://{self.socket}", *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
        assert done.returncode == 0 or not check, done.stderr
        return done.stdout.strip() if done.returncode == 0 else None

    def build(self, tag, recipe=_PLAIN):
        context = self.folder / "context"
        if not context.exists():
            (context / "root/box").mkdir(parents=True)
            shutil.copy(program("busybox"), context / "root/box")
            for tool in ("sh", "sleep", "ls", "rm", "touch", "kill", "httpd"):
                (context / "root/box" / tool).symlink_to("busybox")
            for folder in ("bin", "lib", "lib64"):
                (context / "root" / folder).symlink_to(f"usr/{folder}")
        (context / "Dockerfile").write_text(recipe)
        self.cli("build", "--tag", tag, *(["--format=docker"] if self.kind == "podman" else []), context)

    def run(self, name, *options, image=IMAGE, command=IDLE, verb=("run", "--detach")):
        usual = [f"--volume={mount}" for mount in MOUNTS]
        usual += [f"--ulimit={key}={limit}:{limit}" for key, limit in ULIMITS.items()]
        usual += [] if any(option.startswith("--network") for option in options) else ["--network=host"]
        usual += [f"--cgroup-parent=/{self.cgroup}"] if self.kind == "podman" else []
        self.cli(*verb, "--name", name, *usual, *options, image, *command)

    def compose(self, project, services, *arguments):
        file = self.folder / "compose.yaml"
        file.write_text(json.dumps({"version": "2.4", "services": services}))
        command = [program("docker-compose"), "--host", f"unix://{self.socket}", "-f", file, "-p", project, *arguments]
        done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
        assert done.returncode == 0, done.stderr

    def state(self, name):
        return json.loads(self.cli("inspect", name))[0]["State"]

    def crash(self, name):
        os.kill(self.state(name)["Pid"], signal.SIGUSR2)

    def component(self, name, **more):
        return {"container": name, "engine": str(self.socket)} | more

    def clear(self):
        if names := (self.cli("ps", "--all", "--quiet", check=False) or "").split():
            self.cli("rm", "--force", *(["--time=0", "--depend"] if self.kind == "podman" else []), *names, check=False)

    def close(self):
        if self.process and self.process.poll() is None:
            self.clear()
            self.stop()
        self._namespaces.kill()
        self._namespaces.wait()
        shutil.rmtree(self.folder, ignore_errors=True)
        for folder, _, _ in os.walk("/sys/fs/cgroup", topdown=False):
            if self.cgroup in Path(folder).parts:
                with suppress(OSError):
                    os.rmdir(folder)
