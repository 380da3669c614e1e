"""A unit's past lives, from the journal of every boot that it still has."""

import time
from dataclasses import dataclass
from typing import NamedTuple

from rejuvd.host.clients import systemd

_MOST_RECORDS = 100_000
_TIMEOUT = 300.0


class PastLife(NamedTuple):
    """How many seconds one life of a unit lasted, and whether it ended in a failure."""

    duration: float
    failed: bool


@dataclass(slots=True)
class _Seen:
    """What the journal has shown so far of one life."""

    started: float | None = None
    ended: float | None = None
    failed: bool = False


def past_lives(name: str) -> tuple[list[PastLife], int]:
    """Returns the unit's lives, and the number of others whose start or end is not in the journal.

    A power cut leaves such a gap. Raises `HostError` if systemd or its journal cannot be asked.
    """
    unit = systemd.show([name])[name]
    lives: dict[str, _Seen] = {}
    for record in systemd.journal([unit.name], _MOST_RECORDS, every_boot=True, timeout=_TIMEOUT):
        life = lives.setdefault(record.invocation, _Seen())
        if record.what == "start" and life.ended is None:
            life.started = record.time
        elif life.ended is None:  # the first record counts: a stop that was asked for may go on to time out
            life.ended, life.failed = record.time, record.what == "failure"
    if unit.active == "active":
        lives[unit.invocation] = _Seen(unit.entered, time.monotonic())
    whole = [PastLife(life.ended - life.started, life.failed) for life in lives.values() if life.started and life.ended]
    return whole, len(lives) - len(whole)
