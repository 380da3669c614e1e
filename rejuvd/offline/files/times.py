"""A column of times, however they are spelt, to seconds since the epoch."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache, partial

import numpy as np
from dateutil import parser

from rejuvd.config.quantities import DAY, HOUR, parse_duration
from rejuvd.offline.files.numbers import numbers_in
from rejuvd.offline.files.table import MISSING, Column, unit_in
from rejuvd.reliability.weibull import Floats

# CST, IST and BST each name several zones, and are left out.
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "msk": 3, "jst": 9}
_ZONES |= {"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "aest": 10, "aedt": 11}
_CLOCK = re.compile(
    r"(?:(?<=\d)t|(?<=\d{4}):|(?<![\d:+]))(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\b\.?)?"
    r" ?(?:(?:utc|gmt)?([-+])(\d\d?):?(\d\d)?(?!\d))? ?\(?([a-z]{1,4}\b)?\)?"
)
_NUMERIC_DATE = re.compile(r"(\d\d?)([./-])(\d\d?)\2(\d{4}|\d\d)")
_NUMBER = re.compile(r"[-+]?[\d,]*\.?\d*(?:[eE][-+]?\d+)?|[-+]?\d{1,3}(?:[. ]\d{3})+(?:,\d*)?")
_ONLY_A_CLOCK = re.compile(r"\d\d?:\d\d[:\d.,]*(?: ?[AaPp][Mm])?")
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)  # noqa: DTZ001  its days are by the local calendar
_LATEST = 7e9  # the year 2191


@dataclass(frozen=True, slots=True)
class Spelling:
    """What an operator can say about a file that does not say it itself."""

    zone: tzinfo | None = None
    day_first: bool | None = None
    decimal: str | None = None


def times_in(column: Column, spelling: Spelling) -> Floats:
    """NaN where a cell is empty."""
    first = next((cell for cell in column.cells if cell.lower() not in MISSING), "")
    if _NUMBER.fullmatch(first) and not re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d(\d{4}|\d{6})?", first):
        times = _from_numbers(column, spelling)
    else:
        times = _from_text(column, spelling)
    if len(outside := np.flatnonzero((times < 0) | (times > _LATEST))):
        raise column.fault(int(outside[0]), "expected a time from 1970 to 2190.")
    return times


def is_time_of_day(column: Column) -> bool:
    return bool(_ONLY_A_CLOCK.fullmatch(column.cells[0]))


def _from_numbers(column: Column, spelling: Spelling) -> Floats:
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
    try:
        return _placed([datetime.fromisoformat(cell) for cell in column.cells], column, spelling)
    except ValueError:
        pass
    day_of = cache(partial(_day, day_first=_is_day_first(column, spelling)))
    moments: list[datetime | None] = []
    for row, cell in enumerate(column.cells):
        text = " ".join(cell.lower().split())
        clock = _CLOCK.search(text)
        try:
            if text in MISSING:
                moments.append(None)
            elif clock:
                moments.append(_at(day_of(f"{text[: clock.start()]} {text[clock.end() :]}"), clock))
            else:
                moments.append(day_of(text))
        except (ValueError, OverflowError) as error:
            cause = error if type(error) is _Unclear else "expected a date and time, such as 2027-01-04 02:00:00"
            raise column.fault(row, f"{cause}. Mend it, or remove the line.") from None
    return _placed(moments, column, spelling)


class _Unclear(ValueError):  # noqa: N818
    pass


def _is_day_first(column: Column, spelling: Spelling) -> bool:
    if spelling.day_first is not None:
        return spelling.day_first
    doubtful = None
    for row, cell in enumerate(column.cells):
        if found := _NUMERIC_DATE.match(cell):
            first, second = int(found[1]), int(found[3])
            if first > 12 or second > 12 or found[2] == ".":
                return second <= 12
            doubtful = row if doubtful is None and first != second else doubtful
    if doubtful is not None:
        raise column.fault(
            doubtful, "the day or the month could come first. Say which, with --day-first or --month-first."
        )
    return False


def _day(text: str, day_first: bool) -> datetime:
    text = re.sub(r"\bat\b|@", " ", text).strip(" ,")
    if found := _NUMERIC_DATE.fullmatch(text):
        day, month = (found[1], found[3]) if day_first else (found[3], found[1])
        return datetime(int(found[4]) + 2000 * (len(found[4]) == 2), int(month), int(day))  # noqa: DTZ001
    # The parser fills in what is missing from a default, so two defaults show whether anything was.
    one, other = (parser.parse(text, default=datetime(year, each, each)) for year, each in ((2000, 1), (2004, 3)))  # noqa: DTZ001
    if one != other:
        raise _Unclear("expected a whole date, with its year")
    return one


def _at(day: datetime, clock: re.Match[str]) -> datetime:
    hours, minutes, seconds, half, sign, zone_hours, zone_minutes, name = clock.groups()
    hour = int(hours) % 12 + 12 * (half == "p") if half else int(hours)
    if int(hours) > (12 if half else 24) or int(minutes) > 59:
        raise ValueError
    moment = day + timedelta(hours=hour, minutes=int(minutes), seconds=float((seconds or "0").replace(",", ".")))
    if sign:
        offset = (int(zone_hours) + int(zone_minutes or 0) / 60) * (1 if sign == "+" else -1)
    elif name and name not in _ZONES:
        raise _Unclear(f"{name.upper()} names no one time zone; use an offset such as +01:00, or none and --timezone")
    elif name:
        offset = _ZONES[name]
    else:
        return moment
    return moment.replace(tzinfo=timezone(timedelta(seconds=offset * HOUR)))


def _placed(moments: "list[datetime | None] | list[datetime]", column: Column, spelling: Spelling) -> Floats:
    """Where the clocks go back, a time that would run backwards is in the second round of that hour."""
    zone, times, latest = spelling.zone or UTC, [], 0.0
    for moment in moments:
        if moment is None or moment.tzinfo:
            times.append(moment.timestamp() if moment else np.nan)
            continue
        time = moment.replace(tzinfo=zone).timestamp()
        if time <= latest < time + 2 * HOUR:
            time = max(time, moment.replace(tzinfo=zone, fold=1).timestamp())
        times.append(latest := time)
    if latest:
        column.table.notes.append(f"took the times in {column.name} to be in {zone}; --timezone names another")
    return np.array(times)
