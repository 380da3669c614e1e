"""What `rejuvd polkit` grants. Node runs the rule here, and test_packages.py gives it to the real polkit."""

import json
import subprocess

import pytest

from tests.support.tools import program

CONFIGURATION = r"""
components:
  web: {unit: web.app}
  odd: {unit: 'caf\xc3\xa9'}
  database: {unit: database, watch_only: true}
  api: {unit: api@*}
  canaries: {unit: api@canary-*, watch_only: true}
  chosen: {unit: api@canary-1}
  first: {unit: api@0, watch_only: true}
  blue: {unit: blue, promote: ["true"]}
  green: {unit: green, standby: cold, promote: ["true"]}
  plain: {pidfile: /run/plain.pid}
systems:
  pair: {fails_when: {spare: [blue, green]}, action: failover}
"""
ASK = """
const polkit = {Result: {YES: true, NOT_HANDLED: false}, addRule: rule => console.log(JSON.stringify(
    JSON.parse(process.argv[1]).map(([user, id, details]) => rule({id, lookup: key => details[key]}, {user}))))};
"""
MANAGE = "org.freedesktop.systemd1.manage-units"


@pytest.fixture
def config(tmp_path, monkeypatch):
    """Its units are made up, so no systemd is asked about them."""
    monkeypatch.setenv("PATH", str(tmp_path))
    (tmp_path / "rejuvd.yaml").write_text(CONFIGURATION)
    return tmp_path / "rejuvd.yaml"


@pytest.fixture(scope="module")
def node():
    return program("node")


def answers(node, rule, questions):
    return json.loads(subprocess.check_output([node, "-e", ASK + rule, json.dumps(questions)]))


def test_it_grants_what_the_daemon_may_do_to_each_unit_and_no_more(node, run, config):
    granted = ["try-restart web.app", r"reload caf\xc3\xa9", "start api@1", "try-restart api@canary-1", "stop blue"]
    refused = ["try-restart webxapp", "stop web.app", "kill blue", "try-restart database", "try-restart api@0"]
    refused += ["try-restart api@canary-2", "try-restart api@", "try-restart my-api@1", "start constructor"]
    asked = [line.split() for line in granted + refused]
    questions = [("rejuvd", MANAGE, {"verb": verb, "unit": f"{unit}.service"}) for verb, unit in asked]
    said = answers(node, run(f"polkit -c {config}")[1], questions)
    assert [line for line, answer in zip(granted + refused, said, strict=True) if answer] == granted


def test_it_is_for_one_user_and_one_action(node, run, config):
    user, details = 'a"b\\', {"verb": "start", "unit": "blue.service"}
    questions = [(user, MANAGE, details), ("rejuvd", MANAGE, details), (user, "other", details), (user, MANAGE, {})]
    assert answers(node, run(f"polkit -c {config} --user '{user}'")[1], questions) == [True, False, False, False]


def test_a_file_is_readable_by_polkit_and_is_replaced_only_by_another_rule(run, config):
    rule = config.with_name("50.rules")
    shown = json.loads(run(f"polkit -c {config} --output {rule} --json")[1])
    assert {"unit": "database.service", "verbs": []} in shown["units"]
    first = rule.stat()
    assert (rule.read_text(), first.st_mode & 0o777) == (shown["text"], 0o644)
    assert run(f"polkit -c {config} --output {rule}") == (0, "", "")
    config.write_text("components: [")
    assert (run(f"polkit -c {config} --output {rule}")[0], rule.stat().st_ino) == (2, first.st_ino)


def test_bad_input_is_refused_in_a_sentence(run, config):
    assert run(f"polkit -c {config} --output absent/x") == (
        1,
        "",
        "Cannot write absent/x: No such file or directory.\n",
    )
    assert "expected the name of a user" in run(f"polkit -c {config} --user ''")[2]
    config.chmod(0o666)
    code, rule, errors = run(f"polkit -c {config}")
    assert (code, rule, "Everyone may write" in errors) == (2, "", True)
