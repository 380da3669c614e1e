"""A guest kernel with systemd on cgroup v2, whose limits and OOM killer are real whatever this machine has.

It is User-Mode Linux, with loopback only. It sees this machine's files through an overlay, so what it writes is lost.
"""

import itertools
import json
import os
import pickle
import subprocess
import sys
from pathlib import Path

from tests.support.tools import ROOT, eventually, need, program

AGENT = f"""
[Unit]
Wants=dbus.service systemd-journald.service multi-user.target
After=dbus.service systemd-journald.service multi-user.target
[Service]
Environment=HOME=/root LANG=C.UTF-8 OPENBLAS_NUM_THREADS=1
WorkingDirectory={ROOT}
ExecStart={sys.executable} -m tests.support.guest_agent
ExecStopPost=/bin/systemctl poweroff -ff
RuntimeMaxSec=30min
StandardError=tty
"""
FROM_THE_CHECKOUT = f"""
[Service]
Environment=PYTHONPATH={ROOT}
ExecStart=
ExecStart={sys.executable} -m rejuvd run
KillSignal=SIGKILL
"""
SWAP = 512 << 20


class Guest:
    def __init__(self, folder, *, cgroup_v1=False):
        need("root, to boot a guest", os.geteuid() == 0)
        kernel, unshare = program("linux.uml"), program("unshare")
        for name in ("insmod", "dbus-daemon", "systemctl"):
            program(name)
        self._mail, self._console, self._numbers = folder / "mail", folder / "console", itertools.count()
        self._mail.mkdir()
        (folder / "memory").mkdir()
        (folder / "agent.service").write_text(AGENT)
        with (folder / "swap").open("wb") as swap:
            swap.truncate(SWAP)
        command = [
            # Each system call in it is a switch between processes, which is quick only on one core and with no queue.
            *("taskset", "--cpu-list", str(max(os.sched_getaffinity(0))), "nice", "-n", "-10"),
            *("setpriv", "--pdeathsig", "KILL"),  # so that it ends with the tests, however they end
            *(unshare, "--net", "--pid", "--fork", "--kill-child"),  # so that all its processes end with it
            *(kernel, "mem=1G", "rootfstype=hostfs", "rootflags=/", "ro", f"ubda={folder}/swap", f"uml_dir={folder}"),
            *(["systemd.unified_cgroup_hierarchy=0"] if cgroup_v1 else []),
            *("con=null", "con0=null,fd:1", "ssl=null", f"init={Path(__file__).with_name('guest_init.sh')}", folder),
        ]
        with self._console.open("wb") as console:
            self._kernel = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=console,
                stderr=console,
                env={"PATH": os.defpath, "TMPDIR": "/dev/shm"},  # the second is where it keeps its memory
                start_new_session=True,
            )

    def _call(self, name, *arguments):
        number = next(self._numbers)
        (self._mail / "call").write_bytes(pickle.dumps((name, arguments)))
        (self._mail / "call").rename(self._mail / f"{number}.call")
        reply = self._mail / f"{number}.reply"
        eventually(lambda: reply.exists() or self._kernel.poll() is not None, patience=200)
        assert reply.exists(), self._console.read_text(errors="replace")[-3000:]
        answer, error = pickle.loads(reply.read_bytes())
        assert not error, error
        return answer

    def sh(self, script, check=True):
        return self._call("sh", script, check)

    def write(self, path, text):
        self._call("write", path, text)

    def watch(self, **components):
        """Has a new sampler in the guest watch these components, with no daemon."""
        self._call("watch", components)

    def look(self, name="it"):
        return self._call("look", name)

    def now(self):
        """The time on that sampler's timeline."""
        return self._call("now")

    def start_rejuvd(self, components, sample_interval):
        """Starts the daemon, in the sandbox of its own unit."""
        self.write("/etc/systemd/system/rejuvd.service", (ROOT / "systemd/rejuvd.service").read_text())
        self.write("/etc/systemd/system/rejuvd.service.d/checkout.conf", FROM_THE_CHECKOUT)
        settings = {"daemon": {"sample_interval": sample_interval}, "components": components}
        self.write("/etc/rejuvd/rejuvd.yaml", json.dumps(settings))
        self.sh("systemctl start rejuvd")

    def status(self):
        return self._call("status")

    def events(self, component, *kinds):
        return self._call("events", component, kinds)

    def close(self):
        self._kernel.kill()
        self._kernel.wait()
