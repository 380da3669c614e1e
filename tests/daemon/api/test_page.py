"""The status page of a real daemon, in a real Chromium."""

import json
import os
import signal
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from tests.support.browser import Browser
from tests.support.cold_pair import cold_pair
from tests.support.hosts import FREELY
from tests.support.nginx import Nginx
from tests.support.rig import get
from tests.support.tools import eventually, free_port

HOSTILE = [
    "<img src=x onerror=document.title='run'>",
    "</script><script>document.title='run'</script>",
    "\"'><svg onload=document.title='run'>&amp;",
    "__proto__",
    "#a&filter=%zz+ 名前",
    "W" * 200,
]
# Draws the daemon's data with a curve of all causes added, and gives the tags that show it.
WITH_ALL_CAUSES = """
    const [{ page }, answer] = await Promise.all([import("./page/views.js"), fetch("page/data")]);
    const data = await answer.json(), { chart } = data.systems.items[0];
    chart.all_causes = [chart.forecast[0], [1, 0.9, 0.2]];
    const shown = page(data).filter(Boolean).flatMap((part) => [...part.querySelectorAll(".causes")]);
    arguments[0](shown.map((each) => each.tagName));
"""
SIDEWAYS = "document.documentElement.scrollWidth > document.documentElement.clientWidth"


@pytest.fixture(scope="module")
def chromium():
    with Browser() as made:
        yield made


@pytest.fixture
def browser(chromium):
    chromium.look()
    chromium.complaints()
    yield chromium
    chromium.get("about:blank")


def visit(browser, rig):
    browser.get(f"http://127.0.0.1:{rig.port}/")
    eventually(lambda: browser.texts("#totals"))


def card(name):
    return f'.system[data-key="{name}"]'


def row(name):
    return f'tr[data-key="{name}"]'


def test_it_draws_a_spare_gate_and_follows_a_rejuvenation_a_pause_and_a_failure(rig, browser):
    system = {"fails_when": {"spare": ["main", "spare"]}, "windows": ["00:00-12:00", "12:00-00:00"]} | FREELY
    rig.configure({name: rig.service(name) for name in ("main", "spare")}, {"db": system})
    rig.start()
    visit(browser, rig)
    for part in ("path.past", "path.forecast", "line.threshold", "rect.window", "line.next"):
        assert browser.texts(f"{card('db')} {part}"), part
    assert "its risk of failing reaches 1% (reliability 0.99) at" in browser.text(".why")
    assert "00:00-12:00; 12:00-24:00" in browser.text(".hours")
    assert browser.texts("td.state") == ["up protected", "standby protected"]
    assert (browser.text(f"{row('main')} .level"), "MiB" in browser.text(f"{row('main')} .memory")) == ("med", True)
    assert browser.height_at("path.forecast", "line.next") == pytest.approx(browser.top_of("line.threshold"), abs=3)
    assert browser.text(f"{row('main')} .risk").endswith("% risk within 1d")
    assert "Risk if left alone" in browser.text(f"{card('db')} .figures")
    assert (browser.texts(".causes"), browser.execute_async_script(WITH_ALL_CAUSES)) == ([], ["LI", "path"])

    rig.tell("spare", "slow")
    rig.ask("rejuvenate", system="db", outside_windows=True)
    eventually(lambda: "under way" in browser.text(f"{card('db')} .figures"))
    assert "Next rejuvenationnone" in browser.text("#totals")
    rig.tell("spare", "slow", on=False)
    eventually(lambda: rig.events("rejuvenation"))
    rig.ask("pause")
    os.kill(rig.pid("main"), signal.SIGKILL)
    eventually(lambda: browser.text(f"{row('main')} .state") == "failed at risk" and browser.texts("circle.critical"))
    assert (len(browser.texts("circle.rejuvenation")), "Paused." in browser.text("#notices")) == (1, True)
    assert ("Failures in a day1" in browser.text("#totals"), "Next rejuvenationpaused" in browser.text(card("db"))) == (
        True,
        True,
    )
    assert {"rejuvenation", "pause", "failure"} <= set(browser.texts("#history .kind"))

    loaded = browser.value("performance.getEntriesByType('resource').map((resource) => resource.name)")
    assert {url.split("/")[2] for url in loaded} == {f"127.0.0.1:{rig.port}"}
    assert browser.complaints() == []
    assert "scipy" not in Path(f"/proc/{rig.daemon.pid}/maps").read_text().replace("scipy_openblas", "")


def test_a_restart_that_leaves_it_unhealthy_is_red_and_stays_so_after_a_cancel(rig, browser):
    rig.configure({"web": rig.service("web", health={"timeout": "1s"})})
    rig.start()
    rig.tell("web", "sick")
    rig.ask("rejuvenate", system="web")
    visit(browser, rig)
    eventually(lambda: "halted" in browser.text(f"{card('web')} .figures"))
    assert browser.texts(f"{row('web')} .state .bad") == ["unhealthy", "at risk"]
    assert ("rejuvd resume web" in browser.text(".step"), browser.text(".members")) == (True, "0 of 1 up")
    rig.ask("cancel", system="web")
    assert eventually(lambda: rig.events("rejuvenation_cancelled"))[0]["reason"] == "an operator cancelled it"
    eventually(lambda: "has not passed its health check since" in browser.text("#notices"))
    assert "unhealthy" in rig.cli("status").stdout
    rig.tell("web", "sick", on=False)
    eventually(lambda: browser.text(f"{row('web')} .state") == "up protected")


def test_it_works_under_a_prefix_without_its_slash_and_back_goes_back(rig, browser):
    rig.configure({name: rig.service(name) for name in ("web", "db")})
    rig.start()
    rig.ports["page"], port = rig.port, free_port()
    location = "location /ops { rewrite ^/ops/?(.*) /$1 break; proxy_pass http://app; }"
    Nginx(rig, ["page"], more=f"server {{ listen 127.0.0.1:{port}; {location} }}")
    browser.get(f"http://127.0.0.1:{port}/ops#filter=web")
    eventually(lambda: browser.texts("h3") == ["web"])
    browser.one(f"{card('web')} .name").click()
    eventually(lambda: len(browser.texts("h3")) == 2)
    browser.one("#filter").send_keys("db")
    eventually(lambda: browser.texts("h3") == ["db"])
    for shown in (["db", "web"], ["web"]):
        browser.back()
        eventually(lambda shown=shown: sorted(browser.texts("h3")) == shown)


def test_a_cold_spare_is_not_counted_as_down(rig, browser):
    cold_pair(rig, "haproxy")
    rig.start()
    visit(browser, rig)
    assert ("1 of 1" in browser.text("#totals"), browser.text(f"{card('web')} .members")) == (True, "1 of 1 up")
    assert "it is a cold spare for blue" in browser.text(row("green"))


def test_names_and_reasons_stay_text_and_fit_a_phone_in_light_and_dark(rig, browser):
    service = rig.service("real")
    components = {name: {"pidfile": f"{number}.pid", "model": "slow"} for number, name in enumerate(HOSTILE)}
    noisy = ["sh", "-c", 'echo "$0"; exit 1', HOSTILE[0]]
    components[HOSTILE[1]] = service | {"restart": noisy}
    rig.configure(components)
    rig.start()
    rig.ask("rejuvenate", system=HOSTILE[1])
    visit(browser, rig)
    eventually(lambda: any(HOSTILE[0] in text for text in browser.texts("#history li:has(.bad) .what")))
    assert sorted(browser.texts("h3")) == sorted(browser.texts("tbody .name")) == sorted(HOSTILE)
    assert browser.texts("main :is(img, script, [onload], [onerror])") == []

    brightness = {}
    for dark in (False, True):
        browser.look(360, dark=dark)
        colours = browser.value("['backgroundColor', 'color'].map((key) => getComputedStyle(document.body)[key])")
        brightness[dark] = [sum(map(int, colour[4:-1].split(","))) > 384 for colour in colours]
        assert not browser.value(SIDEWAYS)
    assert brightness == {False: [True, False], True: [False, True]}

    browser.look()
    browser.one("#filter").send_keys(HOSTILE[4])
    eventually(lambda: browser.texts("h3") == [HOSTILE[4]])
    browser.refresh()
    eventually(lambda: browser.texts("h3") == [HOSTILE[4]])
    assert browser.complaints() == []


def test_a_dry_run_shows_a_leak_without_a_model_and_says_when_the_daemon_is_gone(rig, browser):
    components = {name: rig.service(name, model=None, memory_limit="300MB") for name in ("calm", "leaky")}
    rig.configure(components, dry_run=True)
    rig.start()
    rig.tell("leaky", "leak")
    visit(browser, rig)
    eventually(lambda: browser.texts(f"{card('leaky')} .leaks path.forecast") and browser.texts(".spark .threshold"))
    assert ("memory +" in browser.text(f"{row('leaky')} .leak"), "Dry run." in browser.text("#notices")) == (True, True)
    rig.tell("leaky", "leak", on=False)
    assert ("not known yet" in browser.text(card("calm")), browser.texts(f"{card('calm')} .plot")) == (True, [])
    assert browser.complaints() == []

    rig.stop()
    eventually(lambda: browser.one("#silence").is_displayed())
    assert ("not answering" in browser.text("#silence"), len(browser.texts("h3"))) == (True, 2)
    rig.start()
    eventually(lambda: not browser.one("#silence").is_displayed())


def test_of_500_components_the_halted_come_first_and_any_can_be_found(rig, browser):
    components = {f"c{number:03}": {"pidfile": f"{number}.pid", "model": "slow"} for number in range(499)}
    components["last"] = rig.service("last")
    rig.tell("last", "broken")
    rig.configure(components, sample_interval="1s")
    rig.start()
    rig.ask("rejuvenate", system="last")
    visit(browser, rig)
    eventually(lambda: "halted" in browser.text(".system:first-child .title"))
    assert (browser.texts("h3")[0], browser.texts("tbody .name")[0]) == ("last", "last")
    assert (len(browser.texts("tbody tr")), "of 500" in browser.text("#components nav")) == (25, True)
    browser.one("[aria-label='Next components']").click()
    eventually(lambda: browser.texts("tbody .name")[0] == "c024")
    browser.one("#filter").send_keys("C49")
    eventually(lambda: browser.texts("tbody .name") == [f"c49{number}" for number in range(9)])
    assert browser.complaints() == []


def test_a_system_that_spans_hosts_names_them(hosts, browser):
    hosts.with_etcd()
    components = {name: hosts[host].service(name, runs_on=host) for name, host in (("here", "a"), ("there", "b"))}
    for host in "ab":
        hosts.configure(host, components, {"both": {"fails_when": {"all": list(components)}}})
    settings = json.loads(hosts["a"].config.read_text())
    settings["daemon"]["listen"] = f"127.0.0.1:{hosts['a'].port}"
    hosts["a"].config.write_text(json.dumps(settings))
    hosts.start(*"ab")
    visit(browser, hosts["a"])
    eventually(lambda: "2 of 2 up" in browser.text(card("both")) and browser.texts("path.forecast"))
    assert ("on b" in browser.text(row("there")), "on a" in browser.title, browser.complaints()) == (True, True, [])
    found = hosts["a"].ask("explain", system="both")
    assert [component["share"] for component in found["components"].values()] == pytest.approx([0.5, 0.5])


def test_its_routes_take_any_query_serve_no_other_file_and_wait_for_no_writer(rig):
    rig.configure({"web": rig.service("web")})
    rig.start()
    for query in ("systems=999999&components=-1", f"systems={'9' * 5000}", "components=%C2%B2&filter=%ff%00", "&&=="):
        assert json.loads(get(rig.port, f"/page/data?{query}")[1])["systems"]["page"] == 0
    with closing(sqlite3.connect(rig.state / "state.db")) as writer, writer:
        writer.executemany("INSERT INTO history VALUES (NULL, 1, 'level', 'x', 'x', 'more')", [()] * 6000)
    assert "found" in [
        each["kind"] for each in json.loads(get(rig.port, "/page/data?filter=web")[1])["history"]["events"]
    ]
    assert {get(rig.port, path)[0] for path in ("/page/", "/page/data.py", "/page/../web.py")} == {404}
    with closing(sqlite3.connect(rig.state / "state.db")) as writer:
        writer.execute("BEGIN IMMEDIATE")
        assert "not stored" in rig.cli("pause").stderr
        data = json.loads(get(rig.port, "/page/data")[1])
    assert ("cannot be recorded" in data["state_error"], bool(data["history"]["events"])) == (True, True)
