"""What the daemon costs beside monit, on the same processes at one sample a second, with leak forecasts on."""

import os
import shlex
import subprocess
import sys
import tempfile
import time
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import psutil

from benchmarks.timing import seconds, verdict
from rejuvd.host.clients import cgroups
from tests.support.container import Container
from tests.support.engines import Engine
from tests.support.etcd import Cluster
from tests.support.rig import Rig, get
from tests.support.tools import eventually, program

MIB = 1 << 20
WARM_UP, WATCHED = 30, 120  # long enough for the narrow buckets to be searched for trends, and for the slow jobs
SLEEPS = ["sleep", "900"]
# Runs twice between any two samples, and takes a page of memory each time, so that all its figures must be read again.
WORKS = ["perl", "-e", "for (1..1800) { push @kept, q(x) x (4096 + rand 9); select undef, undef, undef, 0.5 }"]
CHECKS = "if total cpu > 75% then alert\n  if total memory > 1 GB then alert\n  if disk write > 50 MB/s then alert"


@contextmanager
def watching(count, command=SLEEPS, **more):
    """Yields a rig whose daemon watches `count` processes. `more` goes to `Rig.configure`."""
    with tempfile.TemporaryDirectory() as folder, closing(Rig(Path(folder))) as rig:
        for index in range(count):
            (rig.folder / f"p{index}.pid").write_text(f"{rig.spawn(command).pid}\n")
        components = {
            f"p{index}": {"pidfile": f"p{index}.pid", "restart": ["true"], "model": "slow"} for index in range(count)
        }
        rig.configure(components, sample_interval="1s", **more)
        rig.start()
        yield rig


def start_monit(rig):
    lines = ["set daemon 1", *(f"set {kind}file {rig.folder}/monit.{kind}" for kind in ("pid", "id", "state"))]
    lines += [
        f"check process {file.stem} with pidfile {file}\n  {CHECKS}\n  if filedescriptors > 90% then alert"
        for file in rig.folder.glob("p*.pid")
    ]
    control = rig.folder / "monitrc"
    control.write_text("\n".join(lines) + "\n")
    control.chmod(0o600)
    return rig.spawn([program("monit"), "-I", "-c", control], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def cpu_for_a_second(*processes, watched=WATCHED):
    """Returns the milliseconds of CPU that each process and its children use in a second, over the same stretch."""

    def used():
        return [sum(psutil.Process(process.pid).cpu_times()[:4]) for process in processes]

    time.sleep(WARM_UP)
    before = used()
    time.sleep(watched)
    return [1000 * (after - was) / watched for after, was in zip(used(), before, strict=True)]


def resident(process):
    """Returns the process's resident memory in MiB."""
    return psutil.Process(process.pid).memory_info().rss / MIB


def commits(rig, watched):
    """Returns the daemon's commits a minute, over `watched` seconds.

    Each commit changes the write-ahead log, which is looked at far more often than a tick comes.
    """
    seen, end = set(), time.monotonic() + watched
    while time.monotonic() < end:
        seen.add((rig.state / "state.db-wal").stat().st_mtime_ns // 10**8)
        time.sleep(0.25)
    return (len(seen) - 1) * 60 / watched


def compare_cpu(kind, rig, monit):
    """Prints what a cycle costs the daemon and monit, and returns the first."""
    daemon_cpu, monit_cpu = cpu_for_a_second(rig.daemon, monit)
    assert monit.poll() is None
    print(
        f"  100 {kind} processes: {daemon_cpu:.1f} ms, {daemon_cpu / monit_cpu:.2f}x monit's {monit_cpu:.1f} ms",
        verdict(daemon_cpu <= 0.9 * monit_cpu, "0.9x"),
    )
    return daemon_cpu


def beside_monit():
    with watching(100) as rig:
        monit = start_monit(rig)
        daemon_cpu, memory = compare_cpu("sleeping", rig, monit), resident(rig.daemon)
        print(f"  resident: {memory:.1f} MiB, and monit {resident(monit):.1f} MiB", verdict(memory <= 50, "50 MiB"))
        written = commits(rig, 60)
        print(f"  writes to disk: {written:.1f} a minute", verdict(written <= 5, "a few"))
        status = seconds(lambda: rig.cli("status"), 15)
        bare = seconds(lambda: subprocess.run([sys.executable, "-c", ""], check=True), 15)
        print(f"  rejuvd status: {status:.3f} s, {status / bare:.1f}x an empty Python", verdict(status < 0.3, "0.3 s"))
        assert [get(rig.port, route)[0] for route in ("/metrics", "/", "/page/data")] == [200] * 3
        rig.ask("explain", system="p0")
        used = resident(rig.daemon)
        print(f"  after a scrape, the page and explain: {used:.1f} MiB", verdict(used <= 50, "50 MiB"))
    with watching(100, WORKS) as rig:
        compare_cpu("working", rig, start_monit(rig))
    return daemon_cpu, memory


def at_other_sizes(at_100):
    figures = {100: at_100}
    for count in (1, 300, 1000):
        with watching(count) as rig:
            figures[count] = (*cpu_for_a_second(rig.daemon, watched=60), resident(rig.daemon))
    for count, (cpu, memory) in sorted(figures.items()):
        print(f"  {count:5} components: {cpu:6.1f} ms a cycle, {memory:.1f} MiB")
    for index, what in enumerate(("CPU", "memory")):
        early, late = (
            (figures[high][index] - figures[low][index]) / (high - low) for low, high in ((1, 300), (300, 1000))
        )
        print(
            f"  {what} for a component past 300 is {late / early:.2f}x that up to 300",
            verdict(late < 1.3 * early, "linear"),
        )


def extras():
    """Prints the daemon's weight in a fleet, and that of the worker which solves a system with a shared spare."""
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Cluster(Path(folder))) as etcd,
        watching(100, fleet={"etcd": etcd.urls}) as rig,
    ):
        (cpu,) = cpu_for_a_second(rig.daemon, watched=30)
        print(f"  in a fleet: {resident(rig.daemon):.1f} MiB, {cpu:.1f} ms a cycle")
    with tempfile.TemporaryDirectory() as folder, closing(Rig(Path(folder))) as rig:
        shared = {"any": [{"spare": ["a", "spare"]}, {"spare": ["b", "spare"]}]}
        rig.configure({name: rig.service(name) for name in ("a", "b", "spare")}, {"both": {"fails_when": shared}})
        rig.start()
        peak, began = 0.0, time.monotonic()
        (worker,) = eventually(psutil.Process(rig.daemon.pid).children)
        while worker.is_running():
            try:
                peak = max(peak, resident(worker))
            except psutil.NoSuchProcess:
                break
            time.sleep(0.01)
        print(f"  the worker for a shared spare: {peak:.0f} MiB for {time.monotonic() - began:.1f} s")


@contextmanager
def accounted(pids):
    """Gives each unit a memory cgroup, as systemd does everywhere but in a container on cgroup v1."""
    home = cgroups.folders_of(os.getpid()).get("memory")
    groups = {Path(home, "system.slice", unit): pid for unit, pid in pids.items()} if home else {}
    try:
        for group, pid in groups.items():
            group.mkdir(parents=True)
            (group / "cgroup.procs").write_text(str(pid))
        yield
    finally:
        for group, pid in groups.items():
            Path(home, "cgroup.procs").write_text(str(pid))
            group.rmdir()
        if home:
            Path(home, "system.slice").rmdir()


def units_beside_monit(box, kind, command):
    """Prints what 100 units cost the daemon, systemd and the bus, beside monit on the units' processes."""
    names = [f"{kind}{index}" for index in range(100)]
    box.sh("; ".join(f"systemd-run --quiet --unit {name} {shlex.join(command)}" for name in names))
    inside = [each for each in psutil.process_iter(["ppid"]) if each.info["ppid"] == box.init.pid]
    by_unit = {unit_of(each): each for each in inside}
    pids = {f"{name}.service": by_unit[f"{name}.service"].pid for name in names}
    daemon = by_unit["rejuvd.service"]
    with accounted(pids), tempfile.TemporaryDirectory() as folder, closing(Rig(Path(folder))) as rig:
        box.configure({name: {"unit": name, "model": "slow"} for name in names}, sample_interval="1s")
        for pid in pids.values():
            (rig.folder / f"p{pid}.pid").write_text(f"{pid}\n")
        *shares, monit_cpu = cpu_for_a_second(daemon, box.init, by_unit["dbus.service"], start_monit(rig))
        assert {each["state"] for each in box.status()["components"].values()} == {"up"}
    print(
        f"  100 {kind} units: {shares[0]:.1f} ms a cycle, {shares[1]:.1f} in systemd and {shares[2]:.1f} in the bus, "
        f"{resident(daemon):.1f} MiB; {sum(shares) / monit_cpu:.2f}x monit's {monit_cpu:.1f} ms",
        verdict(sum(shares) <= 1.5 * monit_cpu, "1.5x"),
    )
    box.sh(f"systemctl stop {' '.join(names)}")  # at a shutdown each would take a container half a second


def unit_of(process):
    """Returns the name of the unit in which the process runs, or None if it has ended."""
    with suppress(OSError):
        folders = cgroups.folders_of(process.pid)
        return Path(folders.get("name=systemd") or folders[cgroups.UNIFIED]).name
    return None


def as_units():
    if os.geteuid():
        print("  100 systemd units: left out, since a container needs root")
        return
    with tempfile.TemporaryDirectory() as folder, closing(Container(Path(folder))) as box:
        box.stock_wheels()
        box.sh("/checkout/deploy/install; systemctl start dbus")
        units_beside_monit(box, "sleeping", SLEEPS)
        units_beside_monit(box, "working", WORKS)


def as_containers():
    """Prints what 100 containers cost the daemon and their engine, beside a daemon that watches 100 plain processes."""
    if os.geteuid():
        print("  100 containers: left out, since an engine needs root")
        return
    for kind in ("docker", "podman"):
        with (
            closing(Engine(kind)) as engine,
            tempfile.TemporaryDirectory() as folder,
            closing(Rig(Path(folder))) as rig,
        ):
            for index in range(100):
                engine.run(f"p{index}", "--memory=64m", command=["sleep", "900"])
            components = {f"p{index}": engine.component(f"p{index}", model="slow") for index in range(100)}
            rig.configure(components, sample_interval="1s")
            rig.start()
            with watching(100) as plain:
                cpu, plain_cpu, engine_cpu = cpu_for_a_second(rig.daemon, plain.daemon, engine.server, watched=60)
            assert {each["state"] for each in rig.status()["components"].values()} == {"up"}
            print(
                f"  100 containers on {kind}: {cpu:.1f} ms a cycle, {engine_cpu:.1f} ms in the engine, "
                f"{resident(rig.daemon):.1f} MiB; {cpu / plain_cpu:.2f}x the {plain_cpu:.1f} ms of 100 processes",
                verdict(cpu <= 1.5 * plain_cpu, "1.5x"),
            )


def main():
    print("\nThe daemon on 100 processes, beside monit")
    at_other_sizes(beside_monit())
    extras()
    as_containers()
    as_units()
