import json
import math
import sys

import pytest

from rejuvd.cli.analyze import overhead, replicas
from rejuvd.cli.main import main
from tests.support.tools import ROOT

JOB = "overhead --restart-takes 6s --lifetime quadratic:900s"
ATTACK = "replicas --time-to-intrusion 1h"
FOUR = f"{ATTACK} --nodes 4 --tolerates 1"
LARGE = f"{ATTACK} --nodes 200 --tolerates 66 --rejuvenation sequential --every 1h"


@pytest.fixture
def run(monkeypatch, capsys):
    def analyze(line):
        monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")  # `main` would set it for the tests that follow
        monkeypatch.setattr(sys, "argv", ["rejuvd", "analyze", *line.split()])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    return analyze


@pytest.fixture
def ask(run):
    def answer(line):
        code, out, err = run(f"{line} --json")
        assert (code, err) == (0, "")
        return json.loads(out)

    return answer


def test_the_three_ways_to_cut_a_job_agree(ask):
    best = ask(f"{JOB} --work 840s --max-total 867s")
    assert (best["segments"], best["interval_seconds"], best["total_seconds"]) == (5, 168, 864)
    assert best["survival"] == pytest.approx(0.837503391419)
    for cut in ("--work 14m --segments 5", "--segments 168s,168s,168s,168s,2m48s --restart-takes 6s,6s,5s,7s"):
        assert ask(f"{JOB} {cut}") == best | {"most_segments": None}


def test_a_budget_in_other_units_fits_exactly(ask):
    assert ask(f"{JOB} --work 0.11h --restart-takes 100ms --max-total 6m36.3s")["segments"] == 4


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        ("--lifetime weibull:0.5:900s", "do harm"),
        ("--lifetime Weibull:1:900s", "only cost time"),
        ("--lifetime linear:168s", "No schedule"),
        ("--max-total 845s", "no room"),
    ],
)
def test_no_restart_is_chosen_with_a_reason(ask, change, warning):
    answer = ask(f"{JOB} --work 840s --max-total 867s {change}")
    assert (answer["segments"], answer["availability"]) == (1, 1)
    assert warning in answer["warnings"][0]


def test_a_group_is_set_beside_one_node(ask):
    answer = ask(f"{FOUR} --mission 0.2h")
    keys = ["reliability", "resilience_bits", "mean_time_to_failure_seconds", "beats_one_node_until_seconds"]
    assert [answer[key] for key in keys] == pytest.approx([0.847259652024, 2.71084687928, 2100, 952.189539537])
    assert answer["one_node"]["reliability"] == pytest.approx(math.exp(-0.2))


@pytest.mark.parametrize(
    ("change", "worse"),
    [
        ("--mission 0.2h", ["sooner"]),
        ("--mission 0.3h", ["sooner", "mission"]),
        ("--mission 0.3h --rejuvenation parallel --every 1m", []),
        ("--rejuvenation sequential --every 3h", ["sooner", "available"]),
        ("--mission 9h --attack sequential --tolerates 0 --rejuvenation parallel --every 7m", []),
    ],
)
def test_it_warns_of_each_way_in_which_replication_is_worse(ask, change, worse):
    warnings = ask(f"{FOUR} {change}")["warnings"]
    assert all(word in warning for word, warning in zip(worse, warnings, strict=True))


def test_a_lead_that_has_no_end_or_no_start_says_so(ask):
    answer = ask(f"{FOUR} --attack sequential --multiple 3")
    assert (answer["beats_one_node"], answer["beats_one_node_until_seconds"]) == ("always", None)
    assert (answer["multiple"]["holds"], answer["multiple"]["until_seconds"]) == ("from", None)
    then = ask(f"{FOUR} --attack sequential --mission {answer['multiple']['from_seconds']}s")
    assert then["resilience_bits"] == pytest.approx(3 * then["one_node"]["resilience_bits"])
    answer = ask(f"{FOUR} --tolerates 0")
    assert (answer["beats_one_node"], answer["beats_one_node_until_seconds"]) == ("never", 0)


def test_the_smallest_group_meets_the_goal_and_the_one_before_does_not(ask):
    setting = f"{ATTACK} --offline 1 --mission 5m"
    found = ask(f"{setting} --find group --reliability 99.9% --nodes-per-intrusion 2")
    assert (found["nodes"], found["goal"]["met"]) == (2 * found["tolerates"] + 2, True)
    smaller = ask(f"{setting} --nodes {found['nodes'] - 2} --tolerates {found['tolerates'] - 1}")
    assert smaller["reliability"] < 0.999 <= found["reliability"]


@pytest.mark.parametrize("scheme", ["parallel", "sequential"])
@pytest.mark.parametrize("measure", ["reliability", "availability"])
def test_the_longest_period_only_just_meets_the_goal(ask, run, scheme, measure):
    setting = f"{FOUR} --mission 1d --rejuvenation {scheme}"
    search = f"{setting} --find period --{measure} 0.99"
    found = ask(search)
    assert ask(f"{setting} --every {found['every_seconds'] * 1.00001}s")[measure] < 0.99 <= found[measure]
    printed = run(search)[1].splitlines()[0].split(": ")[1]
    assert 0.99 <= ask(f"{setting} {printed}")[measure] < 0.9901


def test_no_shorter_period_misses_the_goal_where_reliability_ripples(ask):
    setting = f"{ATTACK} --nodes 3 --tolerates 2 --mission 1h --rejuvenation sequential"
    dip = ask(f"{setting} --every 90m")["reliability"]
    assert ask(f"{setting} --every 95m")["reliability"] > dip + 1e-5
    found = ask(f"{setting} --find period --reliability {dip + 1e-5}")
    assert 89 * 60 < found["every_seconds"] < 90 * 60


def test_a_goal_that_needs_no_rejuvenation_gets_none(ask):
    found = ask(f"{FOUR} --mission 1m --rejuvenation parallel --find period --reliability 0.9")
    assert (found["goal"]["met"], found["rejuvenation"], found["every_seconds"]) == (True, None, None)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (f"{ATTACK} --mission 1h --find group", "limit of 200 nodes"),
        (f"{ATTACK} --mission 1h --find group --rejuvenation sequential --every 9h", "limit of 2,000 states"),
        (f"{FOUR} --tolerates 0 --mission 1h --rejuvenation parallel --find period", "No period"),
        (f"{FOUR} --mission 100y --rejuvenation sequential --find period", "microsecond"),
    ],
)
def test_a_goal_out_of_reach_is_not_called_met(ask, line, words):
    found = ask(f"{line} --reliability 0.999999")
    assert (found["goal"]["met"], found["reliability"] < 0.999999) == (False, True)
    assert words in found["warnings"][0]


def test_a_large_group_still_gets_its_availability(ask):
    answer = ask(LARGE)
    assert (0 < answer["availability"] < 1, answer["mean_time_to_failure_seconds"]) == (True, None)
    assert "2,000 states" in answer["warnings"][-1]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (JOB, "Give --segments"),
        (f"{JOB} --segments 5", "--work"),
        (f"{JOB} --work 1h", "--max-total"),
        (f"{JOB} --work 1h --segments 1m,2m", "does not go with"),
        (f"{JOB} --work 1h --segments 2 --max-total 2h", "does not go with"),
        (f"{JOB} --work 1h --max-total 59m", "less than --work"),
        (f"{JOB} --work 1h --max-total 2h --restart-takes 1s,2s", "one --restart-takes"),
        (f"{JOB} --segments 1m,2m,3m,4m --restart-takes 1s,2s", "makes 3"),
        (f"{JOB} --segments 1m,0s", "above zero"),
        (f"{JOB} --segments 1m,2m --restart-takes -1s", "above zero"),
        (f"{JOB} --segments 30,60", "with a unit"),
        (f"{JOB} --work 1h --segments 0", "from 1"),
        (f"{JOB} --work 1h --segments 1000000001", "limit"),
        pytest.param(f"{JOB} --segments {'1s,' * 10_000}1s", "limit of 10,000", id="a long list"),
        (f"{JOB} --segments 1m --lifetime cubic:1h", "weibull:SHAPE:SCALE"),
        (f"{JOB} --segments 1m --lifetime weibull:0:1h", "a shape from"),
        (f"{FOUR} --offline 3", "nodes online (1)"),
        (f"{FOUR} --offline 4", "--offline"),
        (f"{FOUR} --nodes 201", "limit of 200"),
        (f"{LARGE} --mission 1h", "limit of 2,000 states"),
        (f"{FOUR} --mission 0s", "--mission must be above zero"),
        (f"{FOUR} --time-to-intrusion -1h", "--time-to-intrusion"),
        (f"{FOUR} --rejuvenation parallel --every 0s", "--every must be above zero"),
        (f"{FOUR} --multiple 0.5", "--multiple"),
        (f"{FOUR} --every 1h", "needs --rejuvenation"),
        (f"{FOUR} --rejuvenation parallel", "needs --every"),
        (f"{FOUR} --reliability 0.9", "needs --find"),
        (f"{FOUR} --find group --reliability 0.9", "chooses --nodes and --tolerates"),
        (f"{FOUR} --find period --mission 1h --reliability 0.9", "needs --rejuvenation"),
        (f"{ATTACK} --nodes 4", "--tolerates"),
        (f"{ATTACK} --find group", "one goal"),
        (f"{ATTACK} --find group --reliability 0.9", "needs --mission"),
        (f"{ATTACK} --find group --mission 1h --reliability 1.5", "below 1"),
    ],
)
def test_impossible_input_is_refused_with_its_cause(run, line, cause):
    code, out, err = run(line)
    assert (code, out) == (2, "")
    assert cause in err


def test_the_tables_show_the_figures_and_warnings_go_beside_them(run):
    assert "survival 0.8375 0.1289" in " ".join(run(f"{JOB} --work 840s --max-total 867s")[1].split())
    _, out, err = run(f"{FOUR} --mission 12m")
    assert "reliability over 12m 0.8473 0.8187" in " ".join(out.split())
    assert ("up to 15m 52s" in out, "makes things worse" in err) == (True, True)


@pytest.mark.parametrize("module", [overhead, replicas])
def test_the_examples_run_and_the_manual_names_every_flag_and_field(ask, module):
    manual = (ROOT / "docs/analyses.md").read_text()
    names = {parameter.opts[0] for parameter in module.command.params} - {"--plot"}  # which has a page of its own
    for example in module.command.epilog.replace("\\\n", "").split("rejuvd analyze")[1:]:
        names |= set(ask(example))
    assert "warnings" in names
    assert [name for name in names if f"`{name}" not in manual] == []
