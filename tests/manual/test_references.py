"""The references name all that is public, and nothing that is not there."""

import json
import re
from contextlib import closing
from pathlib import Path

import pytest

from rejuvd.cli.main import rejuvd
from rejuvd.config import checks, components, fleet, hooks, missions, queries, settings, signals, systems
from rejuvd.config.document import parse_document
from rejuvd.config.reading import Context, Place, read_value
from rejuvd.config.section import fields_of
from rejuvd.core.messages.events import EventKind
from tests.support.command_line import commands_below
from tests.support.etcd import Cluster
from tests.support.manual import TEXT, quoted, rows_under
from tests.support.rig import get
from tests.support.tools import eventually

TABLES = {
    "daemon": settings.Daemon,
    "components": components.Component,
    "leaks": components.Leaks,
    "signals": signals.Signal,
    "restart_when": signals.Rule,
    "health": checks.Health,
    "drain": checks.Drain,
    "promql": queries.Queries,
    "systems": systems.System,
    "blocked_by": hooks.BlockerConfig,
    "notify": hooks.Receiver,
    "missions": missions.MissionEntry,
    "fleet": fleet.Fleet,
}
COMMANDS = commands_below(rejuvd)
EVERYTHING = "\n".join(TEXT.values())
FLAGS_OF_OTHERS = {
    "--daemon-only",
    "--full",
    "--max-old-space-size",
    "--max-old-space-size-percentage",
    "--max-heap-size",
    "--max-semi-space-size",
    "--env-file",
    "--now",
    "--rm",
    "--uninstall",
    "--purge",
    "--auto-compaction-retention",
    "--strict",
}


@pytest.mark.parametrize("heading", TABLES)
def test_a_table_of_keys_has_its_sections_keys_and_their_defaults(heading):
    fields, path = fields_of(TABLES[heading]), Path("/rejuvd.yaml")
    defaults = {key: default for keys, default, _ in rows_under("configuration", heading) for key in quoted(keys)}
    assert defaults.keys() == fields.keys()
    for key, default in defaults.items():
        field = fields[key]
        if literal := re.fullmatch("`([^`]+)`", default):
            typed = parse_document(f"key: {literal[1]}", path).value["key"]
            assert read_value(field.hint, typed, Place(Context(path, {}, {}))) == field.default, key
        elif not default:
            assert field.is_required or not field.default or key == "leaks", key


@pytest.mark.parametrize("section", [components.Reload, systems.PolicyConfig, fleet.Group, fleet.Tls])
def test_the_keys_of_a_small_section_are_named(section):
    assert fields_of(section).keys() <= set(quoted(TEXT["configuration"]))


def test_the_table_of_commands_has_every_command():
    usages = [usage for first, _ in rows_under("commands", "Commands") for usage in quoted(first)]
    listed = {tuple(re.match(r"analyze \w+|\w+", usage)[0].split()) for usage in usages}
    assert listed == COMMANDS.keys() - {(), ("analyze",)}
    for usage in usages:
        command = COMMANDS[tuple(re.match(r"analyze \w+|\w+", usage)[0].split())]
        assert set(re.findall(r"--[\w-]+", usage)) <= flags_of(command), usage


def flags_of(command):
    return {
        flag for parameter in command.params for flag in (*parameter.opts, *parameter.secondary_opts) if flag[0] == "-"
    }


@pytest.mark.parametrize("path", COMMANDS, ids=" ".join)
def test_every_flag_is_named(path):
    text = EVERYTHING if path[:1] == ("analyze",) else TEXT["commands"]
    named = set(re.findall(r"(?<![\w-])--?[a-z][\w-]*", text))
    assert [
        parameter.opts
        for parameter in COMMANDS[path].params
        if parameter.opts[0][0] == "-" and named.isdisjoint(parameter.opts)
    ] == []


def test_no_page_names_a_flag_that_is_not_there():
    real = {"--help"}.union(*map(flags_of, COMMANDS.values()))
    assert set(re.findall(r"(?<![\w-])--[a-z][\w-]*", EVERYTHING)) - real == FLAGS_OF_OTHERS


def test_the_kinds_of_event():
    assert {kind for kinds, _ in rows_under("commands", "history") for kind in quoted(kinds)} == set(
        map(str, EventKind)
    )


def test_the_metrics_routes_and_status_are_those_of_a_real_daemon(rig):
    with closing(Cluster(rig.folder)) as etcd:
        rig.configure({"web": rig.service("web")}, fleet={"etcd": etcd.urls})
        rig.start()
        eventually(lambda: not rig.status()["fleet"]["error"])
        exported = set(re.findall(r"^# TYPE (rejuvd_\w+)", get(rig.port, "/metrics")[1], re.MULTILINE))
        status = json.loads(get(rig.port, "/api/v1/status")[1])
        routes = [quoted(route)[0] for route, _ in rows_under("metrics", "HTTP and metrics")[1:]]
        assert {route: get(rig.port, route)[0] for route in routes} == dict.fromkeys(routes, 200)
    assert set(re.findall(r"`(rejuvd_\w+)`", TEXT["metrics"])) == exported
    assert set(re.findall(r"\brejuvd_\w+", EVERYTHING)) == exported
    named = {where.strip("`"): set(quoted(fields)) for where, fields in rows_under("commands", "status")}
    found = {
        "daemon": status["daemon"].keys(),
        "fleet": status["fleet"].keys(),
        "systems.NAME": status["systems"]["web"].keys(),
        "components.NAME": status["components"]["web"].keys()
        - {"leaks", "model", "signals", "recent_failures", "protection", "remedies", "workers"},
        "components.NAME.protection": status["components"]["web"]["protection"].keys(),
    }
    assert {where: named[where] - {"null", "exact", "simulation"} for where in found} == found
