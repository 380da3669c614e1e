import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from tests.cli.test_commands import EHR, rejuvd
from tests.support.world import settings_of

pytestmark = pytest.mark.slow


def test_fit_prints_a_block_that_can_be_pasted(tmp_path):
    chance = np.random.default_rng(1)
    rows = [f"{scale * chance.weibull(2.5):.3f},1,{level}" for level, scale in [("low", 90), ("HIGH", 30)] * 200]
    (tmp_path / "web.csv").write_text("\n".join(["duration,failed,level", *rows, "5,1,med"]))
    text = rejuvd("fit", tmp_path / "web.csv", "--unit", "h").stdout
    assert ("it ages" in text, "not enough evidence: only one failure" in text) == (True, True)
    model = settings_of(text[text.index("models:") :] + "components: {a: {unit: a, model: web}}").model_of("a")
    assert [model.low.scale, model.high.scale, model.high.shape] == pytest.approx([90 * 3600, 30 * 3600, 2.5], rel=0.1)
    fitted = json.loads(rejuvd("fit", tmp_path / "web.csv", "--json").stdout)["models"]
    assert (fitted["med"], fitted["all"]["lives"]) == (None, 401)


@pytest.mark.parametrize(("lives", "ages"), [("10\n10.1", False), ("10\n10.1\n10.2\n10.3\n10.4", True)])
def test_fit_makes_no_model_of_a_few_failures_at_one_age_and_gives_one_verdict(tmp_path, lives, ages):
    (tmp_path / "web.csv").write_text(f"duration\n{lives}\n")
    text = rejuvd("fit", tmp_path / "web.csv").stdout
    assert ("models:" in text, "enough evidence" in text) == (False, not ages)
    assert ("it ages" in text, "policy: {every: 7.19d}" in text) == (ages, ages)


def test_a_level_with_two_lives_keeps_its_estimate_but_stays_out_of_the_block(tmp_path):
    chance = np.random.default_rng(1)
    rows = [f"{scale * chance.weibull(2.5):.3f},{level}" for level, scale in [("low", 90), ("high", 30)] * 30]
    (tmp_path / "web.csv").write_text("\n".join(["duration,level", *rows, "50,med", "55,med"]))
    result = json.loads(rejuvd("fit", tmp_path / "web.csv", "--json").stdout)
    assert (result["models"]["med"]["shape"], result["models"]["med"]["ages"]) == (pytest.approx(25, abs=1), False)
    assert "# med: not enough evidence" in result["models_block"]


def test_replay_finds_its_columns_and_tells_what_it_would_have_done(tmp_path):
    rows = (f"{1_800_000_000 + 600 * index},{300 + 2 * index}\n" for index in range(500))
    (tmp_path / "trace.csv").write_text("timestamp,rss_mb\n" + "".join(rows))
    (tmp_path / "rejuvd.yaml").write_text("components: {web: {unit: web, memory_limit: 1GB}}")
    done = rejuvd("replay", "trace.csv", "-c", "rejuvd.yaml", cwd=tmp_path)
    assert ("web: 1 rejuvenation." in done.stdout, "took rss_mb for memory" in done.stderr) == (True, True)
    result = json.loads(rejuvd("replay", "trace.csv", "-c", "rejuvd.yaml", "--json", cwd=tmp_path).stdout)
    assert result["systems"]["web"]["rejuvenations_seconds"] == pytest.approx([335 * 600], abs=14 * 600)
    assert result["components"]["web"]["levels"][0] == {"seconds": 0, "level": "med"}
    assert rejuvd("replay", "trace.csv", "-c", EHR, cwd=tmp_path).returncode == 2


def test_simulate_gives_the_papers_case():
    arguments = ["simulate", "-c", EHR, "--horizon", "100d", "--level", "PA=high", "--level", "PS=high"]
    policies = json.loads(rejuvd(*arguments, "--json").stdout)["systems"]["ehr"]["policies"]
    assert policies["configured"]["failure_free_share"] == pytest.approx(0.9703, abs=0.004)
    assert "every 7d" in rejuvd(*arguments).stdout


def test_simulate_begins_now_where_there_are_blackouts(tmp_path):
    yesterday = datetime.now(UTC).date() - timedelta(1)
    system = {"fails_when": "web", "timezone": "UTC", "blackouts": f"{yesterday}..{yesterday + timedelta(60)}"}
    models, components = {"m": {"shape": 2, "scale": "100d"}}, {"web": {"unit": "web", "model": "m"}}
    (tmp_path / "web.yaml").write_text(
        json.dumps({"models": models, "components": components, "systems": {"web": system}})
    )
    arguments = ["simulate", "-c", tmp_path / "web.yaml", "--horizon", "50d", "--trials", "100", "--json"]

    def restarts(*more):
        return json.loads(rejuvd(*arguments, *more).stdout)["systems"]["web"]["policies"]["configured"]["restarts"]

    assert restarts() == 0
    assert restarts("--start", "2024-01-01T00:00Z") > 3


def test_replay_tries_the_rules_that_its_trace_can_and_names_the_others(tmp_path):
    rules = [{"signal": "memory", "above": "100MiB", "for": "10m"}, {"signal": "descriptors", "above": "900"}]
    (tmp_path / "web.yaml").write_text(json.dumps({"components": {"web": {"unit": "web", "restart_when": rules}}}))
    rows = (f"{1_800_000_000 + 60 * minute},{50 if minute < 120 else 150}" for minute in range(240))
    (tmp_path / "web.csv").write_text("\n".join(["time,rss", *rows]))
    done = rejuvd("replay", tmp_path / "web.csv", "-c", tmp_path / "web.yaml", "--memory", "rss:MiB", "--json")
    assert json.loads(done.stdout)["systems"]["web"]["rejuvenations_seconds"] == [130 * 60]
    assert "the trace has no descriptors" in done.stderr
