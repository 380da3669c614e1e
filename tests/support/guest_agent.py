"""Runs inside the guest, and carries out the calls that `Guest` leaves in a folder that both can see."""

import itertools
import pickle
import subprocess
import time
import traceback
from pathlib import Path

from rejuvd.daemon.client import ask
from rejuvd.daemon.storage.history import read_history
from tests.support.eye import Eye

MAIL = Path("/run/mail")
STATE = Path("/var/lib/rejuvd")


class Agent:
    def sh(self, script, check):
        done = subprocess.run(["sh", "-ec", script], capture_output=True, text=True, timeout=100, check=False)
        assert done.returncode == 0 or not check, done.stdout + done.stderr
        return done.stdout.strip()

    def write(self, path, text):
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        Path(path).write_text(text)

    def watch(self, components):
        self._eye = Eye(**components)

    def look(self, name):
        return self._eye.look(name)

    def now(self):
        return self._eye.clock.now()

    def status(self):
        return ask(STATE, {"command": "status"}, timeout=100)

    def events(self, component, kinds):
        return read_history(STATE / "state.db", system=None, component=component, kinds=kinds, since=0, limit=None)


def main():
    agent = Agent()
    for number in itertools.count():
        while not (MAIL / f"{number}.call").exists():
            time.sleep(0.05)
        name, arguments = pickle.loads((MAIL / f"{number}.call").read_bytes())
        try:
            reply = getattr(agent, name)(*arguments), ""
        except Exception:  # noqa: BLE001  the test shows it
            reply = None, traceback.format_exc()
        (MAIL / "reply").write_bytes(pickle.dumps(reply))
        (MAIL / "reply").rename(MAIL / f"{number}.reply")


if __name__ == "__main__":
    main()
