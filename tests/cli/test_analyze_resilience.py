import json
import math
import re
from importlib import import_module

import pytest
from click.testing import CliRunner

from rejuvd.config.section import fields_of
from rejuvd.errors import InputError
from rejuvd.offline import markov, phases, pool
from tests.cli.test_commands import rejuvd
from tests.support.tools import ROOT

MANUAL = (ROOT / "docs/resilience.md").read_text()
SECTIONS = {
    "phases": [phases.PhasesFile, phases.PhaseEntry],
    "pool": [pool.PoolFile, pool.DetectionEntry],
    "markov": [markov.ChainFile, markov.ChainChange, markov.Transition],
}
LAW = "{shape: 1, rate: 1/h}"
LOAD = "workers: 2\narrival_rate: 1/s\nservice_rate: 1/s\n"
BOTH = LOAD + "failure_rate: 1/h\nrepair_time: 1h\n"
FORK = """states: [a, b, c]
rewards: {in_b: {b: 1}}
transitions: [{from: a, to: b, rate: 1/h}, {from: a, to: c, mean_time: 20m}]
"""
STARTED = FORK + "start: a\n"


def command_of(analysis):
    return import_module(f"rejuvd.cli.analyze.{analysis}").command


@pytest.fixture
def run(tmp_path):
    def invoke(analysis, text, *arguments):
        (tmp_path / "model.yaml").write_text(text)
        return CliRunner().invoke(command_of(analysis), [str(tmp_path / "model.yaml"), *arguments], None, None, False)

    return invoke


@pytest.fixture
def solved(run):
    return lambda analysis, text, *times: json.loads(
        run(analysis, text, "--json", *(f"--at={t}" for t in times)).stdout
    )


def keys_in(value):
    if isinstance(value, list):
        return {key for child in value for key in keys_in(child)}
    return {*value, *keys_in(list(value.values()))} if isinstance(value, dict) else set()


@pytest.mark.parametrize("analysis", SECTIONS)
def test_the_manuals_example_prints_what_it_shows_and_every_name_is_in_it(run, solved, analysis):
    pattern = rf"```sh\nrejuvd analyze {analysis} \S+ (.*?)\n.*?```yaml\n(.*?)```.*?```text\n(.*?)```"
    arguments, example, shown = re.search(pattern, MANUAL, re.DOTALL).groups()
    assert run(analysis, example, *arguments.split()).stdout.startswith(shown)
    result = solved(analysis, example)
    keys = {key for section in SECTIONS[analysis] for key in fields_of(section)}
    names = keys | keys_in(result) - result.get("measures", {}).keys()
    assert [name for name in names if f"`{name}" not in MANUAL] == []


@pytest.mark.parametrize("analysis", SECTIONS)
def test_the_example_in_the_help_runs(solved, analysis):
    assert solved(analysis, command_of(analysis).epilog.rpartition("\b")[2], "1h")["at_seconds"] == [3600]


def test_a_change_of_structure_counts_from_its_boundary(solved):
    text = """phases:
    - lasts: 10h
      fails_when: {all: [A, {any: [B, {all: [C, D, E, F]}]}]}
      lifetimes: {A: &law {shape: 1, rate: 0.001/h}, B: *law, C: *law, D: *law, E: *law, F: *law, G: *law, H: *law}
    - lasts: 10h
      fails_when: {any: [B, {all: [{any: [G, C, {all: [D, E, A, F]}]}, {any: [H, D, {all: [C, E, A, F]}]}]}]}
    - lasts: 10h
      fails_when: {all: [{any: [G, C]}, {any: [H, D]}]}
    """
    expected = [0.99991972513, 0.989661623571, 0.978691359565, 0.976874173541]
    assert solved("phases", text, "9h", "10h", "20h", "30h")["reliability"] == pytest.approx(expected, abs=1e-11)


def test_a_late_component_is_new_and_a_rounded_boundary_is_the_boundary(run, solved):
    text = f"""phases:
    - {{lasts: 1.1h, fails_when: {{all: [a, b]}}, lifetimes: {{a: {LAW}, b: {LAW}}}}}
    - {{lasts: 1h, fails_when: {{any: [a, c]}}, lifetimes: {{c: {LAW}, idle: {LAW}}}}}
    """
    assert solved("phases", text, "66m", "126m")["reliability"] == pytest.approx([math.exp(-1.1), math.exp(-3.1)])
    assert "no tree names idle" in run("phases", text).stderr
    with pytest.raises(InputError, match="1m past the end of the last phase"):
        run("phases", text, "--at", "127m")


def test_a_change_keeps_what_it_does_not_restate(solved):
    detection = "detection: {{time: {}, coverage: 0.9, tolerated: 1s}}\n"
    changes = "changes: [{at: 0s, detection: {time: 9s}}, {at: 1h, workers: 3}]"
    changed = solved("pool", BOTH + detection.format("5s") + changes)["measures"]
    direct = solved("pool", BOTH.replace("2", "3") + detection.format("9s"))["measures"]
    assert [measure["final"] for measure in changed.values()] == pytest.approx(
        [measure["before"] for measure in direct.values()]
    )


def test_a_fresh_pool_starts_idle(solved):
    blocking = solved("pool", LOAD.replace("2", "1") + "start: fresh", "1s")["measures"]["blocking"]
    assert (blocking["before"], blocking["peak"], blocking["peak_seconds"]) == (0, pytest.approx(0.5), None)
    assert blocking["values"] == pytest.approx([-math.expm1(-2) / 2])


def test_a_pool_may_stall_or_lose_its_traffic(solved):
    measures = solved("pool", BOTH + "changes: [{at: 0s, service_rate: 0}, {at: 1h, arrival_rate: 0/s}]", "1m")[
        "measures"
    ]
    assert measures["blocking"]["values"][0] > 0.99
    assert measures["blocking"]["final"] == pytest.approx(measures["unavailability"]["final"])
    assert measures["dropping"]["final"] == 0


@pytest.mark.parametrize(("start", "final"), [("a", 0.25), ("fresh", 0.25), ("c", 0), ("{a: 40%, b: 0.6}", 0.7)])
def test_a_reducible_chain_ends_according_to_its_start(solved, start, final):
    assert solved("markov", f"{FORK}start: {start}")["measures"]["in_b"]["final"] == pytest.approx(final)


def test_a_change_adds_and_removes_transitions_and_restates_rewards(solved):
    text = """
    states: [up, down, parked]
    transitions: [{from: up, to: down, rate: 1/h}, {from: down, to: up, rate: 3/h}]
    rewards: {cost: {down: 8}}
    changes:
    - {at: 1h, remove: [{from: down, to: up}]}
    - {at: 2h, transitions: [{from: down, to: parked, rate: 1/h}], rewards: {cost: {parked: -1}}}
    """
    cost = solved("markov", text, "2h")["measures"]["cost"]
    worst = 8 * (1 - 0.75 / math.e)
    assert [cost["before"], *cost["values"], cost["peak"], cost["final"]] == pytest.approx([2, worst, worst, -1])


def phased(tree, more=""):
    return f"phases:\n- {{lasts: 1h, fails_when: {tree}, lifetimes: {{a: {LAW}, b: {LAW}}}}}\n{more}"


@pytest.mark.parametrize(
    ("analysis", "text", "said"),
    [
        ("phases", "phases: []", "is empty"),
        ("phases", "phases: [{lasts: 1h}]", "needs fails_when"),
        ("phases", phased("{any: [{spare: [a, b]}]}"), ":2: phases[0].fails_when.any[0].spare: 'spare' cannot be"),
        ("phases", phased("c"), "no component is named 'c'"),
        ("phases", phased("c", f"- {{lasts: 1h, lifetimes: {{c: {LAW}}}}}"), "c has no lifetime until a later phase"),
        ("phases", phased("a", "- {lasts: 1h}\n" * 50), "past the limit of 50"),
        ("pool", "workers: 2", "needs arrival_rate and service_rate, or"),
        ("pool", LOAD + "failure_rate: 1/h", "needs repair_time"),
        ("pool", LOAD + "detection: {time: 1s, coverage: 1}", "nothing fails"),
        ("pool", LOAD + "changes: [{at: 1h, repair_time: 1h}]", "the pool starts without repair_time"),
        ("pool", LOAD + "changes: [{at: 1h}]", "changes nothing"),
        ("pool", LOAD + "changes: [{at: 2h, workers: 1}, {at: 1h, workers: 2}]", "is before the change above"),
        ("pool", LOAD + "changes: [{at: 1h, workers: 999999999}]", "limit of 5,000 workers"),
        ("pool", LOAD + "changes:\n" + "- {at: 1h, workers: 1}\n" * 201, "past the limit of 200"),
        ("pool", BOTH.replace("2", "200"), "20,301 states, past the limit"),
        ("markov", FORK, "reducible: it ends with"),
        ("markov", FORK.replace("a, to: c", "b, to: c"), "absorbing state c"),
        ("markov", FORK + "start: {a: 0.5}", "add up to 0.5"),
        ("markov", FORK + "start: {z: 1}", "start.z: no state is named 'z'"),
        ("markov", STARTED.replace("to: c", "to: b"), "from a to b is given twice"),
        ("markov", STARTED.replace("to: c", "to: a"), "leads to another state"),
        ("markov", STARTED.replace("b, c]", "b, c, b]"), "'b' is given twice"),
        ("markov", STARTED + "changes: [{at: 0s, remove: [{from: b, to: a}]}]", "no transition from b to a"),
        ("markov", STARTED + "changes: [{at: 0s, rewards: {inb: {a: 1}}}]", "Did you mean in_b?"),
        ("markov", "{states: [], transitions: [{from: a, to: b, rate: 1/h}], rewards: {r: {}}}", "is empty"),
    ],
    ids=lambda value: value[:30],
)
def test_an_impossible_file_is_refused_with_its_cause(run, analysis, text, said):
    with pytest.raises(InputError, match=re.escape(said)):
        run(analysis, text)


@pytest.mark.slow
def test_every_fault_is_reported_at_once_with_exit_2(tmp_path):
    (tmp_path / "pool.yaml").write_text("workers: many\narrival_rate: 5\nservice_rat: 1/s\n")
    done = rejuvd("analyze", "pool", tmp_path / "pool.yaml")
    assert (done.returncode, re.findall(r"pool.yaml:(\d)", done.stderr)) == (2, ["1", "2", "2", "3"])
