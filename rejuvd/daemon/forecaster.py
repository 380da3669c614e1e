"""Has hard forecasts made by a worker process, one at a time, so that they cost the daemon no time and no memory."""

import logging
import os
import pickle
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

import rejuvd
from rejuvd.core.forecast import Forecast, Question
from rejuvd.daemon.jobs import Jobs

log = logging.getLogger("rejuvd")

_TIMEOUT = 600.0
_REST_AFTER_A_FAILURE = 30.0


class Forecaster:
    def __init__(self, jobs: Jobs, stir: Callable[[], None]) -> None:
        self._jobs = jobs
        self._stir = stir
        self._lock = threading.Lock()
        self._asked: Mapping[str, Question] = {}
        self._waiting: dict[str, Question] = {}
        self._answers: deque[tuple[Question, Forecast]] = deque()
        self._worker: subprocess.Popen[bytes] | None = None

    def running(self) -> tuple[int, ...]:
        return (worker.pid,) if (worker := self._worker) else ()

    def ask(self, questions: Mapping[str, Question]) -> None:
        """Those that are open. A new one for a system takes the place of one that has not been begun."""
        with self._lock:
            for name, question in questions.items():
                if self._asked.get(name) is not question:
                    self._queue(name, question)
            self._asked = questions

    def answers(self) -> tuple[tuple[Question, Forecast], ...]:
        return tuple(self._answers.popleft() for _ in range(len(self._answers)))

    def _queue(self, name: str, question: Question) -> None:
        if name not in self._waiting:
            self._jobs.once("forecasts", lambda: self._work(name))
        self._waiting[name] = question

    def _work(self, name: str) -> None:
        with self._lock:
            question = self._waiting.pop(name)
            if name not in self._asked:
                return
        try:
            self._answers.append((question, self._made_by_a_worker(question)))
            self._stir()
        except OSError as error:
            log.error("%s: its forecast could not be made, and is tried again: %s", name, error)
            time.sleep(_REST_AFTER_A_FAILURE)
            with self._lock:
                if self._asked.get(name) is question:
                    self._queue(name, question)

    def _made_by_a_worker(self, question: Question) -> Forecast:
        command = [sys.executable, "-P", "-m", "rejuvd.daemon.worker"]
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": str(Path(rejuvd.__file__).parents[1])}
        with open(os.memfd_create("answer"), "r+b") as answer, open(os.memfd_create("errors"), "r+b") as errors:
            worker = self._worker = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=answer, stderr=errors, env=environment
            )
            assert worker.stdin
            try:
                with suppress(BrokenPipeError, subprocess.TimeoutExpired), worker.stdin:
                    worker.stdin.write(pickle.dumps(question))
                    worker.stdin.flush()
                    worker.wait(_TIMEOUT)  # with its input open, since it ends when that closes
            finally:
                worker.kill()
                worker.wait()
                self._worker = None
            answer.seek(0)
            errors.seek(0)
            if worker.returncode:
                said = errors.read().decode(errors="replace").strip().rpartition("\n")[2]
                raise ChildProcessError(said or "its worker was killed, or ran out of time")
            made: Forecast = pickle.load(answer)  # noqa: S301  from our own worker
            return made
