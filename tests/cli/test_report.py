"""`rejuvd report`, on what the real core and the real store have recorded in imagined time."""

import json
import math
import random
import time
from contextlib import closing
from html.parser import HTMLParser
from pathlib import Path

import pytest

from rejuvd.config.quantities import DAY, HOUR, parse_time
from rejuvd.core.messages.samples import CeilingSource, Usage
from rejuvd.daemon.storage import runs
from rejuvd.daemon.storage.store import Store
from tests.daemon.storage.test_released_formats import restore
from tests.support.ageing import MIB, Service
from tests.surface.test_public_surface import assert_listed, fields_of

LIMIT = 1000


class Recorded(Service):
    """A service with a limit of 1000 MiB, whose decisions are stored. It is sampled every five minutes."""

    def __init__(self, store, size_at, *, version="v1", lasts=math.inf, cpu_at=lambda age: 0.1, **component):
        self.store, self.version, self.size_at, self.lasts = store, version, size_at, lasts

        def usage(age):
            size = self.size_at(age) * MIB
            processes = ((1, "master", 20 * MIB), (2, "<b>worker", size - 20 * MIB))
            return Usage(
                cpu_at(age), size, None, LIMIT * MIB, memory_limit_source=CeilingSource.CGROUP, memory_shared=0
            )._replace(processes=processes)

        super().__init__(usage, lambda: self.lasts, component, every=300.0, how={"out_of_memory": True})

    def step(self, *arguments, **more):
        self.skew = self.skew if self.now else time.time() - 6 * DAY
        self.statuses["web"] = self.statuses["web"]._replace(version=self.version, program=f"app-{self.version}.js")
        decision = super().step(*arguments, **more)
        self.store.save(decision.state, 0.0, decision.events, decision.ended)
        return decision

    def deploy(self, version, size_at, lasts=math.inf):
        self.version, self.size_at, self.lasts = version, size_at, lasts
        self.start("web")


def leaking(age):
    return 100 + 900 * age / DAY


@pytest.fixture
def store(run):
    Path("rejuvd.yaml").write_text("daemon: {state_dir: state}")
    with closing(Store(Path("state").absolute())) as made:
        made._connection.execute("PRAGMA synchronous = OFF")
        yield made


def report(run, options=""):
    code, output, errors = run(f"report -c rejuvd.yaml --json {options}")
    assert (code, errors) == (0, "")
    return json.loads(output)


def test_a_dry_run_is_credited_only_with_the_failures_that_a_proposal_came_before(run, store):
    web = Recorded(store, leaking, lasts=DAY, watch_only=True)
    web.live(2 * DAY + HOUR)
    web.deploy("v1", lambda age: 100, lasts=3 * HOUR)
    web.live(4 * HOUR)
    found = report(run)
    failures = found["components"]["web"]["failures"]
    assert [failure["restart_proposed"] is not None for failure in failures] == [True, True, False]
    assert 0 < parse_time(failures[0]["time"]) - parse_time(failures[0]["restart_proposed"]) < DAY / 2
    assert (found["totals"]["failures_after_a_proposal"], found["totals"]["restarts"]) == (2, 0)
    assert "A proposed restart came before 2 of 3 failures" in run("report -c rejuvd.yaml")[1]
    assert report(run, "--since 1d")["totals"]["failures"] == 0


def test_a_ceiling_that_was_passed_without_a_failure_shows_as_an_alert(run, store):
    Recorded(store, leaking, watch_only=True).live(1.5 * DAY)
    found = report(run)
    assert found["totals"]["failures"] == 0
    assert "memory" in found["components"]["web"]["alerts"][0]["reason"]
    assert "It raised " in run("report -c rejuvd.yaml")[1]


def test_it_tells_with_which_version_a_leak_began_and_that_a_later_one_has_stopped_it(run, store):
    web = Recorded(store, lambda age: 100)
    web.live(DAY / 2)
    web.deploy("v2", leaking)
    began = web.now + web.skew
    web.live(2 * DAY)
    restarts = len(web.restarts)
    web.deploy("v3", lambda age: 100)
    web.live(2 * DAY)
    found = report(run)
    account = found["components"]["web"]
    leak = account["leaks"]["memory"]
    assert (leak["version"], leak["program"], leak["version_before"]) == ("v2", "app-v2.js", "v1")
    assert parse_time(leak["began"]) == pytest.approx(began, abs=2 * HOUR)
    assert leak["rate_per_second"] == pytest.approx(900 * MIB / DAY, rel=0.05)
    assert (leak["process"]["pid"], leak["follows"], leak["growth_bytes"]["shared"]) == (2, None, 0)
    endings = ["restart", *["rejuvenation"] * restarts, "restart", None]
    assert ([each["ending"] for each in account["runs"]], len(web.restarts)) == (endings, restarts)
    assert [cure["reason"].partition(":")[0] for cure in account["cures"]] == ["version v3 has stopped leaking"]
    assert_listed("json-report", set(fields_of(found, "report")))


@pytest.mark.parametrize(("kind", "follows"), [("by request", "load"), ("steady", "time"), ("working set", None)])
def test_it_tells_a_leak_that_follows_the_load_from_one_that_follows_the_clock(run, store, kind, follows):
    chance = random.Random(1)

    def busy(age):
        return (1 + math.sin(2 * math.pi * age / (8 * HOUR))) / 2

    def size_at(age):
        work = age / 2 + 8 * HOUR * (1 - math.cos(2 * math.pi * age / (8 * HOUR))) / (4 * math.pi)
        grown = {"by request": 2 * work, "steady": age, "working set": age + DAY / 4 * busy(age)}[kind]
        return 100 + 400 * grown / DAY + chance.uniform(0, 1)

    Recorded(store, size_at, cpu_at=lambda age: 0.02 + 0.5 * busy(age)).live(1.5 * DAY)
    assert report(run)["components"]["web"]["leaks"]["memory"]["follows"] == follows


def test_the_html_is_one_file_with_a_plot_in_which_names_stay_text(run, store):
    Recorded(store, leaking, version="<script>", lasts=DAY, watch_only=True).live(DAY + HOUR)
    assert run("report -c rejuvd.yaml --html out.html")[0] == 0
    tags, parser = [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.feed(Path("out.html").read_text())
    assert {each.get("class") for _, each in tags} >= {"memory", "ceiling", "failure", "proposal"}
    assert not [tag for tag, each in tags if tag in ("script", "b", "link", "img") or {"src", "href"} & each.keys()]
    assert "expected a name that ends in .html" in run("report -c rejuvd.yaml --html rejuvd.yaml")[2]
    assert "Did you mean web?" in run("report -c rejuvd.yaml --component wbe")[2]


def test_a_run_is_recorded_on_after_a_restart_of_rejuvd_and_old_ones_make_way(run, store, monkeypatch):
    monkeypatch.setattr(runs, "MOST_OF_A_COMPONENT", 3)
    web = Recorded(store, lambda age: 100 + age / HOUR, lasts=HOUR, watch_only=True)
    web.live(6.5 * HOUR)
    store.close()
    with closing(Store(store.path.parent)) as web.store:
        web.kill_rejuvd()
        web.live(HOUR / 4)
        kept = runs.all_kept(web.store._connection)
    assert [each.ending for each in kept] == ["failure"] * 3 + [None]
    assert len(kept[-1].points) == pytest.approx(9, abs=1)


def test_of_a_file_from_an_earlier_release_it_tells_what_the_history_has(run):
    Path("rejuvd.yaml").write_text("daemon: {state_dir: state}")
    restore("format-2.sql", Path("state"))
    found = report(run)
    assert (found["totals"]["failures"] > 0, found["totals"]["failures_after_a_proposal"]) == (True, 0)
    assert all(account["runs"] == [] for account in found["components"].values())
