"""Leaks of threads and of disk space, in real services under a running daemon."""

import re
import subprocess

from tests.support.tools import eventually, need, program


def small_disk(rig, name):
    """Returns the path of a tmpfs of 8 MiB. It is mounted in a namespace of its own, which ends with the test."""
    mount_point = rig.folder / f"{name}.mount"
    mount_point.mkdir()
    script = 'mount -t tmpfs -o size=8M small "$0" && echo mounted && exec sleep 600'
    holder = rig.spawn([program("unshare"), "-Urm", "sh", "-c", script, mount_point], stdout=subprocess.PIPE)
    with holder.stdout:
        need("user namespaces, to mount a tmpfs", holder.stdout.readline())
    path = f"/proc/{holder.pid}/root{mount_point}"
    (rig.folder / f"{name}.disk").symlink_to(path)
    return path


def test_each_leak_is_restarted_before_its_limit_and_only_once_if_that_frees_nothing(rig):
    leaks = {name: {"threads": 150, "memory": False} for name in ("spawner", "steady")}
    leaks |= {name: {"disk_space": small_disk(rig, name)} for name in ("spooler", "hoarder")}
    rig.tell("hoarder", "keep")
    components = {name: rig.service(name, model=None, leaks=followed) for name, followed in leaks.items()}
    rig.configure(components, {"hoarder": {"fails_when": "hoarder", "min_interval": "0s"}})
    rig.start()
    for name, what in (("spawner", "spawn"), ("spooler", "fill"), ("hoarder", "fill")):
        rig.tell(name, what)
    assert eventually(lambda: rig.component("spawner")["leaks"].get("threads"))["limit"] == 150
    assert eventually(lambda: rig.component("spooler")["leaks"].get("disk_space"))["limit"] == 8 << 20

    eventually(lambda: rig.events("rejuvenation", "spawner"))
    rig.tell("spawner", "spawn", on=False)
    assert 50 < int(re.search(r"Threads:\s+(\d+)", (rig.folder / "spawner.last-status").read_text())[1]) < 150
    eventually(lambda: rig.events("rejuvenation", "spooler"))
    rig.tell("spooler", "fill", on=False)
    eventually(lambda: "full hoarder" in rig.diary() and "exhaustion" in rig.system("hoarder")["alerts"])
    rig.ticks(10)
    assert {name: rig.restarts(name) for name in leaks} == {"spawner": 1, "steady": 0, "spooler": 1, "hoarder": 1}
    assert ("full spooler" in rig.diary(), rig.events("leak", "steady")) == (False, [])
