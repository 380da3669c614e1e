"""The control socket, which only the daemon's user can open. Every request that changes anything comes through it."""

import json
import os
import select
import socket
import uuid
from collections.abc import Callable
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from rejuvd.config.paths import CONTROL_SOCKET, DATABASE
from rejuvd.config.quantities import YEAR
from rejuvd.core.messages.requests import Reply, Request, RequestKind
from rejuvd.core.schedule.operator_requests import unknown_name
from rejuvd.daemon.api.listener import Listener
from rejuvd.daemon.client import MAX_REQUEST_BYTES, socket_address
from rejuvd.daemon.engine import Engine
from rejuvd.errors import InputError, RejuvdError


class _Message(BaseModel):
    """One request, as a command sends it."""

    model_config = ConfigDict(extra="forbid", strict=True, defer_build=True)

    command: Literal["status", "explain", "reload", "pause", "resume", "rejuvenate", "cancel", "forget", "clear"]
    system: str | None = None
    component: str | None = None
    duration: float | None = Field(default=None, gt=0, le=100 * YEAR)
    outside_windows: bool = False
    wait: bool = False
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
        listening = socket.socket(socket.AF_UNIX)
        try:
            self._path.unlink(missing_ok=True)  # the folder is locked, so this is a dead daemon's
            with socket_address(folder) as address:
                listening.bind(address)
            os.chmod(self._path, 0o600)  # nobody can connect before `listen`
            listening.listen()
        except OSError as error:
            listening.close()
            raise RejuvdError(f"Cannot create the control socket {self._path}: {error.strerror}.") from error
        self._listener = Listener(listening, self._serve)

    def start(self) -> None:
        self._listener.start()

    def close(self) -> None:
        self._listener.close()
        self._path.unlink(missing_ok=True)

    def _serve(self, connection: socket.socket) -> None:
        with connection.makefile("rb") as reader:
            line = reader.readline(MAX_REQUEST_BYTES + 1)
        try:
            answer = self._answer(_parse(line), connection)
        except RejuvdError as error:
            answer = {"error": str(error), "bad_input": isinstance(error, InputError)}
        connection.sendall(json.dumps(answer).encode() + b"\n")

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
        request = Request(
            uuid.uuid4().hex,
            RequestKind(message.command),
            **message.model_dump(exclude={"command", "fleet", "host", "group"}),
        )
        assert self._engine.state.settings
        if unknown := unknown_name(self._engine.state.settings, request):
            raise InputError(unknown)
        reply = self._submit(request, connection)
        if not reply.ok:
            raise RejuvdError(reply.message)
        if self._engine.store_error:
            return {"message": f"{reply.message} This will not outlive the daemon yet: {self._engine.store_error}."}
        return {"message": reply.message}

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
        """Hands the request to the core and waits for its reply. Raises `BrokenPipeError` if the client hangs up."""
        replies = self._waiting[request.token] = SimpleQueue()
        hung_up = select.poll()
        hung_up.register(connection, select.POLLHUP)
        try:
            self._engine.step(requests=[request])
            while not hung_up.poll(0):
                try:
                    return replies.get(timeout=1.0)
                except Empty:
                    continue
            raise BrokenPipeError
        finally:
            del self._waiting[request.token]

    def _deliver(self, reply: Reply) -> None:
        """Passes a reply from the core to the connection that waits for it, if one still does."""
        if replies := self._waiting.get(reply.token):
            replies.put(reply)


def _parse(line: bytes) -> _Message:
    if len(line) > MAX_REQUEST_BYTES:
        raise InputError(f"The request is larger than the limit of {MAX_REQUEST_BYTES // 1024} KiB.")
    try:
        return _Message.model_validate_json(line)
    except ValidationError as error:
        problem = error.errors()[0]
        raise InputError(f"Not a valid request: {': '.join([*map(str, problem['loc']), problem['msg']])}.") from None
