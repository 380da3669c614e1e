"""A short-lived process that runs one hard job. It reads the job pickled, and writes the pickled result."""

import os
import pickle
import sys
import threading
from contextlib import suppress

_NICENESS = 10


def _end_with_the_daemon() -> None:
    """Ends this process once its input closes, which happens when the daemon dies."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


def main() -> None:
    with suppress(PermissionError):  # the service's sandbox forbids it
        os.nice(_NICENESS)
    job = pickle.load(sys.stdin.buffer)  # noqa: S301  from the daemon that started this process
    threading.Thread(target=_end_with_the_daemon, daemon=True).start()
    sys.stdout.buffer.write(pickle.dumps(job.run()))
    sys.stdout.buffer.flush()
    os._exit(0)


if __name__ == "__main__":
    main()
