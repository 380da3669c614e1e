"""A column of times, however they are spelt, to seconds since the epoch."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache, partial

import numpy as np

from rejuvd.config.quantities import DAY, HOUR, parse_duration
from rejuvd.offline.files.dates import UnclearError, date_reader
from rejuvd.offline.files.durations import durations_in
from rejuvd.offline.files.even_times import even_times
from rejuvd.offline.files.numbers import numbers_in
from rejuvd.offline.files.table import MISSING, Column, unit_in
from rejuvd.reliability.weibull import Floats

# CST, IST and BST each name several zones, and are left out.
ZONES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "msk": 3, "jst": 9}
ZONES |= {"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "aest": 10, "aedt": 11}
ZONES |= {"mez": 1, "mesz": 2, "sast": 2, "wib": 7, "hkt": 8, "awst": 8, "kst": 9, "nzst": 12, "nzdt": 13, "hst": -10}
_CLOCK = re.compile(
    r"(?:(?<=\d)t|(?<=\d{4}):|(?<![\d:+]))(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\b\.?)?"
    r" ?(?:(?:utc|gmt)?([-+])(\d\d?):?(\d\d)?(?!\d))?(?:,(?= [a-z]{3,4}$))? ?\(?([a-z]{1,4}\b)?\)?"
)
_NUMBER = re.compile(r"[-+]?[\d,]*\.?\d*(?:[eE][-+]?\d+)?|[-+]?\d{1,3}(?:[. ]\d{3})+(?:,\d*)?")
_PAST_A_DAY = re.compile(r"(2[5-9]|[3-9]\d|\d{3,}):\d\d:[\d.,]+")
_A_MONDAY = "2001-01-01"
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)  # noqa: DTZ001  its days are by the local calendar
_EPOCH = datetime(1970, 1, 1)  # noqa: DTZ001  likewise
_LATEST = 7e9  # the year 2191


@dataclass(frozen=True, slots=True)
class Spelling:
    """What an operator can say about how a file writes its times and numbers, where the file does not show it."""

    zone: tzinfo | None = None
    day_first: bool | None = None
    decimal: str | None = None


def times_in(column: Column, spelling: Spelling) -> Floats:
    """Returns the column's times in seconds since the epoch, with NaN where a cell is empty."""
    first = next((cell for cell in column.cells if cell.lower() not in MISSING), "")
    if _NUMBER.fullmatch(first) and not re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d(\d{4}|\d{6})?", first):
        times = _from_numbers(column, spelling)
    else:
        times = _from_text(column, spelling)
    if len(outside := np.flatnonzero((times < 0) | (times > _LATEST))):
        raise column.fault(int(outside[0]), "expected a time from 1970 to 2190.")
    return times


def is_time_of_day(column: Column) -> bool:
    """Says whether the column's first value is a time of day without a date."""
    return bool(_CLOCK.fullmatch(next((cell for cell in column.cells if cell.lower() not in MISSING), "").lower()))


def times_of_day(column: Column, spelling: Spelling) -> Floats:
    """Returns seconds since the epoch for times of day without dates, with NaN where a cell is empty.

    The rows must be in order of time.
    """
    table = column.table
    if any(map(_PAST_A_DAY.fullmatch, column.cells)):
        table.notes.append(f"took {column.name} to be elapsed time, from midnight UTC")
        return durations_in(column, "s", 1.0, spelling.decimal)
    day = table.first_day or _A_MONDAY
    dated = Column(table, column.name, [cell if cell.lower() in MISSING else f"{day} {cell}" for cell in column.cells])
    moments, days, latest = _moments(dated, spelling, has_dates=False), 0, None
    for row, moment in enumerate(moments):
        if moment is None:
            continue
        clock = moment.replace(tzinfo=None)
        if latest and clock < latest:
            if latest - clock < timedelta(hours=12):
                raise column.fault(row, "it is before the row above, and could be on that day or the next. Add dates.")
            days += 1
        moments[row], latest = moment + timedelta(days=days), clock
    table.notes.append(
        f"took the times of day in {column.name} to begin on {table.first_day or 'a Monday'}, "
        "and to roll over at midnight"
    )
    return _placed(moments, column, spelling)


def _from_numbers(column: Column, spelling: Spelling) -> Floats:
    """Returns the times in a column of numbers: since the epoch, a spreadsheet's day numbers, or elapsed time."""
    values = numbers_in(column, "", lambda unit: parse_duration(f"1{unit or 's'}"), spelling.decimal)
    known = np.sort(values[~np.isnan(values)])
    if not len(known):
        return values
    try:
        stated = parse_duration(f"1{unit_in(column.name)}")
    except ValueError:
        stated = None
    if known[len(known) // 2] >= 3e8 and known[0] > 0:  # seconds, or thousandths of them, or of those, and so on
        scaled: Floats = values / 1000.0 ** np.maximum(np.floor(np.log10(np.maximum(values, 1) / 1e8) / 3), 0)
        return scaled
    if (
        stated is None
        and not re.search("elapsed|uptime|seconds", column.name.lower())
        and 25_000 < known[0] <= known[-1] < 80_000
        and (known % 1).any()
        and known[-1] - known[0] < len(known) * 100
    ):
        column.table.notes.append(f"took {column.name} to be a spreadsheet's day numbers")
        local = (None if np.isnan(day) else _SPREADSHEET_EPOCH + timedelta(seconds=round(day * DAY)) for day in values)
        return _placed(list(local), column, spelling)
    column.table.notes.append(f"took {column.name} to be elapsed {'time' if stated else 'seconds'}, from midnight UTC")
    return values * (stated or 1.0)


def _from_text(column: Column, spelling: Spelling) -> Floats:
    if even := even_times(column.cells, spelling.zone or UTC):
        if not even.have_zones:
            _note_the_zone(column, spelling.zone or UTC)
        return even.seconds
    try:
        return _placed(list(map(datetime.fromisoformat, column.cells)), column, spelling)
    except ValueError:
        pass
    return _placed(_moments(column, spelling), column, spelling)


def _moments(column: Column, spelling: Spelling, *, has_dates: bool = True) -> list[datetime | None]:
    """Returns each cell's date and time, with its zone if it names one, or None where the cell is empty."""
    days, clocks = [], []
    for cell in column.cells:
        match = _CLOCK.search(text := " ".join(cell.lower().split()))
        days.append(f"{text[: match.start()]} {text[match.end() :]}" if match else text)
        clocks.append(match[0] if match else "")
    first_rows: dict[str, int] = {}
    for row, day in enumerate(days):
        first_rows.setdefault(day, row)
    day_of, clock_of = (
        date_reader(column, first_rows, spelling.day_first),
        cache(partial(_clock, local=_names_of(spelling.zone))),
    )
    moments: list[datetime | None] = []
    for row, (day, clock) in enumerate(zip(days, clocks, strict=True)):
        try:
            if clock:
                moments.append(_at(day_of(day), *clock_of(clock, has_date=has_dates)))
            else:
                moments.append(None if day in MISSING else day_of(day))
        except (ValueError, OverflowError) as error:
            cause = error if type(error) is UnclearError else "expected a date and time, such as 2027-01-04 02:00:00"
            raise column.fault(row, f"{cause}. Mend it, or remove the line.") from None
    return moments


def _at(day: datetime, time: timedelta, zone: tzinfo | None) -> datetime:
    return (day + time).replace(tzinfo=zone) if zone else day + time


def _names_of(zone: tzinfo | None) -> dict[str, float]:
    """Returns the abbreviations that a zone goes by in winter and in summer, with their offsets in hours."""
    seasons = [datetime(2025, month, 1, tzinfo=zone) for month in (1, 7)] if zone else []
    return {str(day.tzname()).lower(): (day.utcoffset() or timedelta()).total_seconds() / HOUR for day in seasons}


def _clock(text: str, *, has_date: bool, local: Mapping[str, float]) -> tuple[timedelta, tzinfo | None]:
    """Returns a time of day as the time since midnight, and its zone if it names one.

    `local` has the abbreviations of the operator's own zone, which settle those that several zones share.
    """
    match = _CLOCK.match(text.lstrip("t:"))
    assert match
    hours, minutes, seconds, half, sign, zone_hours, zone_minutes, name = match.groups()
    hour = int(hours) % 12 if half else int(hours)
    if half == "p":
        hour += 12
    second = float((seconds or "0").replace(",", "."))
    time = timedelta(hours=hour, minutes=int(minutes), seconds=second)
    if int(hours) > (12 if half else 24) or int(minutes) > 59 or second >= 61:  # a leap second is 60
        raise ValueError
    if time > timedelta(days=1) and hour == 24 and (has_date or not seconds):  # a bare 24:01:00 is a stopwatch's
        raise ValueError
    if int(zone_hours or 0) > 14 or int(zone_minutes or 0) > 59:
        raise ValueError
    if sign:
        offset = (int(zone_hours) + int(zone_minutes or 0) / 60) * (1 if sign == "+" else -1)
    elif name in ZONES:
        offset = ZONES[name]
    elif name in local:
        offset = local[name]
    elif name:
        raise UnclearError(
            f"{name.upper()} names no one time zone; say which it is with --timezone, or use an offset such as +01:00"
        )
    else:
        return time, None
    return time, timezone(timedelta(seconds=offset * HOUR))


def _placed(moments: "list[datetime | None] | list[datetime]", column: Column, spelling: Spelling) -> Floats:
    """Returns the moments in seconds since the epoch, taking those without a zone to be in `spelling`'s, or in UTC.

    Where the clocks go back, a time that would run backwards is in the second round of that hour.
    """
    zone, times, latest = spelling.zone or UTC, [], 0.0
    for moment in moments:
        if moment is None or moment.tzinfo:
            times.append(moment.timestamp() if moment else np.nan)
            continue
        local = (moment - _EPOCH).total_seconds()
        offset = zone.utcoffset(moment)
        time = local - offset.total_seconds() if offset else local
        if time <= latest < time + 2 * HOUR:
            time = max(time, moment.replace(tzinfo=zone, fold=1).timestamp())
        times.append(latest := time)
    if latest:
        _note_the_zone(column, zone)
    return np.array(times)


def _note_the_zone(column: Column, zone: tzinfo) -> None:
    column.table.notes.append(f"took the times in {column.name} to be in {zone}; --timezone names another")
