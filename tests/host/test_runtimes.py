"""The limits of runtimes, as one look at real processes finds them."""

import json
import os
import resource
import shlex
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from rejuvd.config.quantities import format_size
from rejuvd.core.messages.samples import CeilingSource
from rejuvd.host.clients.procfs import look_up
from rejuvd.host.runtimes.launch import Launch
from rejuvd.host.runtimes.node import default_limit
from rejuvd.host.scan import Poll
from tests.host.test_sampler import Eye
from tests.support.pacer import beat
from tests.support.programs.launcher import command
from tests.support.tools import ROOT, eventually, need, program

pytestmark = pytest.mark.slow

MIB = 1 << 20
IDLE = "import threading, time; threading.Thread(target=time.sleep, args=[100]).start()"


@pytest.fixture(scope="module")
def classes(tmp_path_factory):
    program("javac")
    return tmp_path_factory.mktemp("classes")


@pytest.fixture
def java(classes):
    return lambda *flags, **options: command("java", *flags, classes=classes, **options)


def node(*flags, **options):
    return command("node", *flags, program=program("node"), **options)


def in_a_shell(*commands):
    return ["sh", "-c", " & ".join(shlex.join(map(str, words)) for words in commands) + " & wait"]


class Watched:
    """A process tree, and what looks at it."""

    def __init__(self, words, pidfile, environment):
        self.child = subprocess.Popen(words, env=os.environ | environment, start_new_session=True, cwd=pidfile.parent)
        pidfile.write_text(f"{self.child.pid}\n")
        self.eye = Eye(it={"pidfile": str(pidfile)})

    def usage(self, is_wanted=lambda usage: True):
        return eventually(lambda: (usage := self.eye.look().usage) and is_wanted(usage) and usage)

    def ceiling(self):
        return self.usage(lambda usage: usage.memory_limit_source is CeilingSource.RUNTIME)

    def heap(self, is_wanted=lambda gauge: gauge.limit):
        return self.usage(lambda usage: "jvm_heap" in usage.gauges and is_wanted(usage.gauges["jvm_heap"]))


@pytest.fixture
def watch(tmp_path):
    trees = []

    def start(words, **environment):
        trees.append(Watched(words, tmp_path / "pid", environment))
        return trees[-1]

    yield start
    for tree in trees:
        with suppress(ProcessLookupError):
            os.killpg(tree.child.pid, signal.SIGKILL)
        tree.child.wait()


@pytest.mark.parametrize(
    ("flags", "node_options", "limit"),
    [
        (["--max-old-space-size=400"], "", 400),
        (["--max_old_space_size=400"], "", 400),
        ([], '--no-warnings "--max-old-space-size=400"', 400),
        (["--max-old-space-size=900", "-r", "fs", "--max-old-space-size=400"], "--max-old-space-size=700", 400),
        (["--unhandled-rejections", "strict", "--max-old-space-size=400"], "", 400),
        (["--max-heap-size=500"], "", 450),
    ],
)
def test_nodes_heap_limit_is_the_ceiling(watch, flags, node_options, limit):
    usage = watch([*node(*flags), "--max-old-space-size=64"], NODE_OPTIONS=node_options).ceiling()
    assert usage.memory_limit_reason == f"Node's heap limit of {limit} MiB"
    assert usage.memory_limit == pytest.approx(limit * MIB, rel=0.05)


def test_nodes_default_limit_is_the_one_that_it_reports(watch):
    reported = int(subprocess.check_output([program("node"), "-p", "v8.getHeapStatistics().heap_size_limit + ''"]))
    usage = watch(node()).ceiling()
    assert usage.memory_limit_reason.startswith("Node's default heap limit of ")
    assert 0.85 * reported < usage.memory_limit < reported + 12 * MIB


@pytest.mark.parametrize(("memory", "limit"), [(256, 256), (2048, 1024), (12288, 2048), (15360, 4096), (65536, 4096)])
def test_nodes_default_limit_follows_the_memory_that_it_sees(memory, limit):
    assert default_limit(memory * MIB) == limit * MIB


def test_of_several_runtimes_under_a_shell_the_one_with_least_room_counts(watch):
    tree = watch(in_a_shell(node(heap=900), node(heap=400), node()))
    usage = tree.usage(lambda usage: usage.memory_limit_reason == "Node's heap limit of 400 MiB")
    assert usage.memory_limit - usage.memory > 350 * MIB


def test_a_small_idle_runtime_beside_a_large_process_does_not_make_the_whole_look_full(watch):
    large = [sys.executable, "-IS", "-c", "import time; kept = b'x' * (300 << 20); time.sleep(60)"]
    tree = watch(in_a_shell(large, node(heap=64)))
    usage = tree.usage(lambda usage: usage.memory > 300 * MIB and usage.memory_limit_source is CeilingSource.RUNTIME)
    assert usage.memory < usage.memory_limit / 2


def test_a_runtime_is_found_when_a_script_becomes_it(watch, tmp_path):
    os.mkfifo(tmp_path / "go")
    tree = watch(["sh", "-c", 'read word < go; exec "$@"', "sh", *node(heap=400)])
    assert tree.usage().memory_limit_source is not CeilingSource.RUNTIME
    (tmp_path / "go").write_text("\n")
    assert tree.ceiling().memory_limit_reason == "Node's heap limit of 400 MiB"


@pytest.mark.parametrize(
    ("wrap", "environment", "reason"),
    [
        (in_a_shell, {}, "Node's heap limit of 400 MiB"),
        (list, {"npm_lifecycle_script": "node --max-old-space-size=400 app.js"}, "Node's heap limit of 400 MiB"),
        (list, {}, "(its title hides any flags)"),
    ],
)
def test_node_is_found_under_a_title_of_its_own(watch, tmp_path, wrap, environment, reason):
    tree = watch(wrap(node(heap=400, title="shop server", pidfile="titled")), **environment)
    eventually((tmp_path / "titled").exists)
    assert tree.ceiling().memory_limit_reason.endswith(reason)


def test_a_process_that_lives_well_past_the_estimate_refutes_it(watch, tmp_path):
    """It grows only once the estimate has been seen, and then only from one look to the next."""
    pace = tmp_path / "pace"
    tree = watch(node("--max-semi-space-size=4", heap=32, kind="buffers", leak=30, pace=pace))
    tree.ceiling()
    refuted = tree.usage(lambda usage: beat(pace) or usage.memory_limit_source is not CeilingSource.RUNTIME)
    assert refuted.memory > 100 * MIB


def test_a_memory_query_leaves_the_sample_without_a_runtimes_ceiling(watch, tmp_path):
    watch(node(heap=400)).ceiling()
    eye = Eye(it={"pidfile": str(tmp_path / "pid"), "promql": {"url": "http://127.0.0.1:1", "memory": "heap"}})
    status = eye.sampler.look({}, sample=True, polls={("it", "prometheus"): Poll()})["it"]
    assert status.usage.memory_limit_source is not CeilingSource.RUNTIME


@pytest.mark.parametrize("collector", ["Serial", "Parallel", "G1", "Z", "Shenandoah"])
def test_a_jvm_shows_its_live_heap_and_has_no_ceiling_on_memory(watch, java, collector):
    tree = watch(java(f"-XX:+Use{collector}GC", "-Xms16m", heap=96, garbage=80, working=24))
    usage = tree.heap(lambda gauge: 16 * MIB < (gauge.value or 0) < 50 * MIB)
    assert usage.heap_size == 96 * MIB
    assert 56 * MIB < usage.gauges["jvm_heap"].limit < 90 * MIB
    assert usage.memory < usage.memory_plateau
    assert usage.memory_limit_source is not CeilingSource.RUNTIME


def test_a_jvm_is_read_as_another_user_in_other_namespaces(watch, java, classes):
    need("root", os.geteuid() == 0)
    script = 'cd "$0" && mount -t tmpfs tmpfs /tmp && install -m 644 * /tmp && cd /tmp && "$@"'
    words = ["." if word == str(classes) else word for word in java(heap=96)]
    as_nobody = [program("setpriv"), "--reuid=65534", "--regid=65534", "--clear-groups"]
    apart = [program("unshare"), "--pid", "--fork", "--mount-proc", "sh", "-c", script, classes]
    assert watch([*apart, *as_nobody, *words]).heap().heap_size == 96 * MIB


@pytest.mark.parametrize(
    ("flags", "environment"),
    [
        (["-Xmx200m", "-XX:MaxHeapSize=96M"], {"JAVA_TOOL_OPTIONS": "-Xmx300m"}),
        ([], {"JAVA_TOOL_OPTIONS": "-Xmx300m", "JDK_JAVA_OPTIONS": "-Xmx98304k"}),
        (["-Xmx200m"], {"_JAVA_OPTIONS": "-Xmx1g"}),
        (["-XX:MaxRAMPercentage=12.5"], {}),
        (["-XX:MaxRAM=200m"], {}),
        ([], {}),
    ],
)
def test_a_jvm_without_counters_says_so_and_has_its_heap_size_from_its_options(watch, java, flags, environment):
    asked = [program("java"), *flags, "-XX:+PrintFlagsFinal", "-version"]
    lines = subprocess.run(asked, env=os.environ | environment, capture_output=True, text=True, check=True).stdout
    reported = next(int(line.split()[3]) for line in lines.splitlines() if " MaxHeapSize " in line)
    usage = watch(java("-XX:-UsePerfData", *flags), **environment).heap(lambda gauge: gauge.error)
    assert usage.gauges["jvm_heap"].value is None
    assert "-XX:-UsePerfData; remove that option" in usage.gauges["jvm_heap"].error
    assert usage.heap_size == pytest.approx(reported, rel=0.02)
    assert usage.memory_plateau > usage.heap_size


def test_counters_that_have_been_deleted_cost_no_other_figure(watch, java):
    tree = watch(java(heap=96))
    tree.heap()
    next(Path("/tmp").glob(f"hsperfdata_*/{tree.child.pid}")).unlink()
    usage = tree.usage()
    assert "No such file or directory; restart the JVM" in usage.gauges["jvm_heap"].error
    assert (usage.heap_size, bool(usage.memory)) == (96 * MIB, True)


def test_a_jvm_under_an_rlimit_may_fill_the_heap_that_it_has_reserved(watch, java):
    tree = watch([program("prlimit"), f"--data={1024 * MIB}", *java(heap=96)])
    usage = tree.heap()
    assert usage.gauges["address_space"].limit == 1024 * MIB
    assert usage.memory_limit_source is not CeilingSource.RUNTIME


@pytest.fixture
def dotnet(tmp_path):
    """A stand-in with what shows of .NET from outside: its name, its threads, and its mapped assembly."""
    shutil.copy(os.path.realpath(sys.executable), tmp_path / "dotnet")
    (tmp_path / "release").mkdir()
    (tmp_path / "current").symlink_to("release")
    script = f"import mmap; file = open(__file__); mapped = mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ); {IDLE}"
    (tmp_path / "release/shop.dll").write_text(script)
    return ["env", f"PYTHONHOME={sys.base_prefix}", tmp_path / "dotnet", "-S", "current/shop.dll"]


@pytest.mark.parametrize(
    ("configured", "environment", "limit"),
    [
        ({}, {"DOTNET_GCHeapHardLimit": "10000000"}, lambda memory: 256 * MIB),
        ({"HeapHardLimit": 128 * MIB}, {"COMPlus_GCHeapHardLimit": "0x10000000"}, lambda memory: 256 * MIB),
        ({"HeapHardLimit": 128 * MIB}, {"DOTNET_GCHeapHardLimitPercent": "10"}, lambda memory: 128 * MIB),
        ({}, {"DOTNET_GCHeapHardLimitPercent": "10"}, lambda memory: 0.16 * memory),
        ({"HeapHardLimitPercent": 10}, {"DOTNET_GCHeapHardLimit": "much"}, lambda memory: 0.1 * memory),
    ],
)
def test_dotnets_hard_limit_is_the_ceiling(watch, dotnet, tmp_path, configured, environment, limit):
    properties = {f"System.GC.{name}": value for name, value in configured.items()}
    config = {"runtimeOptions": {"configProperties": properties}}
    (tmp_path / "release/shop.runtimeconfig.json").write_text(json.dumps(config))
    usage, size = watch(dotnet, **environment).ceiling(), limit(Launch(look_up(os.getpid())).visible_memory())
    assert usage.memory_limit_reason == f".NET's heap hard limit of {format_size(size)}"
    assert 0.9 * size < usage.memory_limit < size


def test_dotnet_takes_three_quarters_of_a_cgroups_limit(watch, dotnet, monkeypatch):
    monkeypatch.setattr(Launch, "visible_memory", lambda launch: 400 * MIB)
    assert watch(dotnet).ceiling().memory_limit_reason == ".NET's heap hard limit of 300 MiB"


def test_gomemlimit_is_a_plateau_and_never_a_ceiling(watch):
    usage = watch([sys.executable, "-IS", "-c", IDLE], GOMEMLIMIT="300MiB").usage(lambda usage: usage.memory_plateau)
    assert usage.memory_plateau == 300 * MIB
    assert usage.memory_limit_source is not CeilingSource.RUNTIME


@pytest.mark.parametrize("rlimit", ["AS", "DATA"])
def test_an_rlimit_is_a_ceiling_and_address_space_is_followed_though_memory_is_level(watch, rlimit):
    tree = watch(command("python", heap=2000, rlimit=rlimit, kind="mappings", leak=100, seconds=18))
    tree.ceiling()
    usage = tree.usage(lambda usage: usage.gauges["address_space"].value > 100 * MIB)
    gauge = usage.gauges["address_space"]
    assert usage.memory < 30 * MIB
    assert (gauge.limit, usage.memory_limit) == (2000 * MIB, usage.memory + gauge.limit - gauge.value)
    assert usage.memory_limit_reason.endswith(f"(RLIMIT_{rlimit}) of 1.95 GiB")


def test_an_rlimit_that_is_set_later_is_found(watch):
    tree = watch(["sleep", "100"])
    assert not tree.usage().gauges
    resource.prlimit(tree.child.pid, resource.RLIMIT_AS, (500 * MIB, 500 * MIB))
    assert tree.ceiling().gauges["address_space"].limit == 500 * MIB


def test_no_runtimes_module_is_loaded_until_such_a_process_is_seen():
    script = "import sys, rejuvd.host.sampler; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True).split()
    assert not {f"rejuvd.host.runtimes.{name}" for name in ("node", "jvm", "hsperfdata", "dotnet", "go")} & set(loaded)
