"""A reader of the log that stalls holds nothing up."""

import fcntl
import os
import re
import signal
import sys
from contextlib import suppress

import pytest

from rejuvd.errors import InputError
from tests.support.tools import eventually


@pytest.fixture
def stalled_log(rig):
    """Starts a daemon whose log goes to a pipe that is full, and returns the end to read from."""
    drain = {"command": ["touch", "out"], "undo": ["mv", "out", "back"]}
    rig.configure({"web": rig.service("web", drain=drain)})
    reader, writer = os.pipe()
    os.write(writer, b"\n" * fcntl.fcntl(writer, fcntl.F_GETPIPE_SZ))
    rig.daemon = rig.spawn([sys.executable, "-m", "rejuvd", "run", "-c", rig.config], stderr=writer)
    os.close(writer)
    with open(reader, "rb") as pipe:
        eventually(lambda: rig.answers(), patience=30)  # noqa: PLW0108
        yield pipe


def test_with_the_log_stalled_a_drained_member_is_restored_and_the_daemon_stops(rig, stalled_log):
    rig.ask("rejuvenate", system="web", wait=True)
    rig.ticks(3)
    assert (rig.restarts("web"), (rig.folder / "back").exists()) == (1, True)
    assert rig.stop() == 0


def test_the_last_lines_are_written_at_a_stop_after_a_count_of_those_that_were_dropped(rig, stalled_log):
    rig.config.write_text("".join(f"{'wrong' * 100}{number}: 1\n" for number in range(200)))

    def flood():
        with suppress(InputError):
            rig.ask("reload")
        return rig.metrics()["rejuvd_log_lines_dropped_total"]

    dropped = eventually(flood)
    rig.daemon.send_signal(signal.SIGTERM)
    text = stalled_log.read().decode()
    assert sum(map(int, re.findall(r"dropped (\d+) lines? of the log", text))) >= dropped
    assert text.endswith("daemon: stopped\n")
