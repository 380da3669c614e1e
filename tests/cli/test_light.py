"""The commands that talk to the daemon must answer at once, so they load little and parse little."""

import json
import subprocess
import sys

import pytest

from rejuvd.config.loading import load
from rejuvd.config.paths import find_state_dir
from rejuvd.errors import InputError

HEAVY = {"numpy", "scipy", "psutil", "yaml"}
WEB = "components:\n  web: {unit: a}\n"


def imports_of(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "rejuvd", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    return {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}, done.stdout


def test_status_pause_and_resume_import_nothing_heavy(rig):
    components = "".join(f"  c{number}: {{pidfile: absent{number}}}\n" for number in range(250))
    rig.config.write_text(f"components:\n{components}daemon:\n  listen: off\n  state_dir: state\n")
    rig.start()
    printed = {}
    for line in ("status", "status --json", "pause c7 --for 1h", "resume", "history"):
        imported, printed[line] = imports_of(*line.split(), "-c", rig.config)
        assert ("click" in imported, imported & HEAVY) == (True, set()), line
    assert (len(json.loads(printed["status --json"])["components"]), "c249" in printed["status"]) == (250, True)


@pytest.mark.parametrize(
    "text",
    [
        WEB,
        WEB + "# state_dir: /old\n",
        WEB + "daemon:\n  # state_dir: /old\n\n  listen: off\n  state_dir: '/new'  # here\n    # and more\n",
        "daemon:\n  state_dir: relative/folder\n" + WEB,
        WEB + "daemon:\n  state_dir: ~/home",
        WEB + "daemon:\n  state_dir: /a,b#c\n",
        WEB + "daemon:\n  state_dir: /a\n    b\n",
        WEB + "daemon:\n  state_dir:\n    /below\n",
        WEB + "daemon:\n  state_dir: >-\n    /folded\n",
        WEB + 'daemon:\n  state_dir: "/a\\x41"\n',
        WEB + "daemon:\n  state_dir: '/it''s'\n",
        WEB + "daemon: {listen: off, state_dir: /braces, dry_run: true}\n",
        WEB + "daemon: {state_dir: /two words}\n",
        WEB + "daemon: {listen: off,\n  state_dir: /wrapped}\n",
        WEB + "daemon: {listen: off}  # , state_dir: /old}\n",
        WEB + "x-base: &base\n  state_dir: /merged\ndaemon:\n  <<: *base\n",
        WEB + "daemon:\n  <<:\n    state_dir: /overridden\n  state_dir: /own\n",
        WEB + "daemon:\n  listen: off\nx-unused:\n  state_dir: /other\n",
        WEB + "x-unused:\n  daemon:\n    state_dir: /other\n",
        WEB + "daemon:\n  state_dir:\xa0/pasted\n",
        '{"components": {"web": {"match": "a#"}}, "daemon": {"state_dir": "/json"}}',
        '{"components": {"web": {"unit": "a"}}, "daemon": {"state_dir": 1.50}}',
    ],
)
def test_the_short_cuts_find_the_state_folder_that_the_daemon_uses(tmp_path, text):
    (path := tmp_path / "a.yaml").write_text(text)
    assert find_state_dir(path) == load(path).daemon.state_dir


def test_a_state_folder_that_is_no_path_is_refused(tmp_path):
    (path := tmp_path / "a.yaml").write_text("daemon:\n  state_dir: [a]\n")
    with pytest.raises(InputError, match=r"a.yaml:2: daemon.state_dir: expected the path"):
        find_state_dir(path)
