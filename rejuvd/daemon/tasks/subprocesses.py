"""Has a job run by a short-lived process, so that it costs the daemon no time and no memory."""

import os
import pickle
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Protocol, TypeVar

import rejuvd

_Result_co = TypeVar("_Result_co", covariant=True)
_running: set[int] = set()


class Job(Protocol[_Result_co]):
    """Work for a worker. Both the job and its result must be picklable."""

    def run(self) -> _Result_co: ...


def running() -> tuple[int, ...]:
    """Returns the PIDs of the workers, which `match` must not find."""
    return tuple(_running)


def run_in_worker(job: Job[_Result_co], timeout: float) -> _Result_co:
    """Runs the job in a new process and returns its result. Raises `OSError` if the worker gives none in time."""
    command = [sys.executable, "-P", "-m", "rejuvd.daemon.worker"]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": str(Path(rejuvd.__file__).parents[1])}
    with open(os.memfd_create("answer"), "r+b") as answer, open(os.memfd_create("errors"), "r+b") as errors:
        worker = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=answer, stderr=errors, env=environment)
        _running.add(worker.pid)
        assert worker.stdin
        try:
            with suppress(BrokenPipeError, subprocess.TimeoutExpired), worker.stdin:
                worker.stdin.write(pickle.dumps(job))
                worker.stdin.flush()
                worker.wait(timeout)  # with its input open, since it ends when that closes
        finally:
            worker.kill()
            worker.wait()
            _running.discard(worker.pid)
        answer.seek(0)
        errors.seek(0)
        if worker.returncode:
            last_line = errors.read().decode(errors="replace").strip().rpartition("\n")[2]
            raise ChildProcessError(last_line or "its worker was killed, or ran out of time")
        result: _Result_co = pickle.load(answer)  # noqa: S301  from our own worker
        return result
