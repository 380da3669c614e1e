"""Requests through the control socket that concern the whole fleet. They go to etcd, and not through the core."""

from typing import Any

from rejuvd.config.faults import choices
from rejuvd.config.quantities import format_time
from rejuvd.daemon.engine import Engine
from rejuvd.errors import InputError, RejuvdError
from rejuvd.fleet import requests
from rejuvd.fleet.etcd import FleetError
from rejuvd.fleet.link import Link
from rejuvd.fleet.overview import overview


class FleetControl:
    """Answers one request that concerns the whole fleet."""

    def __init__(self, engine: Engine, link: Link) -> None:
        assert engine.state.settings
        self._settings = engine.state.settings
        self._link = link
        self._now = engine.clock.now() + link.clock.offset  # by the fleet's clock
        self._to_the_wall = engine.clock.skew() - link.clock.offset  # the wall clock less the fleet's clock

    def answer(self, command: str, name: str | None, duration: float | None) -> dict[str, Any]:
        """Carries out the command and returns its answer. `name` is the system, group or host that it is about."""
        link = self._link
        try:
            if not link.clock.epoch:
                raise FleetError(link.fleet_view().trouble)
            if command == "status":
                return self._status()
            if command == "pause":
                message = self._pause(name, duration)
            elif command == "resume":
                message = self._resume(name)
            elif command == "clear":
                message = self._clear(name or "")
            else:
                message = requests.forget(link.etcd, link.keys, name or "")
        except FleetError as error:
            raise RejuvdError(f"Cannot do that: {error}.") from None
        link.hurry()
        return {"message": message}

    def _date(self, time: float | None) -> str | None:
        return None if time is None else format_time(time + self._to_the_wall)

    def _status(self) -> dict[str, Any]:
        assert self._settings.fleet
        report = overview(self._link.etcd, self._link.keys, self._now, self._date)
        report["faults"] = sorted({*report["faults"], *self._link.fleet_view().faults})
        return {"fleet": self._settings.fleet.name, "host": self._link.host, "time": self._date(self._now)} | report

    def _ensure_known(self, system: str | None) -> None:
        """Raises `InputError` unless this host or the fleet knows the system. None stands for every system."""
        known = [*self._settings.systems, *self._settings.missions, *self._settings.elsewhere]
        if system is not None and system not in known:
            status = self._status()
            known += [name for host in status["hosts"].values() for name in host["systems"]]
            known += [pause["system"] for pause in status["pauses"] if pause["system"]]
            if system not in known:
                raise InputError(f"No system is named {system!r}.{choices(system, dict.fromkeys(known))}")

    def _resume(self, system: str | None) -> str:
        self._ensure_known(system)
        return requests.resume(self._link.etcd, self._link.keys, system, self._now)

    def _pause(self, system: str | None, duration: float | None) -> str:
        self._ensure_known(system)
        until = duration and self._now + duration
        requests.pause(self._link.etcd, self._link.keys, system, until, self._link.host)
        end = f"until {format_time(until + self._to_the_wall, 'seconds')}" if until else "until it is resumed"
        return f"Paused {system or 'every system'} across the fleet {end}."

    def _clear(self, group: str) -> str:
        assert self._settings.fleet
        known = dict.fromkeys([*self._settings.fleet.groups, *self._settings.spanning, *self._status()["groups"]])
        if group not in known:
            raise InputError(f"No group, and no system that spans hosts, is named {group!r}.{choices(group, known)}")
        return requests.clear(self._link.etcd, self._link.keys, group)
