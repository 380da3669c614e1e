"""Runs the operator's commands: without a shell, with a time-out, and with bounded output."""

import errno
import os
import select
import shutil
import signal
import subprocess
import time
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from threading import Event
from typing import NamedTuple

from rejuvd.config.faults import quoted, without_urls
from rejuvd.config.paths import find_program
from rejuvd.config.printable import printable
from rejuvd.config.quantities import format_duration
from rejuvd.digests import sha256
from rejuvd.host.clients import command_output, transient_units
from rejuvd.host.clients.command_output import Output
from rejuvd.host.clients.procfs import Process, is_alive, look_up
from rejuvd.host.clients.transient_units import TransientUnit
from rejuvd.host.errors import CancelledError, CannotRunError, HostError, TimedOutError, cause_of

_KEPT_BYTES = 4096  # from the end of a command's output
_SHOWN_CHARACTERS = 300
_POLL = 0.02
_FLOOD_REST = 0.001  # seconds after each read, which holds a flood to some 60 MB/s and lets the tick run
_TIME_TO_DIE = 1.0  # seconds that a command is given after SIGTERM, and again after SIGKILL
_NEEDS_A_FIRST_LINE = "a script needs a first line such as #!/bin/sh"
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
    ends_children: bool = False  # whether what the command leaves running is killed when it exits
    output: Output | None = None  # takes its standard output, apart from its errors


class _Exit(NamedTuple):
    """How a child of rejuvd ended."""

    status: int  # negative for a signal
    last_line: str

    def describe(self, name: str) -> str:
        how = f"exited with {self.status}" if self.status > 0 else f"died of signal {-self.status}"
        return f"{name} {how}{f': {self.last_line}' if self.last_line else ''}"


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
        self._units: set[str] = set()  # the transient units of the commands that are running now
        self._pipes = notes / "output"
        shutil.rmtree(self._pipes, ignore_errors=True)  # any that a killed rejuvd has left

    def running(self) -> tuple[int, ...]:
        """Returns the PIDs of the commands that are running now."""
        return (*self._running.copy(), *(pid for unit in self._units.copy() for pid in transient_units.pids(unit)))

    def locate(self, command: Sequence[str]) -> str:
        """Returns the path of the command's program. Raises `CannotRunError` if there is no such executable."""
        if (program := find_program(command[0], self._folder)) is None:
            raise CannotRunError(f"cannot run {os.path.basename(command[0])}: there is no such executable file")
        return program

    def run(self, command: Sequence[str], call: Call) -> None:
        """Runs a command to its end, and raises `HostError` unless it exits with 0.

        The error is a `CannotRunError` if the command could not be started.
        """
        located = [self.locate(command), *command[1:]]
        call = replace(call, variables={"HOME": _home(), **call.variables})
        if self._through_systemd:
            self._run_as_unit(located, call)
        else:
            self.run_here(located, call, lasting=call.token is not None)

    def check(self, command: Sequence[str], call: Call) -> None:
        """Runs a command that only answers a question. It is run again and again, so its children end with it."""
        self.run(command, replace(call, ends_children=True))

    def output_of(self, command: Sequence[str], call: Call) -> bytes:
        """Runs a command as `check` does, and returns its standard output. Raises `HostError` unless that is short."""
        with command_output.caught(self._pipes if self._through_systemd else None) as output:
            try:
                self.check(command, replace(call, output=output))
            except TimedOutError:  # a command that has filled the pipe waits until then
                _ensure_short(command, output.read())
                raise
            printed = output.read()
        _ensure_short(command, printed)
        return printed

    def run_after_leftover(self, token: str, command: Sequence[str], call: Call) -> None:
        """Runs a command once any that an earlier rejuvd left running under this token has ended."""
        self.rejoin(token, call.timeout)
        self.run(command, replace(call, token=token))

    def _run_as_unit(self, command: Sequence[str], call: Call) -> None:
        """Runs a command as a transient unit, and tells a failure of the command from a failure to start it."""
        name, unit = os.path.basename(command[0]), TransientUnit(_label(call.token or uuid.uuid4().hex))
        systemd_run = unit.command_line(
            command,
            self._folder,
            call.variables,
            timeout=call.timeout,
            stdin=call.input,
        )
        if call.output:
            systemd_run[1:1] = call.output.options_of_systemd_run
        self._units.add(unit.name)
        try:
            ended = self._run_child(systemd_run, call, name, lasting=False)
        except (TimedOutError, CancelledError) as error:
            never_began = isinstance(error, TimedOutError) and not unit.is_running()
            with suppress(HostError):
                transient_units.kill(unit.name)
            if never_began:
                waited = format_duration(call.timeout)
                raise CannotRunError(f"cannot run {name}: systemd did not start it within {waited}") from None
            raise
        finally:
            if call.ends_children:
                unit.end_children()
            self._units.discard(unit.name)
        if ended.status:
            raise _failure_of(unit, command[0], ended)

    def run_here(self, command: Sequence[str], call: Call, *, lasting: bool = False) -> None:
        """Runs a command as a child of rejuvd, and raises `HostError` unless it exits with 0.

        A `lasting` command, and whatever it starts, can go on writing output after rejuvd has gone.
        """
        name = os.path.basename(command[0])
        if (ended := self._run_child(command, call, name, lasting=lasting)).status:
            raise HostError(ended.describe(name))

    def _run_child(self, command: Sequence[str], call: Call, name: str, *, lasting: bool) -> _Exit:
        """Runs a child of rejuvd to its end. `name` is what a time-out says did not finish."""
        with ExitStack() as files:
            try:
                reader, writer = files.enter_context(_output_pipe(lasting))
                child = subprocess.Popen(
                    command,
                    stdin=files.enter_context(_input_file(call.input)),
                    stdout=writer if call.output is None or call.output.writer is None else call.output.writer,
                    stderr=writer,
                    cwd=self._folder,
                    env=os.environ | dict(call.variables),
                    start_new_session=True,
                )
            except (OSError, ValueError) as error:
                program = os.path.basename(command[0])
                unusable = getattr(error, "errno", 0) in (errno.ENOEXEC, errno.ENOENT)
                cause = (unusable and _why_not_executable(command[0])) or cause_of(error)
                raise CannotRunError(f"cannot run {program}: {cause}") from None
            with self._noted(child, call.token):
                output = _supervise(child, reader, call, name)
        if call.ends_children:
            _signal_group(child.pid, signal.SIGKILL)
        return _Exit(child.returncode, _tidy(output.decode(errors="replace"), 1))

    @contextmanager
    def _noted(self, child: "subprocess.Popen[bytes]", token: str | None) -> Iterator[None]:
        """Lists the child as running during the block. With a token, it also leaves a file for `rejoin`."""
        self._running.add(child.pid)
        note = self._notes / _label(token) if token else None
        with suppress(OSError):
            if note and (entry := look_up(child.pid)):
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
        try:
            ended = (self._rejoin_units if self._through_systemd else self._rejoin_child)(label, deadline)
        finally:
            with suppress(OSError):
                (self._notes / label).unlink()
        if not ended:
            raise TimedOutError(f"its command was still running after another {format_duration(timeout)}")

    def _rejoin_units(self, label: str, deadline: float) -> bool:
        """Says whether the units with this label finish by the deadline, and kills them if they do not."""
        found = left = transient_units.unfinished(label)
        self._units.update(found)
        try:
            while left and time.monotonic() < deadline:
                time.sleep(5 * _POLL)
                left = transient_units.unfinished(label)
        finally:
            self._units.difference_update(found)
        if left:
            transient_units.kill(*left)
        return not left

    def _rejoin_child(self, label: str, deadline: float) -> bool:
        """Says whether the process noted under this label ends by the deadline, and kills it if it does not."""
        process = None
        with suppress(OSError, ValueError):
            process = Process.from_identity((self._notes / label).read_text(), "")
        if process is None:
            return True
        self._running.add(process.pid)
        try:
            while (alive := is_alive(process)) and time.monotonic() < deadline:
                time.sleep(5 * _POLL)
        finally:
            self._running.discard(process.pid)
        if alive:
            _signal_group(process.pid, signal.SIGKILL)
        return not alive


def _ensure_short(command: Sequence[str], printed: bytes) -> None:
    if len(printed) > command_output.MOST_BYTES:
        name, start = os.path.basename(command[0]), quoted(printed.decode(errors="replace"))
        raise HostError(f"{name} printed more than the limit of {command_output.MOST_BYTES:,} bytes: {start}")


def _failure_of(unit: TransientUnit, program: str, systemd_run: _Exit) -> HostError:
    """Returns the error for a command whose `systemd-run` has failed. That is silent if the unit itself has failed."""
    name = os.path.basename(program)
    if systemd_run.last_line or systemd_run.status < 0:
        return CannotRunError(f"cannot run {name}: {systemd_run.describe('systemd-run')}")
    ending = unit.ending()
    last_words = _tidy("\n".join(ending.lines), 2)
    if (ending.systemd_failed or not ending.lines) and (flaw := _why_not_executable(program)):
        return CannotRunError(f"cannot run {name}: {flaw}")
    if ending.systemd_failed:
        return CannotRunError(f"cannot run {name}: {last_words or 'systemd failed to run it'}")
    return HostError(
        f"{name} failed: {last_words}" if last_words else f"{name} failed, and the journal does not say how"
    )


def _why_not_executable(program: str) -> str:
    """Returns what is wrong with the first line of a program's file, or "" if nothing is seen to be."""
    if not os.path.dirname(program):
        return ""
    try:
        with open(program, "rb") as file:
            start = file.readline(256)
    except OSError:
        return ""
    if start.startswith(b"\x7fELF"):
        return ""
    interpreter = os.fsdecode(start[2:].rstrip(b"\n").replace(b"\t", b" ").strip(b" ").partition(b" ")[0])
    if not start.startswith(b"#!") or not interpreter:
        return f"{os.strerror(errno.ENOEXEC)}; {_NEEDS_A_FIRST_LINE}"
    return "" if os.path.exists(interpreter) else f"its first line names {interpreter!r}, and there is no such file"


def _home() -> str:
    """Returns the home folder of rejuvd's user. systemd gives none to a unit that runs as root."""
    home = os.path.expanduser("~")
    return home if os.path.isabs(home) else "/"


def _label(token: str) -> str:
    """Returns the name of the note of the command that has this token, with which its unit's name begins."""
    return "rejuvd-command-" + sha256(token.encode())[:16]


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
    descriptors = [*os.pipe()]
    try:
        reader, writer = descriptors
        if lasting:
            descriptors += os.pipe()
            release = descriptors[2]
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
    """Returns the last `lines` lines of the output as one short, printable clause, without URLs or a full stop."""
    last = " ".join([line.strip() for line in output.splitlines() if line.strip()][-lines:])
    return printable(without_urls(last.rstrip("."))[:_SHOWN_CHARACTERS])
