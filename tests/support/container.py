"""A real systemd, booted in a container that has no network and shares this machine's /usr, read-only."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

import psutil
import pytest

from tests.support.tools import ROOT, eventually, need, program

REJUVD = "/opt/rejuvd/current/bin/rejuvd"
PYTHON = os.path.realpath(sys.executable)
# Under --keep-unit, containers that boot from one control group all get the same one below it. Two at once would each
# take the other's processes for their own services'.
ONE_AT_A_TIME = pytest.mark.xdist_group("container")


@cache
def _wheels():
    """Returns a folder with the wheels of rejuvd and of all that it needs, built once for all containers."""
    folder = tempfile.TemporaryDirectory(prefix="rejuvd-wheels-")
    command = [sys.executable, "-m", "pip", "wheel", "-q", "-w", folder.name, f"{ROOT}[fleet,plot]", "hatchling"]
    subprocess.run(command, check=True, capture_output=True)
    return folder


class Container:
    def __init__(self, folder, writable=False):
        """With `writable`, it can install packages. What it writes to /usr goes to an overlay in the folder."""
        need("root, to boot a container", os.geteuid() == 0)
        nspawn, self._nsenter = program("systemd-nspawn"), program("nsenter")
        self.root = folder / "root"
        for name in ("usr/lib", "etc/systemd/system", "var", "srv"):
            (self.root / name).mkdir(parents=True)
        for name in ("bin", "sbin", "lib", "lib64"):
            (self.root / name).symlink_to(f"usr/{name}")
        for name in ("etc/os-release", "usr/lib/os-release", "etc/passwd", "etc/group"):
            shutil.copy(f"/{name}", self.root / name)
        # Docker does not start in here, and `rejuvd init` would wait 5 s for an answer on its socket.
        self.path("/etc/systemd/system/docker.socket").symlink_to("/dev/null")
        usr = self._prepare_for_packages(folder / "usr") if writable else "--bind-ro=/usr"
        self._command = [
            *(nspawn, "-q", "-D", self.root, "--private-network", "--register=no", "--keep-unit"),
            "--console=read-only",  # with nobody to read it, systemd blocks for good once a slow job has filled it
            f"--machine=rejuvd-test-{os.getpid()}",  # two at once must not share a name
            usr,
            *(f"--bind-ro={path}" for path in {sys.base_prefix} - {"/usr"}),
            *(f"--bind-ro={ROOT}:/checkout", "--tmpfs=/run/small:size=4M"),
            *("--boot", "--", "systemd.unit=basic.target", "systemd.firstboot=off"),
        ]
        self.boot()

    def _prepare_for_packages(self, changes):
        """Copies this machine's record of its packages, and returns the option that mounts the overlay."""
        changes.mkdir()
        folders = (
            "etc/dpkg etc/apt/apt.conf.d etc/apt/preferences.d etc/polkit-1/rules.d var/cache/apt/archives/partial"
        )
        for name in (*folders.split(), "var/lib/apt/lists/partial", "var/lib/dpkg/info", "var/lib/dpkg/updates"):
            (self.root / name).mkdir(parents=True)
        for name in ("/var/lib/dpkg/status", "/var/lib/dpkg/info/format"):
            shutil.copy(name, self.path(name))
        for listing in Path("/var/lib/dpkg/info").glob("*.list"):  # empty ones spare dpkg the reading
            self.path(listing).touch()
        self.path("/etc/dpkg/dpkg.cfg").write_text("force-unsafe-io\n")
        return f"--overlay=/usr:{changes}:/usr"

    def boot(self):
        self._nspawn = subprocess.Popen(self._command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
        self.init = eventually(self._find_init)
        eventually(lambda: self.sh("systemctl is-active basic.target", check=False) == "active")

    def await_reboot(self):
        """Under --keep-unit, nspawn exits with 133 and leaves the next boot to its caller. With cgroup v1, systemd in a
        container can miss the end of a process that it killed, and then waits for the unit's whole stop time-out.
        """
        assert self._nspawn.wait(100) == 133
        self.boot()

    def _find_init(self):
        assert self._nspawn.poll() is None, "systemd-nspawn did not boot"
        return next((child for child in psutil.Process(self._nspawn.pid).children() if child.name() == "systemd"), None)

    def sh(self, script, check=True):
        with self.spawn(script, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as shell:
            try:
                output, errors = shell.communicate(timeout=200)
            finally:
                shell.kill()
        assert shell.returncode == 0 or not check, output + errors
        return (output + (errors if shell.returncode else "")).strip()

    def spawn(self, script, **streams):
        """Runs inside, or not at all: nsenter fails if the container has gone."""
        assert self.init.is_running()
        assert os.readlink(f"/proc/{self.init.pid}/ns/pid") != os.readlink("/proc/self/ns/pid")
        environment = {
            "PATH": "/usr/sbin:/usr/bin",
            "PYTHON": PYTHON,
            "PIP_NO_INDEX": "1",
            "PIP_FIND_LINKS": "/srv/wheels",
            "PIP_COMPILE": "0",  # compiling all of SciPy and matplotlib would be most of each install
        }
        command = [self._nsenter, "-t", str(self.init.pid), "-a", "sh", "-ec", script]
        return subprocess.Popen(command, text=True, env=environment, **streams)

    def stock_wheels(self):
        """All that the installer's pip needs, since the container has no network."""
        shutil.copytree(_wheels().name, self.path("/srv/wheels"))

    def stock_java(self):
        """Debian's JVM keeps its settings in /etc, behind links. The test service is compiled into /srv."""
        for settings in Path("/etc").glob("java-*"):
            shutil.copytree(settings, self.path(settings))
        shutil.copytree("/etc/alternatives", self.path("/etc/alternatives"), symlinks=True)
        subprocess.run(
            [program("javac"), "-d", self.path("/srv"), ROOT / "tests/support/programs/Service.java"], check=True
        )

    def path(self, name):
        return self.root / Path(name).relative_to("/")

    def unit(self, name, service="", unit="", command="/bin/sleep 900"):
        self.path(f"/etc/systemd/system/{name}.service").write_text(
            f"[Unit]\n{unit}\n[Service]\nExecStart={command}\n{service}\n"
        )
        self.sh(f"systemctl daemon-reload; systemctl start {name}")
        return {"unit": name}

    def property(self, unit, name):
        return self.sh(f"systemctl show --value -p {name} {unit}")

    def configure(self, components, systems=None, missions=None, fleet=None, **daemon):
        models = {"slow": {"shape": 2, "scale": "100d"}, "fast": {"shape": 2, "scale": "15s"}}
        settings = {"daemon": {"sample_interval": "0.2s"} | daemon, "models": models, "components": components}
        self.path("/etc/rejuvd/rejuvd.yaml").write_text(
            json.dumps(settings | {"systems": systems, "missions": missions, "fleet": fleet})
        )
        self.sh("systemctl reload rejuvd")

    def rejuvd(self, arguments, check=True):
        return self.sh(f"{REJUVD} {arguments}", check)

    def status(self):
        return json.loads(self.rejuvd("status --json"))

    def component(self, name):
        return self.status()["components"][name]

    def ticks(self, count):
        for _ in range(count):
            last = self.status()["daemon"]["last_sample"]
            eventually(lambda last=last: self.status()["daemon"]["last_sample"] != last)

    def events(self, options):
        return json.loads(self.rejuvd(f"history --json {options}"))["events"]

    def close(self):
        self._nspawn.terminate()  # which asks the container to power off
        try:
            self._nspawn.wait(60)
        finally:
            if self.init.is_running():
                self.init.kill()
