"""What a release stored opens whole. Each file under released/ is a dump of a state file that the release wrote."""

import json
import sqlite3
from contextlib import closing
from dataclasses import asdict
from pathlib import Path

import pytest

from rejuvd.config.loading import load
from rejuvd.config.models import Level
from rejuvd.core.cycle import view_of
from rejuvd.core.decide import decide
from rejuvd.core.messages.fleet import FleetView
from rejuvd.core.messages.orders import Step
from rejuvd.core.messages.samples import ComponentStatus, Condition
from rejuvd.core.observation import Observation
from rejuvd.core.report.mission_status import mission_report
from rejuvd.core.report.status import component_report, system_report
from rejuvd.daemon.storage import lives, queries
from rejuvd.daemon.storage.store import Store
from rejuvd.errors import RejuvdError
from tests.daemon.storage.released import every_field

RELEASED = Path(__file__).parent / "released"


def rows(path):
    with closing(sqlite3.connect(path)) as connection:
        tables = [name for (name,) in connection.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
        return {name: connection.execute(f"SELECT * FROM {name}").fetchall() for name in tables}


def restore(dump, folder):
    folder.mkdir(exist_ok=True)
    with closing(sqlite3.connect(folder / "state.db")) as connection:
        connection.executescript((RELEASED / dump).read_text())
    return folder / "state.db"


def records(path):
    """Returns the rows that hold the state, by table and in order, with their JSON parsed."""
    tables = rows(path)
    found = {
        name: [(*key, json.loads(text)) for *key, text in sorted(tables[name])]
        for name in ("daemon", "components", "systems", "renewals", "learned", "missions", "leaks")
    }
    return found | {"tiers": sorted(tables["tiers"])}


def flattened(value, path=()):
    if not isinstance(value, dict):
        return {path: value}
    return {key: leaf for name, inner in value.items() for key, leaf in flattened(inner, (*path, name)).items()}


def test_format_1_opens_whole_and_the_daemon_goes_on_from_it(tmp_path):
    before = rows(restore("format-1.sql", tmp_path))
    with closing(Store(tmp_path)) as store:
        saved = store.saved
    assert all(before.values())
    assert rows(tmp_path / "state.db").items() >= before.items()

    settings = load(RELEASED / "format-1.yaml")
    seen = {
        name: ComponentStatus(Condition.UP, component.life.identity) for name, component in saved.components.items()
    }
    decision = decide(settings, saved, Observation(saved.now, seen, saved.skew, saved.boot))
    state = decision.state
    assert not decision.ended
    assert (state.components["PA"].level, state.components["old"].failures) == (Level.HIGH, 1)
    assert component_report(view_of(state, state.now), "PA")["wear"] == pytest.approx(2.4973708515e-4)
    assert state.systems["ehr"].deadline == pytest.approx(1256198.279)
    assert (state.renewals["HA"].step, state.renewals["HA"].undo) == (Step.HALTED, "note")
    assert state.resource_series["leaky"]["memory"].leak.trend.rate == pytest.approx(1.4e6 / 60)
    assert (list(state.pauses), state.learned["component m1"].lives) == (["old"], 3)
    assert state.missions["job"].in_force == saved.missions["job"].in_force is not None


def test_every_field_of_format_2_loads_with_the_value_that_it_was_saved_with(tmp_path):
    path = restore("format-2-every-field.sql", tmp_path)
    with closing(Store(tmp_path)) as store:
        saved, offset = store.saved, store.offset
    assert (saved, offset) == (every_field.STATE, every_field.OFFSET)
    assert asdict(saved.missions["job"]) == asdict(every_field.MISSION)  # `==` leaves one field of an assignment out
    with queries.reading(path) as connection:
        assert queries.recent_events(connection, 10) == every_field.EVENTS
        assert queries.ended_lives(connection, "full", "unit full.service", 10) == every_field.ENDED
        evidence = lives.evidence(connection, {"full": "unit full.service"})
        assert [(life.life.identity, life.ended) for life in evidence] == [("life 1", 43.5)]  # life 0 was forgotten


@pytest.mark.parametrize("dump", ["format-2.sql", "format-2-every-field.sql"])
def test_format_2_is_saved_again_with_every_field_that_it_had(tmp_path, dump):
    released = restore(dump, tmp_path / "old")
    before = records(released)
    with closing(Store(tmp_path / "old")) as old, closing(Store(tmp_path / "new")) as new:
        new.save(old.saved, old.offset, [], [], always=True)
    assert all(before.values())
    assert records(released) == before
    before["leaks"] = [(name, signal, [*record, None]) for name, signal, record in before["leaks"]]
    of_renewals = {"passed_on_to": [], "treatment": None, "ran_before": False, "stopped": False}
    of_renewals |= {"spare": None, "spare_life": None}
    before["renewals"] = [(name, record | of_renewals) for name, record in before["renewals"]]
    since_then = {"deaths": [], "replaced": [], "before_restart": None, "treated": [], "uncured": []}
    since_then |= {"longest_run": 0, "largest_run": 0}
    since_then |= {"version": "", "version_read_in": None, "deployments": [], "past_runs": {}}
    since_then |= {"leak_rates": {}}
    since_then |= {"ruled_out": {}, "relief": None, "fresh_levels": {}, "turnover": None, "remedy_counts": {}}
    since_then |= {"last_remedy": "", "back_in_service": None, "unhealthy": ""}
    components = [(name, record | since_then) for name, record in before["components"]]
    learned = [(name, record | {"outdated": 0, "contradicted": 0}) for name, record in before["learned"]]
    for _, system in before["systems"]:
        if system["rejuvenation"]:
            system["rejuvenation"]["given_up"] = ""
    assert records(new.path) == before | {"learned": learned, "components": components}


def test_the_daemon_goes_on_from_the_middle_of_a_drain_in_format_2(tmp_path):
    restore("format-2.sql", tmp_path)
    with closing(Store(tmp_path)) as store:
        saved = store.saved
    settings = load(RELEASED / "format-2.yaml").on_host("a")
    seen = {name: ComponentStatus(Condition.UP, saved.components[name].life.identity) for name in settings.local}
    decision = decide(
        settings, saved, Observation(saved.now, seen, saved.skew, saved.boot, fleet_view=FleetView("not asked yet"))
    )
    state = decision.state
    orders = [(order.component, order.step, order.undo) for order in decision.orders]
    assert (orders, decision.ended) == ([("sick", Step.HALTED, None), ("web", Step.RESTORE, "note")], [])

    status = {
        "systems": {name: system_report(view_of(state, state.now), name) for name in settings.systems},
        "components": {name: component_report(view_of(state, state.now), name) for name in settings.components},
        "missions": {name: mission_report(settings, state, name, state.now) for name in settings.missions},
    }
    found = flattened(json.loads(json.dumps(status)))
    for path, value in flattened(json.loads((RELEASED / "format-2.status.json").read_text())).items():
        if isinstance(value, float):
            assert found[path] == pytest.approx(value), path
        elif path[-1] == "next_rejuvenation" and found[(*path[:-1], "paused")]:  # the release ignored pauses
            assert found[path] is None or found[path] >= value, path
        elif path[-1] not in ("reason", "detail"):  # sentences for people may change
            assert found[path] == value, path


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("json_remove(state, '$.undo')", "renewals: web: undo: the field is missing"),
        ("json_set(state, '$.redo', 1)", "renewals: web: redo: the field is unknown"),
        ("json_set(state, '$.ticket.claims.app[1]', 'one')", "renewals: web: ticket: claims: app: limit: Input"),
        ("'{'", "renewals: web: it is not JSON"),
    ],
)
def test_a_record_with_a_missing_or_unknown_field_is_refused_by_name_and_kept(tmp_path, change, cause):
    path = restore("format-2.sql", tmp_path)
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute(f"UPDATE renewals SET state = {change} WHERE name = 'web'")
    before = rows(path)
    with pytest.raises(RejuvdError, match=cause):
        Store(tmp_path)
    assert rows(path) == before | {"sets": [], "runs": []}
