"""What an operator relies on while trying rejuvd out: being told, included files, and a status that needs no root."""

import json
import os
import signal
import subprocess
import sys

import pytest

from rejuvd.errors import RejuvdError
from tests.support.tools import eventually, free_port, need

# It imports first, since another user may be unable to read this checkout or this Python.
AS_NOBODY = """
import os, sys
from rejuvd.cli import main, pause, status, status_over_http
from rejuvd.config import document
import encodings.idna, shutil, difflib, importlib.metadata
os.setgroups([]); os.setgid(65534); os.setuid(65534)
main.main()
"""


def test_receivers_hear_once_of_what_they_ask_for_and_can_be_tested(rig):
    occasions = ["crash", "alert", "alert_cleared", "protection", "would_rejuvenate"]
    listener = {"command": ["sh", "-c", 'echo "$REJUVD_EVENT $REJUVD_SYSTEM" >>told'], "on": occasions}
    components = {"web": rig.service("web", revive=True), "db": rig.service("db", model="fast", watch_only=True)}
    rig.configure(components)
    defaults = {"system": {"notify": listener, "min_interval": "0s"}}
    rig.config.write_text(json.dumps(json.loads(rig.config.read_text()) | {"defaults": defaults, "include": "more/*"}))
    (rig.folder / "told").touch()
    rig.start()

    def told():
        return (rig.folder / "told").read_text().splitlines()

    for count in (1, 2):
        os.kill(rig.pid("web"), signal.SIGKILL)
        eventually(lambda count=count: len(rig.events("rejuvenation")) == count)
    os.kill(rig.pid("web"), signal.SIGSTOP)
    eventually(lambda: {"alert web", "protection web"} <= set(told()))
    os.kill(rig.pid("web"), signal.SIGCONT)
    eventually(lambda: {"alert_cleared web", "would_rejuvenate db"} <= set(told()))
    once = ("crash web", "alert web", "alert_cleared web", "would_rejuvenate db")
    assert ([told().count(line) for line in once], rig.restarts("db")) == ([1] * 4, 0)

    (rig.folder / "more").mkdir()
    dead = {"webhook": f"http://127.0.0.1:{free_port()}/secret"}
    entries = {"components": {"api": {"pidfile": "none"}}, "systems": {"api": {"fails_when": "api", "notify": dead}}}
    (rig.folder / "more/api.yaml").write_text(json.dumps(entries))
    rig.ask("reload")
    done = rig.cli("notify")
    assert (done.returncode, done.stderr) == (1, "1 of 2 receivers did not get the test.\n")
    assert "web: sh: delivered" in done.stdout
    assert "Connection refused" in done.stdout
    assert "secret" not in done.stdout
    assert told().count("test web") == 1

    (rig.folder / "more").chmod(0o777)
    with pytest.raises(RejuvdError, match="Everyone may write to"):
        rig.ask("reload")


def test_another_user_can_read_the_status_and_change_nothing(rig):
    need("root, to become another user", os.geteuid() == 0)
    rig.configure({"web": rig.service("web")})
    rig.folder.chmod(0o755)
    rig.start()

    def as_nobody(*arguments):
        command = [sys.executable, "-c", AS_NOBODY, *arguments, "-c", rig.config]
        return subprocess.run(command, capture_output=True, text=True, check=False)

    assert json.loads(as_nobody("status", "--json").stdout)["daemon"]["pid"] == rig.daemon.pid
    assert "No permission to open" in as_nobody("pause").stderr
    rig.configure({"web": {"pidfile": "web.pid"}}, listen="off")
    rig.ask("reload")
    assert as_nobody("status").stderr.endswith("usually with sudo. Its HTTP address is off.\n")
