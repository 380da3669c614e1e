"""The demo's scenes. The narrator only causes trouble; every indented line is from the daemon's own history."""

import os
import signal
import sys
import textwrap
import time
from collections.abc import Callable
from datetime import datetime
from typing import Any

from rejuvd.config.paths import CONTROL_SOCKET
from rejuvd.config.quantities import format_size
from rejuvd.demo.stage import CONFIRM, LEAKER, LEAKER_LIMIT, WORKERS, Stage, staged
from rejuvd.errors import RejuvdError

_PATIENCE = 120.0  # seconds to wait for anything before giving up
_SPIKE = 2.0  # seconds
_LABELS = {
    "level": "level",
    "failure": "failure",
    "restart": "restart",
    "deadline": "plan",
    "leak": "leak",
    "rejuvenation_started": "begins",
    "rejuvenation": "done",
    "rejuvenation_failed": "halted",
    "alert": "alert",
}
_INTERRUPTED = 130


class _Narrator:
    def __init__(self, stage: Stage, say: Callable[[str], None]) -> None:
        self._stage = stage
        self._say = say
        self._began = time.time()
        self.events: list[dict[str, Any]] = []
        self.requests = self.unanswered = 0

    def scene(self, text: str) -> None:
        self._say("\n" + textwrap.fill(text, 100))

    def remark(self, text: str) -> None:
        self._say(textwrap.fill(text, 100))

    def watch(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        self.until(lambda: time.monotonic() >= end, "time to pass")

    def until_event(self, kind: str, component: str | None, words: str = "") -> None:
        seen = len(self.events)

        def happened() -> bool:
            return any(
                (event["kind"], event["component"]) == (kind, component) and words in event["reason"]
                for event in self.events[seen:]
            )

        self.until(happened, f"a {kind} event")

    def until(self, done: Callable[[], bool], what: str) -> None:
        """Waits until `done()` is true. `what` names what it waits for, in the error if it waits in vain.

        Meanwhile the narrator is a client that tries each worker in turn, and it relays the history.
        """
        deadline = time.monotonic() + _PATIENCE
        while not done():
            self._stage.ensure_running()
            if time.monotonic() > deadline:
                raise RejuvdError(f"The demo waited in vain for {what}.")
            time.sleep(0.1)
            self.requests += 1
            if not any(self._stage.get(name) for name in WORKERS):
                self.unanswered += 1
            if (self._stage.folder / "state" / CONTROL_SOCKET).exists():
                self._relay()

    def _relay(self) -> None:
        """Takes the new events from the daemon's history, and tells those whose kind has a label."""
        for event in self._stage.history()[len(self.events) :]:
            self.events.append(event)
            if event["kind"] in _LABELS:
                second = datetime.fromisoformat(event["time"]).timestamp() - self._began
                lead = f"  {second:4.0f}s  {event['component'] or event['system']:8} {_LABELS[event['kind']]:8} "
                self._say(textwrap.fill(event["reason"], 118, initial_indent=lead, subsequent_indent=" " * len(lead)))


def tell(say: Callable[[str], None]) -> None:
    """Runs the whole demo, and passes each piece of its text to `say`."""
    try:
        with staged() as stage:
            _scenes(stage, _Narrator(stage, say))
    except KeyboardInterrupt:
        say("\nInterrupted. The workers and the daemon are stopped, and their files removed.")
        sys.exit(_INTERRUPTED)
    say("The workers and the daemon are stopped, and their files removed.")


def _scenes(stage: Stage, narrator: _Narrator) -> None:
    narrator.remark(
        "Three real HTTP workers are running: a primary and two spares. rejuvd must keep the chance that any of them "
        "is still alive above 99%. Their models run in seconds, where real ones run in days."
    )
    narrator.remark(f"Metrics: http://127.0.0.1:{stage.metrics_port}/metrics")
    narrator.remark(f"Status:  rejuvd status -c {stage.config}")

    narrator.scene("1. A quiet start. A serving worker is taken to be at med until its samples show otherwise.")
    narrator.until_event("level", "primary", "to low")
    narrator.watch(3)

    narrator.scene(f"2. A spike: the primary is busy for {_SPIKE:g}s. A level must last {CONFIRM:g}s to count.")
    before = stage.status()["systems"]["web"]["deadline"]
    stage.get("primary", "/busy")
    narrator.watch(_SPIKE)
    stage.get("primary", "/calm")
    narrator.watch(CONFIRM)
    status = stage.status()
    moved = "moved" if status["systems"]["web"]["deadline"] != before else "has not moved, so the spike was ignored"
    narrator.remark(f"The primary is at {status['components']['primary']['level']}, and the deadline {moved}.")

    narrator.scene("3. A lasting surge: the primary is busy and stays so. It wears faster, and is due sooner.")
    stage.get("primary", "/busy")
    narrator.until_event("level", "primary", "to high")
    narrator.watch(5)

    narrator.scene("4. A spare crashes: spare-2 gets SIGKILL. The forecast starts again from the two that survive.")
    os.kill(stage.pid("spare-2"), signal.SIGKILL)
    narrator.until_event("failure", "spare-2")
    old_pid = stage.pid("primary")

    narrator.scene(
        "5. The rejuvenation, just before the deadline: the failed spare first, the primary last, and each one "
        "healthy before the next is touched."
    )
    narrator.until_event("rejuvenation", None)
    narrator.scene(
        f"The primary was process {old_pid} and is now {stage.pid('primary')}. A client that tried each worker in turn "
        f"made {narrator.requests} requests, and {narrator.unanswered} went unanswered."
    )
    _leak(stage, narrator)


def _leak(stage: Stage, narrator: _Narrator) -> None:
    narrator.scene(
        f"6. A leak. A fourth worker, {LEAKER}, has no model, only a memory limit of {format_size(LEAKER_LIMIT)}. "
        "It begins to leak, and rejuvd lets it run for as long as that is safe."
    )
    stage.get(LEAKER, "/leak")
    old_pid, seen, sizes = stage.pid(LEAKER), len(narrator.events), [0]

    def renewed() -> bool:
        sizes.append(stage.status()["components"][LEAKER]["memory_bytes"] or 0)
        return any((event["kind"], event["component"]) == ("rejuvenation", LEAKER) for event in narrator.events[seen:])

    narrator.until(renewed, "the leaking worker's restart")
    narrator.scene(
        f"It was restarted at {format_size(max(sizes))}, {max(sizes) / LEAKER_LIMIT:.0%} of its limit. "
        f"It was process {old_pid} and is now {stage.pid(LEAKER)}."
    )
