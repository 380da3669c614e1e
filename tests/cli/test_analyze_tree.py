import json
import math
import re

import pytest
from click.testing import CliRunner

from rejuvd.cli.analyze.tree import command
from rejuvd.errors import InputError
from tests.cli.test_commands import rejuvd
from tests.support.tools import ROOT

MANUAL = (ROOT / "docs/trees.md").read_text()
EXAMPLE = re.search(r"```\n(toplevel .*?)```", MANUAL, re.DOTALL)[1]
TWO_SYSTEMS = """
models:
  app: {low: {shape: 1, scale: 100d}, med: {shape: 2, scale: 20d}, high: {shape: 2, scale: 10d}}
components:
  web: {unit: web.service, model: app}
  cache: {unit: cache.service}
"""


@pytest.fixture
def written(tmp_path):
    def write(text, name="tree.dft"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


def run(*arguments):
    return CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)


def test_the_manuals_example_gives_every_field_that_it_lists(written):
    result = json.loads(rejuvd("analyze", "tree", written(EXAMPLE), "--at", "1000", "--at", "0", "--json").stdout)
    assert (result["method"], result["times"], result["unreliability"]) == ("exact", [1000, 0], 0)
    first = math.exp(-3.1)  # no failure at all; then B's alone, and A's or S's
    survives = first + sum(
        into * (math.exp(-1000 * out) - first) / (0.0031 - out) for into, out in [(0.002, 0.002), (0.0011, 0.003)]
    )
    assert result["values"] == pytest.approx([1 - survives, 0])
    assert result["mean_time_to_failure"] == pytest.approx((1 + 1 + 0.0011 / 0.003) / 0.0031, rel=1e-6)
    assert [key for key in result if not re.search(rf"`{key}(\[\])?`", MANUAL)] == []


def test_the_help_has_the_manuals_example():
    assert all(line in run("--help").stdout for line in EXAMPLE.splitlines())


def test_tables_give_the_values_the_mean_and_the_ranking(written):
    shown = run(written("toplevel T; T or A B; A lambda=1 cov=1; B lambda=3;"), "--at", "0.25")
    assert re.search(
        r"0\.25 +0\.632121 +exact.*failure is 0\.25 \(exact\).*B +65\.0%\nA +16\.5%", shown.stdout, re.DOTALL
    )
    assert shown.stderr.endswith('line 1: cov has no effect, on "A".\n')


def test_a_simulated_tree_has_an_interval_and_repeats(written):
    path = written("toplevel T; T pand A B; A shape=2 rate=1; B shape=2 rate=1;")
    results = [json.loads(run(path, "--at", 1, "--trials", 50_000, "--seed", seed, "--json").stdout) for seed in (0, 1)]
    assert results[0]["unreliability"] != results[1]["unreliability"]
    for result in results:
        assert (result["method"], result["mean_time_to_failure"]) == ("simulation", None)
        assert result["interval"][0] < result["unreliability"] < result["interval"][1]
        assert result["unreliability"] == pytest.approx(math.expm1(-1) ** 2 / 2, rel=0.04)
    shown = run(path, "--at", 1, "--trials", 50_000).stdout
    assert f"{results[0]['unreliability']:.4g}" in shown
    assert "There is no mean time to failure" in shown


def test_a_configured_system_is_solved_at_the_levels_given(written):
    path = written(TWO_SYSTEMS, "rejuvd.yaml")
    for levels, wear in [((), 0.25), (("--level", "web=high"), 1), (("--level", "web=low"), 0.1)]:
        result = json.loads(run(path, "--system", "web", *levels, "--at", "10d", "--json").stdout)
        assert (result["unreliability"], result["time_unit"]) == (pytest.approx(-math.expm1(-wear)), "seconds")
    assert "never fail by themselves: cache" in run(path, "--system", "cache", "--at", "1d").stderr
    with pytest.raises(InputError, match=r"has 2 systems\. Choose one with --system: web, cache"):
        run(path, "--at", "1d")


def test_the_papers_system_reaches_its_threshold_when_the_plan_says():
    result = json.loads(run(ROOT / "config/ehr.yaml", "--at", "43.322d", "--json").stdout)
    assert result["unreliability"] == pytest.approx(0.01, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("tree.dft", ["--at", "3d"], "have no unit"),
        ("tree.dft", ["--at", "nan"], "have no unit"),
        ("tree.dft", ["--at", "1", "--system", "web"], "are for a configuration"),
        ("rejuvd.yaml", ["--at", "3"], "'--at'"),
    ],
)
def test_arguments_that_do_not_suit_the_file_are_refused(written, name, arguments, message):
    result = run(written(EXAMPLE, name), *arguments)
    assert (result.exit_code, message in result.stderr) == (2, True)
