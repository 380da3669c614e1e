"""Nothing leaves the public surface, since programs that were written against a release must keep working.

Each file under listed/ has one line for each public thing of its kind. Add a line with each new one. Never remove one.
"""

import dataclasses
import enum
import inspect
import json
import re
import threading
from contextlib import closing
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import click
import pytest

from rejuvd import reliability
from rejuvd.cli.main import rejuvd
from rejuvd.config.models import Level
from rejuvd.config.schema import json_schema
from rejuvd.core.forecast.exhaustion import Resource
from rejuvd.core.messages.events import EventKind
from rejuvd.core.messages.orders import Step
from rejuvd.core.messages.samples import CeilingSource, Condition
from rejuvd.core.report.protection import ProtectionState
from rejuvd.core.state import Alert
from tests.support.command_line import commands_below
from tests.support.etcd import Cluster
from tests.support.rig import get
from tests.support.tools import eventually

LISTED = Path(__file__).parent / "listed"

# In these mappings the keys are the user's own names, which the lists spell as *.
BY_NAME = {
    "systems",
    "components",
    "sets",
    "growth_bytes",
    "missions",
    "hosts",
    "groups",
    "clusters",
    "previous",
    "classes",
}


def assert_listed(name, found):
    listed = set((LISTED / f"{name}.txt").read_text().splitlines())
    assert sorted(listed - found) == [], "these have left the public surface"
    assert sorted(found - listed) == [], f"these are new; add them to listed/{name}.txt"


def fields_of(value, path):
    """Yields the path of each field in a JSON value."""
    if isinstance(value, list):
        for item in value:
            yield from fields_of(item, f"{path}[]")
    elif isinstance(value, dict):
        for key, inner in value.items():
            below = f"{path}.{'*' if path.rpartition('.')[2] in BY_NAME else key}"
            yield below
            yield from fields_of(inner, below)


def keys_of(schema, path):
    """Yields each key that a JSON Schema allows, with its default, and each value that it offers."""
    if "default" in schema:
        yield f"{path} = {schema['default']}"
    yield from (f"{path}: {value}" for value in schema.get("enum", ()) if value not in (None, "null", "~"))
    for key, inner in schema.get("properties", {}).items():
        yield f"{path}.{key}"
        yield from keys_of(inner, f"{path}.{key}")
    if "properties" not in schema and isinstance(schema.get("additionalProperties"), dict):
        yield from keys_of(schema["additionalProperties"], f"{path}.*")
    for inner in (*schema.get("anyOf", ()), *(schema[key] for key in ("then", "else", "items") if key in schema)):
        yield from keys_of(inner, path)


def test_configuration_keys():
    schema = json_schema()
    keys = {*keys_of(schema, ""), *keys_of(schema["definitions"]["tree"], "TREE")}
    assert_listed("configuration", {key for key in keys if not re.match(r"\.defaults\.\w+\.", key)})  # those are twins


def test_commands_and_flags():
    found = set()
    for words, command in commands_below(rejuvd).items():
        name = " ".join(("rejuvd", *words))
        found.add(name)
        for parameter in command.params:
            is_argument = isinstance(parameter, click.Argument)
            flags = [parameter.name.upper()] if is_argument else [*parameter.opts, *parameter.secondary_opts]
            found |= {f"{name} {flag}" for flag in flags}
            found |= {f"{name} {flags[-1]} {choice}" for choice in getattr(parameter.type, "choices", ())}
    assert_listed("commands", found)


def parameters_of(function, name):
    """Yields each parameter, with its place if it can be given by position, and with its default."""
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        position = "" if parameter.kind is parameter.KEYWORD_ONLY else f"{place}: "
        yield f"{name}({position}{parameter.replace(annotation=parameter.empty)})"


def members_of(kind, name):
    if issubclass(kind, enum.Enum):
        yield from (f"{name}.{member.name}" for member in kind)
        return
    if dataclasses.is_dataclass(kind) or issubclass(kind, tuple):
        yield from parameters_of(kind, name)
    for key, member in vars(kind).items():
        if not key.startswith("_"):
            yield f"{name}.{key}"
            if inspect.isfunction(member):
                yield from parameters_of(member, f"{name}.{key}")


def test_the_python_interface():
    found = set(reliability.__all__)
    for name in reliability.__all__:
        thing = getattr(reliability, name)
        found.update(members_of(thing, name) if inspect.isclass(thing) else parameters_of(thing, name))
    assert_listed("python", found)


def test_the_words_that_json_fields_take():
    kinds = {"event": EventKind, "alert": Alert, "step": Step, "state": Condition, "resource": Resource, "level": Level}
    kinds |= {"protection": ProtectionState, "ceiling": CeilingSource}
    assert_listed("words", {f"{name} {word!s}" for name, words in kinds.items() for word in words})


ANALYSES = ["overhead", "replicas", "mission", "tree", "phases", "pool", "markov"]


@pytest.mark.parametrize("command", ["plan", "replay", "fit", "simulate", *(f"analyze {name}" for name in ANALYSES)])
def test_the_json_of_a_command_that_needs_no_daemon(run, example, command):
    line = example(command)
    code, out, err = run(f"{line} --json")
    assert code == 0, err
    assert_listed(f"json-{command.replace(' ', '-')}", set(fields_of(json.loads(out), "")))


def test_the_json_of_check_and_init(run, example, tmp_path):
    example("plan")
    (tmp_path / "good.yaml").write_text((tmp_path / "web.yaml").read_text() + "  more: {fails_when: web1}\n")
    (tmp_path / "bad.yaml").write_text("components: {web: {unti: a}}")
    found = {f"init.{key}" for key in json.loads(run("init --print --json")[1])}
    for name in ("good.yaml", "bad.yaml"):
        found.update(fields_of(json.loads(run(f"check -c {name} --json")[1]), "check"))
    assert_listed("json-check-and-init", found)


@pytest.fixture
def webhook():
    """Returns its URL, and the list of the bodies that it has been sent."""
    bodies = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            bodies.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response_only(204)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/", bodies
        server.shutdown()


def start_with_every_hook(rig, etcd, webhook_url):
    """Each command of the configuration leaves its environment in a file of its name."""

    def hook(name, *then):
        return ["sh", "-c", f'env > {name}.env; exec "$@"', "sh", *(then or ["true"])]

    components = {name: rig.service(name, promote=hook("promote")) for name in ("web", "spare")}
    components["web"] |= {
        "group": "app",
        "restart": hook("restart", *components["web"]["restart"]),
        "health": {"command": hook("health")},
        "before": hook("before"),
        "after": hook("after"),
        "drain": {"command": hook("drain"), "undo": hook("undo")},
    }
    components["module"] = rig.service("module")
    components["copies"] = {"container": "copy-*", "engine": "no.sock"}
    system = {
        "fails_when": {"spare": ["web", "spare"]},
        "action": "failover",
        "blocked_by": {"command": hook("blocked_by")},
        "notify": [{"webhook": webhook_url}, {"command": hook("notify")}],
    }
    mission = {
        "pool": "module",
        "lasts": "1d",
        "failure_rate": "0.01/d",
        "classes": {"work": {"reward_per_hour": 1, "crash": 0.5}},
        "apply": hook("apply", "tee", "applied.json"),
    }
    fleet = {"etcd": etcd.urls, "groups": {"app": {}}}
    rig.configure(components, {"web": system}, missions={"job": mission}, fleet=fleet)
    rig.start()
    eventually(lambda: (status := rig.status())["missions"]["job"]["applied"] and not status["fleet"]["error"])


def test_the_json_metrics_routes_and_hooks_of_a_daemon(rig, webhook):
    url, bodies = webhook
    with closing(Cluster(rig.folder)) as etcd:
        start_with_every_hook(rig, etcd, url)
        rig.ask("rejuvenate", system="web", wait=True)
        eventually(
            lambda: len(bodies) == 2 and not etcd.all("/rejuvd/default/slot/") | etcd.all("/rejuvd/default/down/")
        )
        lines = ("status", "history", "explain web", "pause --fleet", "status --fleet", "reload")
        answers = {line: json.loads(rig.cli(*line.split(), "--json").stdout) for line in lines}
        answers["/api/v1/status"] = json.loads(get(rig.port, "/api/v1/status")[1])
        metrics = get(rig.port, "/metrics")[1]
        routes = get(rig.port, "/no-such-route")[1].removeprefix("Try ").strip().split(", ")
        assert {route: get(rig.port, route)[0] for route in routes} == dict.fromkeys(routes, 200)
    answers |= {"webhook": bodies[0], "apply": json.loads((rig.folder / "applied.json").read_text())}
    assert_listed("json-daemon", {field for name, answer in answers.items() for field in fields_of(answer, name)})

    labels = {
        f"{prefix}_*{{{label}}}" for prefix, label in re.findall(r"^(rejuvd_[a-z]+)\w*\{(\w+)=", metrics, re.MULTILINE)
    }
    assert_listed("metrics", {*re.findall(r"^# TYPE (rejuvd_.*)", metrics, re.MULTILINE), *labels})
    assert_listed("routes", set(routes))

    rig.stop()  # so that no command is still writing its file
    files = {path.stem: path.read_text() for path in rig.folder.glob("*.env")}
    variables = {
        (hook, name) for hook, text in files.items() for name in re.findall(r"^REJUVD_\w+", text, re.MULTILINE)
    }
    assert_listed("hooks", {f"{hook} {name}" for hook, name in variables if name != "REJUVD_TEST_EVERYTHING"})
