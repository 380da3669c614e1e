"""What a release stored opens whole. Each file under released/ is a dump of a state file that the release wrote."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from rejuvd.config.loading import load
from rejuvd.config.models import Level
from rejuvd.core import report
from rejuvd.core.decide import decide
from rejuvd.core.messages import Condition, Observation, Sighting, Step
from rejuvd.daemon.store import Store

RELEASED = Path(__file__).parent / "released"


def rows(path):
    with closing(sqlite3.connect(path)) as connection:
        tables = [name for (name,) in connection.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
        return {name: connection.execute(f"SELECT * FROM {name}").fetchall() for name in tables}


def test_format_1_opens_whole_and_the_daemon_goes_on_from_it(tmp_path):
    with closing(sqlite3.connect(tmp_path / "state.db")) as connection:
        connection.executescript((RELEASED / "format-1.sql").read_text())
    before = rows(tmp_path / "state.db")
    with closing(Store(tmp_path)) as store:
        saved = store.saved
    assert all(before.values())
    assert rows(tmp_path / "state.db").items() >= before.items()

    settings = load(RELEASED / "format-1.yaml")
    seen = {name: Sighting(Condition.UP, each.life.identity) for name, each in saved.components.items()}
    decision = decide(settings, saved, Observation(saved.now, seen, saved.skew, saved.boot))
    state = decision.state
    assert not decision.ended
    assert (state.components["PA"].level, state.components["old"].failures) == (Level.HIGH, 1)
    assert report.component_report(settings, state, "PA", state.now)["wear"] == pytest.approx(2.4973708515e-4)
    assert state.systems["ehr"].deadline == pytest.approx(1256198.279)
    assert (state.renewals["HA"].step, state.renewals["HA"].undo) == (Step.HALTED, "note")
    assert state.tracks["leaky"]["memory"].leak.trend.rate == pytest.approx(1.4e6 / 60)
    assert (list(state.pauses), state.learned["component m1"].lives) == (["old"], 3)
    assert state.missions["job"].in_force == saved.missions["job"].in_force is not None
