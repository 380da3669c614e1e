"""The lives that `fit` takes from the daemon's history or from the journal, with notes on those that it leaves out."""

import sqlite3
from collections import ChainMap
from contextlib import closing
from pathlib import Path

from rejuvd.cli.plots.option import refuse_to_overwrite
from rejuvd.config.faults import choices
from rejuvd.config.loading import load
from rejuvd.config.models import Level
from rejuvd.config.paths import DATABASE
from rejuvd.config.quantities import MINUTE, counted, format_duration
from rejuvd.config.sets import member_name
from rejuvd.config.values import parse_unit
from rejuvd.core.measure.deaths import MOST_DEATHS, Death, fatal_age
from rejuvd.core.measure.lives import Ending
from rejuvd.core.track.learning import courses_of
from rejuvd.daemon import database
from rejuvd.daemon.storage.lives import evidence, members_of
from rejuvd.daemon.storage.write_ahead_log import open_checked
from rejuvd.errors import InputError, RejuvdError
from rejuvd.host.discovery.past_lives import past_lives
from rejuvd.host.errors import HostError
from rejuvd.reliability.pooling import Course

_STARTUP = 5 * MINUTE
_SHORTEST_CLOCKWORK = 10.0  # seconds. Earlier failures at one age are more likely a start that fails


def from_history(config: Path, name: str, plot: Path | None) -> tuple[list[Course], list[str]]:
    """Returns the lives that the daemon has seen of a component or a model, and notes for the user.

    It refuses a `plot` that would overwrite the daemon's database.
    """
    settings = load(config)
    name = next((each for each in settings.sets if name.startswith(member_name(each, ""))), name)
    if name not in settings.components and name not in settings.models:
        known = [*settings.components, *settings.models]
        raise InputError(f"No component or model is named {name!r}.{choices(name, known)}")
    pool = settings.pool_of(name) if name in settings.components else f"model {name}"
    members = {
        member: component.locator
        for member, component in settings.components.items()
        if settings.pool_of(member) == pool
    }
    path = settings.daemon.state_dir / DATABASE
    if plot:
        refuse_to_overwrite(plot, path)
    with closing(open_checked(path)) as connection:
        try:
            of_sets = {each: members_of(connection, each) for each in members.keys() & settings.sets.keys()}
            lives = list(evidence(connection, dict(ChainMap(members, *of_sets.values()))))
        except sqlite3.Error as error:
            raise database.unusable(path, error) from error
    failed_at = [life.ended - life.life.started for life in lives if life.ending is Ending.FAILURE]
    startups = {
        member: _before_any_clockwork(settings.startup_of(member), failed_at, settings.components[member].startup)
        for member in members
    }
    startups |= {member: startups[each] for each, locators in of_sets.items() for member in locators}
    courses = list(courses_of(lives, startups))
    notes = [f"pooled the lives of {', '.join(members)}"] if len(members) > 1 else []
    return courses, notes + _left_out(len(lives) - len(courses), "not seen past start-up")


def from_journal(name: str, given_startup: float | None) -> tuple[list[Course], list[str]]:
    """Returns a systemd service's past lives that outlasted its start-up, and notes for the user."""
    try:
        lives, broken = past_lives(parse_unit(name))
    except ValueError as error:
        raise InputError(f"--journal {name!r}: expected {error}.") from None
    except HostError as error:
        raise RejuvdError(f"Cannot read the lives of {name}: {error}.") from None
    if not lives and not broken:
        raise RejuvdError(
            f"The journal has nothing on {name}. Check its name, and that you may read the system's journal."
        )
    startup = _before_any_clockwork(_STARTUP, [life.duration for life in lives if life.failed], given_startup)
    courses = [Course([(life.duration, Level.MED)], startup, life.failed) for life in lives if life.duration > startup]
    notes = _left_out(broken, "whose start or end is not in the journal")
    return courses, notes + _left_out(len(lives) - len(courses), f"shorter than {format_duration(startup)}")


def _before_any_clockwork(default: float, failed_at: list[float], given: float | None) -> float:
    """Returns the start-up time. The default gives way where the service keeps dying at one age within it."""
    if given is not None:
        return given
    deaths = [Death(0.0, "", age, age) for age in failed_at[-MOST_DEATHS:]]
    lesson = fatal_age(deaths, _SHORTEST_CLOCKWORK)
    return min(default, lesson.least / 2) if lesson else default


def _left_out(count: int, which: str) -> list[str]:
    """Returns a list with one note on the lives that were left out, or an empty list if none was."""
    return [f"left out {counted(count, 'life')} {which}"] if count > 0 else []
