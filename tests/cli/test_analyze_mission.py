import json
import re
from itertools import pairwise

import pytest

from rejuvd.cli.analyze.mission import command
from rejuvd.config.reading import read_as
from rejuvd.config.section import fields_of
from rejuvd.config.tasks import Task, Tasks
from rejuvd.errors import InputError
from rejuvd.offline.mission import MissionFile, check_failures, read_mission, trajectory
from rejuvd.reliability.missions.strategy import solve
from tests.cli.test_commands import rejuvd
from tests.reliability.mission_search import HOUR, TWELVE
from tests.support.tools import ROOT

MANUAL = (ROOT / "docs/missions.md").read_text()
EXAMPLE = re.search(r"```yaml\n(modules: 12.*?)```", MANUAL, re.DOTALL)[1]


@pytest.fixture
def written(tmp_path):
    def write(text):
        (tmp_path / "mission.yaml").write_text(text)
        return tmp_path / "mission.yaml"

    return write


@pytest.mark.slow
def test_the_manuals_example_gives_the_strategy_as_json(written):
    result = json.loads(rejuvd("analyze", "mission", written(EXAMPLE), "--failure-at", "50d", "--json").stdout)
    assert result["expected_reward"] == pytest.approx(4010.63995135)
    assert result["passive"]["expected_reward"] < result["expected_reward"]
    assert list(result["strategy"]) == [str(modules) for modules in range(3, 13)]
    assert result["strategy"]["4"][1] == {
        "from_remaining_seconds": pytest.approx(4300222.73215),
        "to_remaining_seconds": 2000 * HOUR,
        "clusters": {"control": [1], "science": [1], "relay": [1, 1]},
        "idle": 0,
        "reward_per_hour": 3,
        "crash_probability": pytest.approx(1.7 / 4),
    }
    assert [step["event"] for step in result["trajectory"]] == ["start", "switch", "failure", *["switch"] * 4, "end"]
    fields = [*result, *result["passive"], *result["strategy"]["4"][1], *result["trajectory"][0]]
    assert [name for name in [*fields, *fields_of(MissionFile), *fields_of(Task)] if f"`{name}" not in MANUAL] == []


@pytest.mark.slow
def test_the_tables_say_when_a_threshold_is_out_of_reach(written):
    done = rejuvd("analyze", "mission", written(EXAMPLE + "threshold: 99%"), *["--failure-at", "1d"] * 10)
    assert done.returncode == 0
    assert re.search(r"^12 +83d 8h to 0s +2.4 +0.0292 +0 +5 +5 +2$", done.stdout, re.MULTILINE)
    assert "0.99 is out of reach. This is the safest strategy, and it survives with 0.4488." in done.stdout
    assert "lost after 1d: too few modules" in done.stdout


def test_the_example_in_the_help_meets_its_threshold(written):
    assert solve(read_mission(written(command.epilog.rpartition("\b")[2]))).threshold_met


def test_every_fault_is_reported_at_once_with_its_line(written):
    text = EXAMPLE.replace("modules: 12", "modules: 5000").replace("2000h", "2000").replace("[0.6, 0.3", "[1.6, 0.3")
    done = rejuvd("analyze", "mission", written(text))
    assert done.returncode == 2
    assert re.findall(r"mission.yaml:(\d+): (\S+):", done.stderr) == [
        ("1", "modules"),
        ("3", "lasts"),
        ("7", "classes.control.crash[0]"),
    ]


@pytest.mark.parametrize(
    ("changed", "cause"),
    [
        ({"modules": "1"}, "modules: the mission has too few modules: 1, .* add up to 2"),
        ({"modules": "100000000000"}, "limit of 200"),
        ({"lasts": "0s"}, "lasts: got '0s'"),
        ({"threshold": "1.5"}, "a probability between 0 and 1"),
        ({"classes": "{}"}, "at least one class"),
        ({"classes": json.dumps({index: {"reward_per_hour": 1, "crash": 0} for index in range(21)})}, "limit of 20"),
        ({"classes": f"{{a: {{reward_per_hour: 1, crash: {[0] * 201}}}}}"}, "201 values, past the limit of 200"),
        ({"classes": "{a: {reward_per_hour: [], crash: 0}}"}, "reward_per_hour: is empty"),
        ({"classes": "{a: {reward_per_hour: -1, crash: 0}}"}, "a number from 0"),
        ({"classes": "{a: {reward_per_hour: 1, crash: 101%}}"}, "a probability from 0 to 1"),
        ({"classes": "{a: {reward_per_hour: 1, crash: 0, min_clusters: 2}}"}, "has values for only 1"),
        ({"classes": "{a: {reward_per_hour: 1, crash: 0, min_clusters: -1}}"}, "0 or more"),
    ],
)
def test_impossible_input_is_refused_with_its_cause(written, changed, cause):
    classes = "{a: {reward_per_hour: [1, 2], crash: 10%, min_clusters: 2}}"
    keys = {"modules": "4", "failure_rate": "1/y", "lasts": "1y", "classes": classes} | changed
    with pytest.raises(InputError, match=cause):
        read_mission(written("".join(f"{key}: {value}\n" for key, value in keys.items())))


@pytest.mark.parametrize(("modules", "cause"), [(0, "at least one"), (1, ""), (201, "limit of 200")])
def test_a_pool_is_checked_against_its_tasks(modules, cause):
    tasks = read_as(Tasks, {"failure_rate": "1/y", "classes": {"a": {"reward_per_hour": "1", "crash": "0"}}})
    assert [cause in message for _, message in tasks.problems_with(modules)] == [True] * bool(cause)


@pytest.mark.parametrize(
    ("failures", "cause"), [([TWELVE.lasts], "before the mission's end"), ([0] * 13, "at most 12")]
)
def test_failures_that_cannot_happen_are_refused(failures, cause):
    with pytest.raises(InputError, match=cause):
        check_failures(TWELVE, failures)


def test_a_trajectory_follows_the_strategy_and_adds_up_its_reward():
    strategy, failures = solve(TWELVE), [1600 * HOUR, 0.0, 1200 * HOUR, 1200 * HOUR]
    steps = trajectory(strategy, failures)
    assert [step.elapsed for step in steps if step.event == "failure"] == sorted(failures)
    assert all(one.elapsed <= later.elapsed for one, later in pairwise(steps))
    hourly = (
        strategy.at(12 - sum(failed_at <= hour * HOUR for failed_at in failures), (1999.5 - hour) * HOUR)
        for hour in range(2000)
    )
    assert steps[-1].earned == pytest.approx(
        sum(configuration.reward_rate * HOUR for configuration in hourly), rel=1e-3
    )
