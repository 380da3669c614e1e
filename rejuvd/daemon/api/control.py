"""The control socket, which only the daemon's user can open. Every request that changes anything comes through it."""

import json
import logging
import os
import select
import socket
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

from rejuvd.config.paths import CONTROL_SOCKET, DATABASE
from rejuvd.config.quantities import YEAR
from rejuvd.core.messages.requests import Reply, Request, RequestKind
from rejuvd.core.schedule.operator_requests import unknown_name
from rejuvd.daemon.api.json_text import encoded
from rejuvd.daemon.api.listener import MOST_ANSWERS, Listener
from rejuvd.daemon.client import MAX_REQUEST_BYTES, TOO_LARGE, socket_address
from rejuvd.daemon.engine import Engine
from rejuvd.daemon.logs import kind_and_place
from rejuvd.errors import InputError, RejuvdError
from rejuvd.json_values import MismatchError, checked

log = logging.getLogger("rejuvd")


_COMMANDS = ("status", "explain", "reload", "notify", "pause", "resume", "rejuvenate", "cancel", "forget", "clear")
_LONGEST_PAUSE = 100 * YEAR


class _Message(NamedTuple):
    """One request, as a command sends it."""

    command: str
    system: str | None = None
    component: str | None = None
    duration: float | None = None
    outside_windows: bool = False
    wait: bool = False
    restart: bool = False
    fleet: bool = False
    host: str | None = None
    group: str | None = None


class Control:
    """Listens on the control socket, and answers one request on each connection."""

    def __init__(
        self, folder: Path, engine: Engine, status: Callable[[], dict[str, Any]], reload: Callable[[], str]
    ) -> None:
        self._path = folder / CONTROL_SOCKET
        self._engine = engine
        self._status = status
        self._reload = reload
        self._waiting: dict[str, SimpleQueue[Reply]] = {}
        engine.on_reply = self._deliver
        self._listen()

    def _listen(self) -> None:
        listening = socket.socket(socket.AF_UNIX)
        try:
            self._path.unlink(missing_ok=True)  # the folder is locked, so this is a dead daemon's
            with socket_address(self._path.parent) as address:
                listening.bind(address)
            os.chmod(self._path, 0o600)  # nobody can connect before `listen`
            listening.listen()
            self._created = self._path.stat()
        except OSError as error:
            listening.close()
            raise RejuvdError(f"Cannot create the control socket {self._path}: {error.strerror}.") from error
        self._listener = Listener(listening, self._serve)

    def start(self) -> None:
        self._listener.start()

    def close(self) -> None:
        ours = self._in_place()
        self._listener.close()
        if ours:
            self._path.unlink(missing_ok=True)

    def recreate_if_deleted(self) -> None:
        """Makes the socket again if it is gone, since nobody could pause the daemon. The folder must be locked."""
        if not self._in_place():
            old = self._listener
            with suppress(RejuvdError):  # it is tried again at the next call
                self._listen()
                self.start()
                old.close()
                log.warning("%s was deleted, and has been made again", self._path)

    def _in_place(self) -> bool:
        try:
            return os.path.samestat(self._path.stat(), self._created)
        except OSError:
            return False

    def _serve(self, connection: socket.socket) -> None:
        with connection.makefile("rb") as reader:
            line = reader.readline(MAX_REQUEST_BYTES + 1)
        try:
            answer = encoded(self._answer_in_turn(_parse(line), connection))
        except RejuvdError as error:
            answer = encoded({"error": str(error), "bad_input": isinstance(error, InputError)})
        except Exception as error:  # without an answer, the client would think that the daemon has stopped
            log.exception("internal error in a command")
            text = f"This command failed with an internal error ({kind_and_place(error)}). The daemon is still running."
            answer = encoded({"error": text, "bad_input": False})
        connection.sendall(answer + b"\n")

    def _answer_in_turn(self, message: _Message, connection: socket.socket) -> dict[str, Any]:
        """Answers on a connection that idle ones cannot push out. A long wait that cannot have one is refused."""
        with self._listener.answering(connection) as kept:
            if message.wait and not kept:
                raise RejuvdError(f"The limit of {MOST_ANSWERS} waiting commands is reached; ask without --wait.")
            return self._answer(message, connection)

    def _answer(self, message: _Message, connection: socket.socket) -> dict[str, Any]:
        if message.fleet or message.host is not None or message.command == "clear":
            return self._answer_for_the_fleet(message)
        if message.command == "status":
            return self._status()
        if message.command == "explain":
            from rejuvd.daemon.api.explain import explanation_of

            return explanation_of(self._engine, self._path.with_name(DATABASE), message.system)
        if message.command == "reload":
            return {"message": self._reload()}
        if message.command == "notify":
            return {"receivers": self._test_receivers(message.system)}
        request = Request(
            uuid.uuid4().hex,
            RequestKind(message.command),
            system=message.system,
            component=message.component,
            duration=message.duration,
            outside_windows=message.outside_windows,
            wait=message.wait,
            restart=message.restart,
        )
        assert self._engine.state.settings
        if unknown := unknown_name(self._engine.state.settings, request):
            raise InputError(unknown)
        reply = self._submit(request, connection)
        if not reply.ok:
            raise RejuvdError(reply.message)
        if (fault := self._engine.store_error) and request.kind is not RequestKind.REJUVENATE:
            raise RejuvdError(f"{reply.message} But that is not stored, and may end with the daemon: {fault}.")
        return {"message": reply.message}

    def _test_receivers(self, system: str | None) -> list[dict[str, str | None]]:
        settings, clock = self._engine.state.settings, self._engine.clock
        assert settings
        if unknown := unknown_name(settings, Request("", RequestKind.REJUVENATE, system)):
            raise InputError(unknown)
        systems = [system] if system else settings.systems
        if results := self._engine.notifier.test(settings, systems, clock.now() + clock.skew()):
            return results
        raise RejuvdError(f"{f'{system} has no' if system else 'No system has a'} receiver. Add notify, and reload.")

    def _answer_for_the_fleet(self, message: _Message) -> dict[str, Any]:
        subjects = {"status": None, "pause": message.system, "resume": message.system}
        subjects |= {"clear": message.group, "forget": message.host}
        if message.command not in subjects:
            raise InputError(f"Not a valid request: {message.command} concerns one host.")
        if (link := self._engine.membership.link) is None:
            raise InputError("This host is in no fleet: its configuration has no fleet section.")
        from rejuvd.daemon.api.fleet_control import FleetControl

        return FleetControl(self._engine, link).answer(message.command, subjects[message.command], message.duration)

    def _submit(self, request: Request, connection: socket.socket) -> Reply:
        """Hands the request to the core and waits for its reply. Raises `RejuvdError` if the client hangs up."""
        replies = self._waiting[request.token] = SimpleQueue()
        hung_up = select.poll()
        hung_up.register(connection, select.POLLHUP)
        try:
            self._engine.submit(request)
            while not hung_up.poll(0):
                try:
                    return replies.get(timeout=1.0)
                except Empty:
                    continue
            raise RejuvdError("The client has hung up.")
        finally:
            del self._waiting[request.token]

    def _deliver(self, reply: Reply) -> None:
        """Passes a reply from the core to the connection that waits for it, if one still does."""
        if replies := self._waiting.get(reply.token):
            replies.put(reply)


def _parse(line: bytes) -> _Message:
    if len(line) > MAX_REQUEST_BYTES:
        raise InputError(TOO_LARGE)
    try:
        return _message_from(json.loads(line.decode()))
    except MismatchError as error:
        raise InputError(f"Not a valid request: {error}.") from None
    except (ValueError, RecursionError):
        raise InputError("Not a valid request: it is not JSON.") from None


def _message_from(given: Any) -> _Message:
    """Returns the request that parsed JSON stands for. Raises `MismatchError`."""
    values = {}
    for key, value in checked(dict, given).items():
        if key not in _Message._fields:
            raise MismatchError(f"{key}: Extra inputs are not permitted")
        try:
            values[key] = checked(_Message.__annotations__[key], value)
        except MismatchError as error:
            raise MismatchError(f"{key}: {error}") from None
    if values.get("command") not in _COMMANDS:
        raise MismatchError(f"command: Input should be one of {', '.join(_COMMANDS)}")
    duration = given.get("duration")
    if duration is not None and (isinstance(duration, bool) or not 0 < duration <= _LONGEST_PAUSE):
        raise MismatchError(f"duration: Input should be a number above 0 and at most {_LONGEST_PAUSE:.0f}")
    return _Message(**values)
