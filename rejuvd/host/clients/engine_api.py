"""Talks to Docker or Podman through the API that both serve on a Unix socket.

The paths name no version of the API, since no one version suits every engine. Only Podman's own calls need one.
"""

import http.client
import json
import os
import socket
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from urllib.parse import quote, urlencode

from rejuvd.config.printable import printable
from rejuvd.config.quantities import format_duration
from rejuvd.host.clients.containers import Container, ContainerEvent, container_from, event_from
from rejuvd.host.errors import HostError, TimedOutError, cause_of

PATIENCE = 5.0  # seconds for an answer to a question. An engine that takes longer counts as down
_LONGEST_REPLY = 32 << 20  # bytes
_LONGEST_EVENT = 1 << 20
_ONLY_CONTAINERS = json.dumps({"type": ["container"]})
_MALFORMED = (ValueError, TypeError, LookupError, AttributeError, RecursionError)

# The default socket that has answered. It stays the default, or Podman would stand in for a Docker that is down.
_defaults_in_use: dict[tuple[Path, ...], Path] = {}


class NoSuchContainerError(HostError):
    """The engine has no container of that name or ID."""


class EngineApi:
    """One engine. Every call opens a connection of its own, and raises `HostError` unless it succeeds."""

    def __init__(self, given: Path | None) -> None:
        """Without a `given` socket, the engine is Docker or else Podman."""
        self._candidates = (given,) if given else default_sockets()

    @property
    def path(self) -> Path:
        existing = (path for path in self._candidates if os.path.exists(path))
        return _defaults_in_use.get(self._candidates) or next(existing, self._candidates[0])

    def ping(self) -> None:
        self._ask("GET", "/_ping")

    def names(self) -> dict[str, tuple[str, str]]:
        """Returns the ID and the state of every container, running or not, by name."""
        body = self._ask("GET", "/containers/json?all=1")
        with self._reading():
            return {
                name[1:]: (listed["Id"], listed["State"])
                for listed in json.loads(body)
                for name in listed["Names"] or ()
                if "/" not in name[1:]  # the others are aliases of links
            }

    def inspect(self, name: str) -> Container | None:
        """Returns the container of exactly this name, if there is one. The engine would also take a part of an ID."""
        try:
            with self._response("GET", f"/containers/{quote(name, safe='')}/json") as response:
                body, is_podman = response.read(_LONGEST_REPLY), "libpod" in response.getheader("Server", "").lower()
        except NoSuchContainerError:
            return None
        with self._reading():
            container = container_from(json.loads(body), is_podman=is_podman)
        return container if container.name == name else None

    def running(self) -> list[Container]:
        inspected = (self.inspect(name) for name, (_, state) in self.names().items() if state in ("running", "paused"))
        return [container for container in inspected if container and container.life]

    def restart(self, container: Container, timeout: float) -> None:
        """Restarts it with its own stop signal and grace period. Podman would allow no grace unless it is named."""
        self._ask("POST", f"/containers/{container.id}/restart?t={container.grace}", timeout)

    def stop(self, container: Container, timeout: float) -> None:
        self._ask("POST", f"/containers/{container.id}/stop?t={container.grace}", timeout)

    def start(self, container: Container, timeout: float) -> None:
        self._ask("POST", f"/containers/{container.id}/start", timeout)

    def run_health_check(self, container: Container, timeout: float) -> None:
        """Has Podman run the container's health check once. The result shows when it is next inspected."""
        self._ask("GET", f"/v4.0.0/libpod/containers/{container.id}/healthcheck", timeout)

    def events_between(self, since: float, until: float) -> list[ContainerEvent]:
        """Returns the events that the engine still remembers of a time that has passed, by the wall clock."""
        query = {"filters": _ONLY_CONTAINERS, "since": f"{since:.9f}", "until": f"{until:.9f}"}
        body = self._ask("GET", f"/events?{urlencode(query)}")
        with self._reading():
            return [event for line in body.splitlines() if (event := event_from(json.loads(line)))]

    @contextmanager
    def following_events(self) -> Iterator[tuple[socket.socket, Iterator[ContainerEvent]]]:
        """Yields the events from now on, with the socket by which another thread can end them."""
        with self._connection(PATIENCE) as connection:
            channel = connection.sock
            connection.request("GET", f"/events?{urlencode({'filters': _ONLY_CONTAINERS})}")
            channel.settimeout(None)
            yield channel, self._events_on(connection)

    def _events_on(self, connection: http.client.HTTPConnection) -> Iterator[ContainerEvent]:
        with closing(connection.getresponse()) as response:
            self._ensure_success(response)
            while line := response.readline(_LONGEST_EVENT):
                with self._reading():
                    event = event_from(json.loads(line))
                if event:
                    yield event

    def _ask(self, method: str, path: str, timeout: float | None = None) -> bytes:
        with self._response(method, path, timeout) as response:
            return response.read(_LONGEST_REPLY)

    @contextmanager
    def _response(self, method: str, path: str, timeout: float | None = None) -> Iterator[http.client.HTTPResponse]:
        with self._connection(timeout or PATIENCE) as connection:
            connection.request(method, path)
            with closing(connection.getresponse()) as response:
                self._ensure_success(response)
                yield response

    @contextmanager
    def _connection(self, timeout: float) -> Iterator[http.client.HTTPConnection]:
        path = self.path
        try:
            with closing(http.client.HTTPConnection("localhost")) as connection:
                connection.sock = socket.socket(socket.AF_UNIX)
                connection.sock.settimeout(timeout)
                connection.sock.connect(str(path))
                _defaults_in_use.setdefault(self._candidates, path)
                yield connection
        except (TimeoutError, BlockingIOError):  # the second means that its queue of connections is full
            raise TimedOutError(f"the engine at {path} did not answer within {format_duration(timeout)}") from None
        except OSError as error:
            raise HostError(self._why_out_of_reach(path, error)) from None
        except http.client.HTTPException:
            raise HostError(f"{path} does not answer as Docker or Podman does") from None

    def _why_out_of_reach(self, path: Path, error: OSError) -> str:
        if isinstance(error, FileNotFoundError) and self._candidates not in _defaults_in_use and self._candidates[1:]:
            tried = " or ".join(map(str, self._candidates))
            return f"there is no engine at {tried}; start Docker or podman.socket, or name the socket under engine"
        hint = "; run rejuvd as root, or in the socket's group" if isinstance(error, PermissionError) else ""
        return f"cannot reach the engine at {path}: {cause_of(error)}{hint}"

    def _ensure_success(self, response: http.client.HTTPResponse) -> None:
        if response.status < 300 or response.status == http.client.NOT_MODIFIED:  # it is started or stopped already
            return
        try:
            message = str(json.loads(response.read(4096))["message"])
        except _MALFORMED:
            message = response.reason
        is_missing = response.status == http.client.NOT_FOUND and "no such container" in message.lower()
        kind = NoSuchContainerError if is_missing else HostError
        raise kind(f"the engine at {self.path} answered {response.status}: {printable(message[:300])}")

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except _MALFORMED:
            raise HostError(f"{self.path} does not answer as Docker or Podman does") from None


def default_sockets() -> tuple[Path, ...]:
    """Returns the socket that Docker's or Podman's own variable names, or else the places where they usually are."""
    for variable in ("DOCKER_HOST", "CONTAINER_HOST"):
        if os.environ.get(variable, "").startswith("unix://"):
            return (Path(os.environ[variable].removeprefix("unix://")),)
    rootless = os.environ.get("XDG_RUNTIME_DIR") if os.geteuid() != 0 else None
    folders = [Path(rootless), Path("/run")] if rootless else [Path("/run")]
    return tuple(folder / name for name in ("docker.sock", "podman/podman.sock") for folder in folders)
