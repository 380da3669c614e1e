"""Runs the operator's commands: without a shell, with a time-out, and with bounded output."""

import base64
import errno
import hashlib
import os
import select
import signal
import subprocess
import time
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from threading import Event

from rejuvd.config.faults import without_urls
from rejuvd.config.paths import find_program
from rejuvd.config.printable import printable
from rejuvd.config.quantities import format_duration
from rejuvd.host.clients import systemd
from rejuvd.host.clients.procfs import Process, is_alive, look_up
from rejuvd.host.errors import CancelledError, CannotRunError, HostError, TimedOutError, cause_of

_KEPT_BYTES = 4096  # from the end of a command's output
_SHOWN_CHARACTERS = 300
_POLL = 0.02
_FLOOD_REST = 0.001  # seconds after each read, which holds a flood to some 60 MB/s and lets the tick run
_TIME_TO_DIE = 1.0  # seconds that a command is given after SIGTERM, and again after SIGKILL
# Waits until rejuvd lets go of the command's output, or dies, and from then on discards it. Without a reader, the
# command and any service that it started would be killed by SIGPIPE.
_STAND_IN_READER = "exec 3<&0 4<&1 >/dev/null; (read -r _ <&4; exec cat <&3) &"


@dataclass(frozen=True, slots=True)
class Call:
    """How one command or check is run: its time-out, environment and input, and the event that calls it off."""

    timeout: float
    variables: Mapping[str, str] = field(default_factory=dict)
    cancelled: Event = field(default_factory=Event)
    token: str | None = None  # a name under which a later rejuvd can `rejoin` the command
    input: bytes = b""


def variables(component: str | None, system: str | None, reason: str) -> dict[str, str]:
    """Returns the environment that every command of the operator's is given."""
    return {"REJUVD_COMPONENT": component or "", "REJUVD_SYSTEM": system or "", "REJUVD_REASON": reason}


class Runner:
    """Runs the operator's commands, as children of rejuvd or as transient systemd units."""

    def __init__(self, folder: Path, notes: Path, *, through_systemd: bool) -> None:
        """Prepares to run commands in `folder`, and to note in the folder `notes` those that can be rejoined.

        Commands that are run through systemd, and whatever they start, are outside rejuvd's own unit.
        """
        self._folder = folder
        self._notes = notes
        self._through_systemd = through_systemd
        self._running: set[int] = set()

    def running(self) -> tuple[int, ...]:
        """Returns the PIDs of the commands that are running now."""
        return tuple(self._running)

    def locate(self, command: Sequence[str]) -> str:
        """Returns the path of the command's program. Raises `CannotRunError` if there is no such executable."""
        if (program := find_program(command[0], self._folder)) is None:
            raise CannotRunError(f"cannot run {os.path.basename(command[0])}: there is no such executable file")
        return program

    def run(self, command: Sequence[str], call: Call) -> None:
        """Runs a command to its end, and raises `HostError` unless it exits with 0."""
        program = self.locate(command)
        name = os.path.basename(program)
        if not self._through_systemd:
            self.run_here([program, *command[1:]], call, lasting=call.token is not None)
            return
        unit = _label(call.token or uuid.uuid4().hex)
        try:
            self.run_here(self._as_transient_unit(unit, [program, *command[1:]], call), call, name=name)
        except (TimedOutError, CancelledError):
            with suppress(HostError):
                systemd.ask("systemctl", "kill", "--signal=KILL", unit)
            raise
        except HostError as error:
            last_words = _last_words(unit)
            raise HostError(f"{name} failed: {last_words}" if last_words else str(error)) from None

    def run_after_leftover(self, token: str, command: Sequence[str], call: Call) -> None:
        """Runs a command once any that an earlier rejuvd left running under this token has ended."""
        self.rejoin(token, call.timeout)
        self.run(command, replace(call, token=token))

    def _as_transient_unit(self, unit: str, command: Sequence[str], call: Call) -> list[str]:
        """Returns the `systemd-run` command line that runs the command as a transient unit."""
        return [
            *("systemd-run", "--quiet", "--collect", "--no-ask-password", "--service-type=oneshot", f"--unit={unit}"),
            f"--description=A command of rejuvd for {call.variables.get('REJUVD_COMPONENT') or 'a system'}",
            f"--working-directory={self._folder}",
            "--property=KillMode=process",  # a service that it starts lives on
            "--property=DefaultDependencies=no",  # so that it may ask for a reboot, and undo a drain during one
            "--property=LogLevelMax=notice",
            "--property=SyslogLevel=notice",
            f"--property=TimeoutStartSec={call.timeout + 5:.0f}",  # in case rejuvd dies meanwhile
            *([f"--property=StandardInputData={base64.b64encode(call.input).decode()}"] if call.input else []),
            *(f"--setenv={key}={value}" for key, value in call.variables.items()),
            "--",
            command[0],
            *(word.replace("$", "$$") for word in command[1:]),
        ]

    def run_here(self, command: Sequence[str], call: Call, *, name: str = "", lasting: bool = False) -> None:
        """Runs a command as a child of rejuvd, and raises `HostError` unless it exits with 0.

        A `lasting` command, and whatever it starts, can go on writing output after rejuvd has gone.
        """
        name = name or os.path.basename(command[0])
        with _output_pipe(lasting) as (reader, writer), _input_file(call.input) as stdin:
            try:
                child = subprocess.Popen(
                    command,
                    stdin=stdin,
                    stdout=writer,
                    stderr=writer,
                    cwd=self._folder,
                    env=os.environ | dict(call.variables),
                    start_new_session=True,
                )
            except (OSError, ValueError) as error:
                unknown_format = getattr(error, "errno", 0) == errno.ENOEXEC
                hint = "; a script needs a first line such as #!/bin/sh" if unknown_format else ""
                raise CannotRunError(f"cannot run {name}: {cause_of(error)}{hint}") from None
            with self._noted(child, call.token):
                output = _supervise(child, reader, call, name)
        if child.returncode:
            how = f"exited with {child.returncode}" if child.returncode > 0 else f"died of signal {-child.returncode}"
            last_line = _tidy(output.decode(errors="replace"), 1)
            raise HostError(f"{name} {how}{f': {last_line}' if last_line else ''}")

    @contextmanager
    def _noted(self, child: "subprocess.Popen[bytes]", token: str | None) -> Iterator[None]:
        """Lists the child as running during the block. With a token, it also leaves a file for `rejoin`."""
        self._running.add(child.pid)
        note = self._notes / _label(token) if token else None
        if note and (entry := look_up(child.pid)):
            with suppress(OSError):
                self._notes.mkdir(exist_ok=True)
                note.write_text(entry.process.identity(""))
        try:
            yield
        finally:
            self._running.discard(child.pid)
            if note:
                note.unlink(missing_ok=True)

    def rejoin(self, token: str, timeout: float) -> None:
        """Waits for a command that an earlier rejuvd left running, and ends it at the time-out."""
        label, deadline = _label(token), time.monotonic() + timeout
        process = None
        with suppress(OSError, ValueError):
            process = Process.from_identity((self._notes / label).read_text(), "")
        self._running.update([process.pid] if process else [])
        while self._is_still_running(label, process) and time.monotonic() < deadline:
            time.sleep(5 * _POLL)
        self._running.difference_update([process.pid] if process else [])
        (self._notes / label).unlink(missing_ok=True)
        if self._is_still_running(label, process):
            if self._through_systemd:
                systemd.ask("systemctl", "kill", "--signal=KILL", label)
            elif process:
                _signal_group(process.pid, signal.SIGKILL)
            raise TimedOutError(f"its command was still running after another {format_duration(timeout)}")

    def _is_still_running(self, label: str, process: Process | None) -> bool:
        if self._through_systemd:
            return systemd.show([label + ".service"])[label + ".service"].active == "activating"
        return is_alive(process)


def _last_words(unit: str) -> str:
    """Returns the last line that a transient unit wrote and how it exited, or "" if the journal cannot be read."""
    try:
        systemd.ask("journalctl", "--sync")
        lines = systemd.ask("journalctl", "--quiet", "--output=cat", "--lines=4", f"--unit={unit}").splitlines()
    except HostError:
        return ""
    kept = [line for line in lines if not line.startswith((f"{unit}.service: Failed with", "Failed to start"))]
    return _tidy("\n".join(line.removeprefix(f"{unit}.service: ") for line in kept), 2)


def _label(token: str) -> str:
    """Returns the name of the transient unit, and of the note, of the command that has this token."""
    return "rejuvd-command-" + hashlib.sha256(token.encode()).hexdigest()[:16]


@contextmanager
def _input_file(content: bytes) -> Iterator[int]:
    """Yields a command's standard input. It is a file and not a pipe, so nothing waits for the command to read it."""
    if not content:
        yield subprocess.DEVNULL
        return
    with open(os.memfd_create("input"), "r+b") as file:
        file.write(content)
        file.seek(0)
        yield file.fileno()


@contextmanager
def _output_pipe(lasting: bool) -> Iterator[tuple[int, int]]:
    """Yields both ends of the pipe for a command's output. A `lasting` pipe gets a reader that outlives rejuvd."""
    descriptors = [*os.pipe(), *os.pipe()]
    reader, writer, release, _ = descriptors
    try:
        if lasting:
            with suppress(OSError):
                stand_in = ["/bin/sh", "-c", _STAND_IN_READER]
                subprocess.call(
                    stand_in, stdin=reader, stdout=release, stderr=subprocess.DEVNULL, start_new_session=True
                )
        yield reader, writer
    finally:
        for descriptor in descriptors:
            os.close(descriptor)


def _supervise(child: "subprocess.Popen[bytes]", reader: int, call: Call, name: str) -> bytes:
    """Waits for the child and returns the end of its output, or kills it if it times out or is called off.

    The command is over when it exits, even if something that it started keeps the pipe open.
    """
    deadline, output = time.monotonic() + call.timeout, b""
    readable = select.poll()
    readable.register(reader, select.POLLIN)
    while True:
        exited = child.poll() is not None
        if readable.poll(0 if exited else 1000 * _POLL):
            output = (output + os.read(reader, 1 << 16))[-_KEPT_BYTES:]
            time.sleep(_FLOOD_REST)
        if exited:
            return output
        if call.cancelled.is_set() or time.monotonic() >= deadline:
            _signal_group(child.pid, signal.SIGTERM)
            with suppress(subprocess.TimeoutExpired):
                child.wait(_TIME_TO_DIE)
            _signal_group(child.pid, signal.SIGKILL)
            with suppress(subprocess.TimeoutExpired):
                child.wait(_TIME_TO_DIE)
            if call.cancelled.is_set():
                raise CancelledError(f"{name} was called off")
            raise TimedOutError(f"{name} did not finish within {format_duration(call.timeout)}")


def _signal_group(group: int, number: signal.Signals) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(group, number)


def _tidy(output: str, lines: int) -> str:
    """Returns the last `lines` lines of the output as one short, printable line, without URLs."""
    last = " ".join([line.strip() for line in output.splitlines() if line.strip()][-lines:])
    return printable(without_urls(last)[:_SHOWN_CHARACTERS])
