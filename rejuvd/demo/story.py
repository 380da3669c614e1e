"""The demo's scenes. The narrator only starts the leak: the daemon decides and acts, and is quoted as it does."""

import sys
import textwrap
import time
from collections.abc import Callable

from rejuvd.config.quantities import counted, format_size
from rejuvd.demo.clients import Tally, get, sending
from rejuvd.demo.stage import LIMIT_MIB, NAME, WORKERS, Stage, staged
from rejuvd.errors import RejuvdError

_CLIENTS = 4
_PATIENCE = 120.0  # seconds to wait for anything before giving up
_BEAT = 5.0  # seconds between two lines of progress
_WIDTH = 100
_QUOTED = {"leak", "failure", "alert", "rejuvenation_started", "rejuvenation", "rejuvenation_failed"}
_INTERRUPTED = 130


class _Narrator:
    """Says what is going on, and meanwhile shows the server's memory, the requests and the daemon's history."""

    def __init__(self, stage: Stage, tally: Tally, say: Callable[[str], None]) -> None:
        self._stage = stage
        self._tally = tally
        self._say = say
        self._began = self._next_beat = time.monotonic()
        self.kinds: list[str] = []  # of the events so far
        self.peak = 0  # the most memory that the server has been seen to hold

    def scene(self, text: str) -> None:
        self._say("\n" + textwrap.fill(text, _WIDTH))

    def verdict(self) -> None:
        protection = self._stage.status()["protection"]
        self._line(f"rejuvd status: {NAME} is {protection['state']}. {protection['why']}")

    def watch(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        self.until(lambda: time.monotonic() >= end, "time to pass")

    def until(self, done: Callable[[], bool], what: str) -> None:
        """Follows the server until `done()` is true. `what` names that in the error, if it waits in vain."""

        def followed() -> bool:
            self._follow()
            return done()

        _wait(self._stage, followed, what)

    def _follow(self) -> None:
        for event in self._stage.history()[len(self.kinds) :]:
            self.kinds.append(event["kind"])
            if event["kind"] in _QUOTED:
                self._line(f"rejuvd: {event['reason']}")
        memory = self._stage.status()["memory_bytes"] or 0
        self.peak = max(self.peak, memory)
        if time.monotonic() >= self._next_beat:
            self._next_beat = time.monotonic() + _BEAT
            bar = "#" * round(20 * memory / (LIMIT_MIB << 20))
            requests = f"{self._tally.sent:5,} requests, {self._tally.lost} lost"
            self._line(f"[{bar:.<20}] {memory >> 20:3} of {LIMIT_MIB} MiB   {requests}")

    def _line(self, text: str) -> None:
        lead = f"  {time.monotonic() - self._began:3.0f}s  "
        self._say(textwrap.fill(text, _WIDTH, initial_indent=lead, subsequent_indent=" " * len(lead)))


def tell(say: Callable[[str], None]) -> None:
    """Runs the whole demo, and passes each piece of its text to `say`."""
    try:
        with staged() as stage:
            _introduce(stage, say)
            _scenes(stage, say)
    except KeyboardInterrupt:
        say("\nInterrupted. The server and the daemon are stopped, and their files removed.")
        sys.exit(_INTERRUPTED)
    say("The server and the daemon are stopped, and their files removed.")


def _wait(stage: Stage, done: Callable[[], bool], what: str) -> None:
    deadline = time.monotonic() + _PATIENCE
    while True:
        stage.ensure_running()
        if done():
            return
        if time.monotonic() > deadline:
            raise RejuvdError(f"The demo waited in vain for {what}.")
        time.sleep(0.2)


def _introduce(stage: Stage, say: Callable[[str], None]) -> None:
    say(f"{NAME} is a real web server with {WORKERS} workers. The real daemon looks after it, with these settings:\n")
    say(textwrap.indent(stage.components, "    "))
    say("This leak takes seconds where yours takes days, so rejuvd looks twice a second. While it runs, try:\n")
    say(f"    http://127.0.0.1:{stage.page_port}/\n    {sys.executable} -m rejuvd status -c {stage.config}")
    _wait(stage, lambda: stage.daemon_listens() and len(stage.status()["workers"]) == WORKERS, "the daemon to start")


def _scenes(stage: Stage, say: Callable[[str], None]) -> None:
    master = stage.status()["pid"]
    with sending(stage.port, _CLIENTS) as tally:
        narrator = _Narrator(stage, tally, say)
        narrator.scene(f"1. All is well. {_CLIENTS} clients send requests without a break, and never try one again.")
        narrator.watch(_BEAT)
        narrator.verdict()

        leaker = get(stage.port, "/leak")
        narrator.scene(f"2. Worker {leaker} begins to leak. rejuvd lets it serve for as long as that is safe.")
        narrator.until(lambda: "rejuvenation" in narrator.kinds, "rejuvd to replace the worker")

        narrator.scene("3. The memory is back, and the requests go on.")
        narrator.watch(_BEAT)
        narrator.verdict()

    status = stage.status()
    workers = {worker["pid"] for worker in status["workers"]}
    narrator.scene(
        f"Worker {leaker} {'still runs' if leaker in workers else 'was replaced'}. "
        f"The server {'was never restarted' if status['pid'] == master else 'was restarted'}, and its memory peaked at "
        f"{format_size(narrator.peak)}, {narrator.peak / (LIMIT_MIB << 20):.0%} of its limit. "
        f"The clients sent {counted(tally.sent, 'request')}, and lost {tally.lost}."
    )
