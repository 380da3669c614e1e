"""The real `rejuvd`, with one thing done to it from outside.

CLOCK_FILE     names a file that holds the seconds by which this process's wall clock is off
KILL_AT        "before STEP" is SIGKILL once that step is stored; "after STEP" once it is taken, and not yet recorded
"""

import os
import signal
import time
from pathlib import Path


def skew_the_clock(file):
    real_time = time.time
    time.time = lambda: real_time() + float(file.read_text())


def die_at(moment):
    from rejuvd.daemon.storage.store import Store
    from rejuvd.host.actions import Actions

    save, carry_out = Store.save, Actions.carry_out

    def save_and_die(self, state, *arguments, **options):
        save(self, state, *arguments, **options)
        if any(moment == f"before {renewal.step}" for renewal in state.renewals.values()):
            os.kill(os.getpid(), signal.SIGKILL)

    def carry_out_and_die(self, order, *arguments):
        outcome = carry_out(self, order, *arguments)
        if moment == f"after {order.step}":
            os.kill(os.getpid(), signal.SIGKILL)
        return outcome

    Store.save, Actions.carry_out = save_and_die, carry_out_and_die


if __name__ == "__main__":
    if "CLOCK_FILE" in os.environ:
        skew_the_clock(Path(os.environ["CLOCK_FILE"]))
    if "KILL_AT" in os.environ:
        die_at(os.environ["KILL_AT"])
    from rejuvd.cli.main import main

    main()
