"""Keeps test services from ageing faster than the daemon can look at them, however busy the machine is.

A service with `pace=FILE` ages in real time, but by no more than `LEAD` after each time that the file grows.
"""

import time

from tests.support.tools import PATIENCE, eventually

LEAD = 0.3  # seconds. The programs have the same figure


def beat(file):
    with open(file, "ab") as pace:
        pace.write(b".")


class Pacer:
    """Beats once for each sample that the daemon takes, for each component that it has not begun to renew."""

    def __init__(self, rig):
        self.rig = rig
        self.status = None
        self.ages = {}  # for a service that the test itself plays
        self.held = set()
        self._last_sample, self._last_beat = None, time.monotonic()

    def file(self, name):
        return self.rig.folder / f"{name}.pace"

    def until(self, question, patience=PATIENCE):
        """Lets the services age until the answer is true, and returns it."""
        return eventually(lambda: self._look() or question(), patience)

    def _look(self):
        self.status = self.rig.status()
        if self.status["daemon"]["last_sample"] == self._last_sample:
            return
        passed = min(time.monotonic() - self._last_beat, LEAD)
        self._last_sample, self._last_beat = self.status["daemon"]["last_sample"], time.monotonic()
        for name, component in self.status["components"].items():
            if component["step"] is None and name not in self.held:
                beat(self.file(name))
                self.ages[name] = self.ages.get(name, 0.0) + passed
