"""What Docker and Podman say about a container, in one form. All times here are by the wall clock."""

import re
import signal
from collections.abc import Mapping
from datetime import datetime
from typing import Any, NamedTuple

from rejuvd.config.checks import DEFAULT_HEALTH_TIMEOUT
from rejuvd.config.printable import printable

_USUAL_GRACE = 10  # seconds, in both engines
_USUAL_CHECK_TIME = 30.0  # both the interval and the time-out of a health check that gives none
_ACTIONS = {"died": "die", "remove": "destroy"}  # Podman's words for Docker's
_FOLLOWED = ("start", "kill", "die", "oom", "stop", "restart", "pause", "unpause", "rename", "destroy", "health_status")
_ORCHESTRATORS = {"com.docker.swarm.task.id": "Swarm", "io.kubernetes.pod.name": "Kubernetes"}


class ImageCheck(NamedTuple):
    """A container's own HEALTHCHECK, which the engine runs, and its verdict."""

    verdict: str  # starting, healthy or unhealthy
    misses: int  # in a row
    output: str  # of the last run
    last_run: float
    interval: float
    timeout: float
    patience: float  # the seconds by which a new run has passed it, if it ever will


class Container(NamedTuple):
    id: str
    name: str
    image: str  # its ID
    image_name: str
    state: str  # such as created, running, paused, restarting, stopping or exited
    life: str | None  # the identity of its present run, if it is running
    pid: int
    started: float
    exit_code: int
    was_oom_killed: bool
    was_stopped_by_user: bool  # only newer versions of Podman say so
    restarts: int  # by its restart policy, since someone last started it
    restart_policy: str
    is_removed_at_exit: bool
    stop_signal: int
    grace: int  # the seconds from that signal to SIGKILL
    memory_limit: int | None
    check: ImageCheck | None
    network_of: str | None  # the name or ID of the container whose network it shares
    addresses: tuple[str, ...]  # one for each network that it is on
    published_ports: tuple[int, ...]  # on the host, in the order of the container's own TCP ports
    labels: Mapping[str, str]
    is_podman: bool

    @property
    def manager(self) -> str | None:
        """Returns what would lose track of the container, or replace it, if the engine were told to restart it."""
        unit = self.labels.get("PODMAN_SYSTEMD_UNIT", "")
        if unit and not unit.startswith("podman-compose@"):  # podman-compose names a unit whether or not there is one
            return printable(unit)
        return next((name for label, name in _ORCHESTRATORS.items() if label in self.labels), None)

    @property
    def objection_to_a_restart(self) -> str:
        """Returns why its engine must not be told to restart it, or ""."""
        if self.manager:
            return f"{self.manager} manages its container, so it needs to be restarted there"
        if self.is_podman and self.is_removed_at_exit:
            return "its container was made with --rm, so Podman would remove it at a restart"
        return ""

    def shares_network_of(self, other: "Container") -> bool:
        return self.network_of is not None and (self.network_of == other.name or other.id.startswith(self.network_of))

    @property
    def is_one_off(self) -> bool:
        """Says whether it was made by `compose run`."""
        return self.labels.get("com.docker.compose.oneoff") == "True"


class ContainerEvent(NamedTuple):
    time: float
    id: str
    name: str
    action: str
    signal: int | None = None  # of a kill. Podman does not tell
    exit_code: int | None = None  # of a death


def container_from(inspected: Mapping[str, Any], *, is_podman: bool) -> Container:
    state, config, host = inspected["State"], inspected["Config"], inspected["HostConfig"]
    network, mode = inspected.get("NetworkSettings") or {}, host.get("NetworkMode") or ""
    grace, started = config.get("StopTimeout"), _time(state["StartedAt"])
    is_running = state["Status"] in ("running", "paused", "stopping") and state["Pid"] > 0
    return Container(
        id=_identifier(inspected["Id"]),
        name=inspected["Name"].removeprefix("/"),
        image=inspected["Image"].removeprefix("sha256:"),
        image_name=config.get("Image") or "",
        state=state["Status"],
        life=f"{inspected['Id'][:12]}@{started:.6f}" if is_running else None,
        pid=int(state["Pid"]),
        started=started,
        exit_code=int(state["ExitCode"]),
        was_oom_killed=bool(state.get("OOMKilled")),
        was_stopped_by_user=bool(state.get("StoppedByUser")),
        restarts=int(inspected.get("RestartCount") or 0),
        restart_policy=(host.get("RestartPolicy") or {}).get("Name") or "no",
        is_removed_at_exit=bool(host.get("AutoRemove")),
        stop_signal=_signal_number(config.get("StopSignal")) or signal.SIGTERM,
        # Podman records a grace of 0 for a container that was made through Docker's API without one.
        grace=_USUAL_GRACE if grace is None or (is_podman and grace == 0) else int(grace),
        memory_limit=int(host.get("Memory") or 0) or None,
        check=_check_from(config.get("Healthcheck") or {}, state.get("Health") or state.get("Healthcheck") or {}),
        network_of=mode.removeprefix("container:") if mode.startswith("container:") else None,
        addresses=tuple(filter(None, (each.get("IPAddress") for each in (network.get("Networks") or {}).values()))),
        published_ports=_published(network.get("Ports") or {}),
        labels=dict(config.get("Labels") or {}),
        is_podman=is_podman,
    )


def event_from(message: Mapping[str, Any]) -> ContainerEvent | None:
    """Returns the event, or None if it is of a kind that tells nothing about a container's runs."""
    action = message.get("Action", "").partition(":")[0]
    if (action := _ACTIONS.get(action, action)) not in _FOLLOWED:
        return None
    attributes = message["Actor"]["Attributes"]
    code = attributes.get("exitCode", attributes.get("containerExitCode")) if action == "die" else None
    return ContainerEvent(
        time=message["timeNano"] / 1e9,
        id=message["Actor"]["ID"],
        name=attributes.get("name", ""),
        action=action,
        signal=_signal_number(attributes.get("signal")),
        exit_code=None if code is None else int(code),
    )


def _identifier(text: str) -> str:
    if not re.fullmatch("[0-9a-f]{12,}", text):
        raise ValueError(text)
    return text


def _time(text: str) -> float:
    """Reads one of the engine's times. It gives the year 1 for what has never happened."""
    return 0.0 if text.startswith("0001") else datetime.fromisoformat(text).timestamp()


def _signal_number(given: object) -> int | None:
    name = str(given or "").upper().removeprefix("SIG")
    if real_time := re.fullmatch(r"RTMIN\+(\d+)", name):
        return signal.SIGRTMIN + int(real_time[1])
    return int(name) if name.isdigit() else signal.Signals.__members__.get(f"SIG{name}")


def _check_from(given: Mapping[str, Any], health: Mapping[str, Any]) -> ImageCheck | None:
    if (given.get("Test") or ["NONE"])[0] == "NONE":
        return None
    interval, timeout = (given.get(key, 0) / 1e9 or _USUAL_CHECK_TIME for key in ("Interval", "Timeout"))
    last = (health.get("Log") or [{}])[-1]
    longest = given.get("StartPeriod", 0) / 1e9 + (given.get("Retries") or 3) * interval + timeout
    return ImageCheck(
        verdict=health.get("Status") or "starting",
        misses=int(health.get("FailingStreak") or 0),
        output=printable(" ".join(last.get("Output", "").split())[:200]),
        last_run=_time(last["End"]) if "End" in last else 0.0,
        interval=interval,
        timeout=timeout,
        patience=max(longest, DEFAULT_HEALTH_TIMEOUT),
    )


def _published(ports: Mapping[str, Any]) -> tuple[int, ...]:
    bound = {int(key[:-4]): bindings for key, bindings in ports.items() if key.endswith("/tcp") and bindings}
    return tuple(int(bound[port][0]["HostPort"]) for port in sorted(bound))
