"""Reads a column of ISO 8601 times all at once, where each is as long as the first, as a program writes them."""

import re
from datetime import datetime, timedelta, tzinfo
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rejuvd.config.quantities import DAY, HOUR, MINUTE
from rejuvd.reliability.weibull import Floats

_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?P<fraction>\.\d{1,6})?(?P<zone>Z|[-+]\d\d:?\d\d)?", re.ASCII)
_FIELDS = ((0, 4), (5, 7), (8, 10), (11, 13), (14, 16), (17, 19))  # where the year to the second stand
_EPOCH = datetime(1970, 1, 1)  # noqa: DTZ001  local times are counted from it
_MOST_DAYS = 400  # for which a zone is asked whether its clocks change

Characters = NDArray[np.uint8]


class EvenTimes(NamedTuple):
    seconds: Floats  # since the epoch
    have_zones: bool


def even_times(cells: list[str], zone: tzinfo) -> EvenTimes | None:
    """Returns the times, with those that name no zone taken to be in `zone`, or None if they must be read one by one.

    They must if their forms differ, if one is no real time, or if the clocks of `zone` change among them.
    """
    first = _ISO.fullmatch(cells[0]) if cells else None
    if not first or (rows := _characters(cells)) is None:
        return None
    end = first.start("zone") if first["zone"] else first.end()
    if (local := _local_seconds(rows[:, :end])) is None:
        return None
    offsets = _written_offsets(rows[:, end:]) if first["zone"] else _one_offset(local, zone)
    return None if offsets is None else EvenTimes(local - offsets, bool(first["zone"]))


def _characters(cells: list[str]) -> Characters | None:
    """Returns a row of characters for each cell, or None unless the cells differ from the first in digits alone."""
    text = np.frombuffer(("\n".join(cells) + "\n").encode(errors="replace"), dtype=np.uint8)
    if len(text) != len(cells) * (len(cells[0]) + 1):
        return None
    rows = text.reshape(len(cells), -1)
    is_digit = (rows[0] >= ord("0")) & (rows[0] <= ord("9"))
    lowest, span = np.where(is_digit, np.uint8(ord("0")), rows[0]), is_digit * np.uint8(9)
    # A character below the lowest wraps round, and so lies above the span too.
    return rows[:, :-1] if (rows - lowest <= span).all() else None


def _local_seconds(rows: Characters) -> Floats | None:
    """Returns dates with times of day as seconds since 1970 began, or None if one is not in the calendar.

    NumPy's own parser is of no use here, since it crashes the process on a long array that holds such a date.
    """
    year, month, day, hour, minute, second = (_numbers(rows[:, start:end]) for start, end in _FIELDS)
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    first, following = (each.astype("datetime64[D]").astype(np.int64) for each in (months, months + 1))
    is_a_date = (month >= 1) & (month <= 12) & (day >= 1) & (day <= following - first)
    if not np.all(is_a_date & (hour < 24) & (minute < 60) & (second < 60)):
        return None
    fraction = rows[:, _FIELDS[-1][1] + 1 :]
    seconds: Floats = (first + day - 1) * DAY + hour * HOUR + minute * MINUTE + second
    seconds += _numbers(fraction) / 10.0 ** fraction.shape[1]
    return seconds


def _numbers(digits: Characters) -> NDArray[np.int32]:
    """Returns the whole number that the digits of each row spell."""
    numbers = np.zeros(len(digits), dtype=np.int32)
    for place in digits.T:
        numbers = 10 * numbers + (place - ord("0"))
    return numbers


def _written_offsets(zones: Characters) -> Floats | float | None:
    """Returns the seconds in zones such as `Z` or `+01:00`, or None if one is no real offset."""
    if zones[0, 0] == ord("Z"):
        return 0.0
    hours, minutes = _numbers(zones[:, 1:3]), _numbers(zones[:, -2:])
    offsets: Floats = (hours * HOUR + minutes * MINUTE) * (1.0 if zones[0, 0] == ord("+") else -1.0)
    return offsets if hours.max() < 24 and minutes.max() < 60 else None


def _one_offset(local: Floats, zone: tzinfo) -> float | None:
    """Returns the zone's offset in seconds if it has only one from a day before these local times to a day after."""
    if (fixed := zone.utcoffset(None)) is not None:
        return fixed.total_seconds()
    days = range(int(local.min() // DAY) - 1, int(local.max() // DAY) + 3)
    if len(days) > _MOST_DAYS or not 0 <= days[0] < 1e6:
        return None
    offset, *others = {zone.utcoffset(_EPOCH + timedelta(days=day)) for day in days}
    return None if others or offset is None else offset.total_seconds()
