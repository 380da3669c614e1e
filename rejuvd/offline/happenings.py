"""The levels, restarts and failures that an operator imagines, with `--level` and `--event`."""

from collections.abc import Iterable
from typing import NamedTuple

from rejuvd.config.faults import choices
from rejuvd.config.models import Level
from rejuvd.config.quantities import parse_duration
from rejuvd.config.settings import Settings
from rejuvd.errors import InputError


class Happening(NamedTuple):
    """A change of level, a restart or a failure that is imagined for one component at one time."""

    time: float
    component: str
    level: Level | None  # None is a restart, or a failure
    fails: bool = False


def parse_levels(texts: Iterable[str], settings: Settings) -> list[Happening]:
    """Reads each `--level`. One that names a set holds for all its members."""
    pairs = (text.rpartition("=") for text in texts)
    return [
        _level(f"{each}{sign}{level}", settings) for name, sign, level in pairs for each in settings.members_of(name)
    ]


def _level(text: str, settings: Settings) -> Happening:
    """Reads a `--level`, which is `NAME=LEVEL` and holds from the start."""
    name, _, level = text.rpartition("=")
    try:
        return Happening(0.0, _component(name, settings), Level.parse(level))
    except ValueError as error:
        raise InputError(f"--level {text!r}: expected NAME=LEVEL, with {error}") from None


def parse_event(text: str, settings: Settings) -> Happening:
    """Reads an `--event`, which is `WHEN:NAME=LEVEL`, `WHEN:NAME=restart` or `WHEN:NAME=fail`."""
    when, _, rest = text.partition(":")
    name, _, what = rest.rpartition("=")
    try:
        time = parse_duration(when)
        if time < 0:
            raise ValueError("a time of 0s or later")
        level = None if what.lower() in ("restart", "fail") else Level.parse(what)
        return Happening(time, _component(name, settings), level, what.lower() == "fail")
    except ValueError as error:
        raise InputError(f"--event {text!r}: expected WHEN:NAME=restart, =fail or =LEVEL, with {error}") from None


def without_effect(happening: Happening, settings: Settings, end: float) -> str | None:
    """Returns why a happening has no effect on a plan that runs until `end`, or None if it may have one."""
    if happening.time > end:
        return "it comes after the horizon"
    spare = happening.component in settings.spares and happening.level is not None
    if spare and happening.time > 0 and happening.component in settings.failover_gate_of:
        return None
    if spare and (happening.time == 0 or settings.components[happening.component].levels is None):
        return "the forecast takes a spare to be low on standby, and high once it serves"
    return None


def _component(name: str, settings: Settings) -> str:
    if name not in settings.components:
        raise ValueError(f"the name of a component.{choices(name, settings.components)}")
    return name
