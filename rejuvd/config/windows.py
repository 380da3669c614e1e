"""Maintenance windows: how they are written, and the real spans of time that they name in a zone."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, tzinfo
from itertools import groupby, takewhile
from typing import NamedTuple

from rejuvd.config.faults import choices

DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
WEEKS = {"first": 1, "second": 2, "third": 3, "fourth": 4, "last": -1}
MINUTES_IN_A_DAY = 24 * 60
_WINDOW = re.compile(r"(?P<days>[a-z, -]*?) ?(?:(?P<opens>\d\d?:\d\d)-(?P<closes>\d\d?:\d\d))?", re.ASCII)
_ACCEPTED = "days, hours or both, such as 'Mon-Fri 02:00-04:00', 'Sat,Sun 22:00-02:00', 'first Sun' or '03:00-05:00'"
_LONGEST = 200


@dataclass(frozen=True, slots=True)
class Window:
    """A maintenance window that comes round every week or every month, by the local clock."""

    days: frozenset[int]  # the days on which it opens; Monday is 0
    opens: int  # minutes after that day's midnight
    closes: int  # minutes after the same midnight, so past 24:00 where it runs into the next day
    weeks: frozenset[int] = frozenset()  # which of those days in the month, where -1 is the last; or else all

    def __str__(self) -> str:
        """Returns the window in a form in which it could be written, such as `first Sun 02:00-04:00`."""
        weeks = ",".join(word for word, week in WEEKS.items() if week in self.weeks)
        days = _spelt(self.days) if weeks or len(self.days) < 7 else ""
        closes = self.closes - MINUTES_IN_A_DAY if self.closes > MINUTES_IN_A_DAY else self.closes
        hours = "-".join(f"{minutes // 60:02}:{minutes % 60:02}" for minutes in (self.opens, closes))
        return " ".join(filter(None, (weeks, days, hours)))

    def opens_on(self, day: date) -> bool:
        if day.weekday() not in self.days:
            return False
        is_the_last = (day + timedelta(weeks=1)).month != day.month
        return not self.weeks or (day.day + 6) // 7 in self.weeks or (is_the_last and -1 in self.weeks)


def _spelt(days: frozenset[int]) -> str:
    """Returns days of the week, with three or more in a row as a range."""
    runs = groupby(enumerate(sorted(days)), key=lambda numbered: numbered[1] - numbered[0])
    named = ([DAYS[day][:3].title() for _, day in run] for _, run in runs)
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 2 else ",".join(run) for run in named)


class Span(NamedTuple):
    """A span of time, in seconds since the epoch. It includes `opens` and does not include `closes`."""

    opens: float
    closes: float


def parse_window(text: str) -> Window:
    tidy = re.sub(" ?[-\u2013\u2014] ?", "-", " ".join(text[: _LONGEST + 1].lower().split()))
    match = _WINDOW.fullmatch(tidy) if tidy and len(text) <= _LONGEST else None
    if not match:
        raise ValueError(_ACCEPTED)
    opens, closes = _minutes(match["opens"] or "00:00"), _minutes(match["closes"] or "24:00")
    if opens in (closes, MINUTES_IN_A_DAY):
        raise ValueError("a window that opens before 24:00 and closes at another time; a whole day is 00:00-24:00")
    words = match["days"].replace(",", " ").split()
    weeks = list(takewhile(WEEKS.__contains__, words))
    if (weeks and weeks == words) or WEEKS.keys() & words[len(weeks) :]:
        raise ValueError("weeks and then days, such as 'first Sun' or 'second,fourth Sat,Sun', once in each window")
    days = {day for part in words[len(weeks) :] for day in _days(part)}
    closes = closes if closes > opens else closes + MINUTES_IN_A_DAY
    return Window(frozenset(days or range(7)), opens, closes, frozenset(WEEKS[week] for week in weeks))


def _minutes(text: str) -> int:
    hours, minutes = map(int, text.split(":"))
    if minutes > 59 or hours * 60 + minutes > MINUTES_IN_A_DAY:
        raise ValueError("times from 00:00 to 24:00")
    return hours * 60 + minutes


def _days(text: str) -> list[int]:
    """Returns the numbers of the days that `mon` or `fri-mon` names. A range may run past Sunday."""
    names = text.split("-")
    ends = [[number for number, day in enumerate(DAYS) if len(name) > 2 and day.startswith(name)] for name in names]
    if len(ends) > 2 or not all(ends):
        raise ValueError(_ACCEPTED)
    first, last = ends[0][0], ends[-1][0]
    return [(first + step) % 7 for step in range((last - first) % 7 + 1)]


def parse_zone(text: str) -> tzinfo:
    """Returns the time zone of this name, in any letter case. The error suggests a name where one is near."""
    from zoneinfo import ZoneInfo, available_timezones

    try:
        return ZoneInfo(text.strip())
    except (KeyError, ValueError, OSError):
        known = {name.lower(): name for name in available_timezones()}
    if text.strip().lower() in known:
        return ZoneInfo(known[text.strip().lower()])
    near = [name for lower, name in known.items() if lower[:2] == text[:2].lower() or text.lower() in lower]
    hint = choices(text, near).partition("?")[0] if near and text else ""
    raise ValueError("a time zone such as Europe/Berlin or UTC" + (f" ({hint.strip()}?)" if "mean" in hint else ""))


def spans(windows: Sequence[Window], zone: tzinfo, start: float, end: float) -> list[Span]:
    """Returns the open spans that overlap [start, end], in order. Windows that touch are one span."""
    found = merged(_unmerged_spans(windows, zone, start, end))
    return [span for span in found if span.closes > start and span.opens <= end]


def merged(unmerged: Iterable[Span]) -> list[Span]:
    """Returns the spans in order, with those that touch as one, and without those that are empty."""
    joined: list[Span] = []
    for span in sorted(unmerged):
        if joined and span.opens <= joined[-1].closes:
            joined[-1] = Span(joined[-1].opens, max(span.closes, joined[-1].closes))
        elif span.opens < span.closes:
            joined.append(span)
    return joined


def _unmerged_spans(windows: Sequence[Window], zone: tzinfo, start: float, end: float) -> Iterator[Span]:
    """Yields a span for every opening of a window, from two days before `start` to the day after `end`."""
    first, last = (datetime.fromtimestamp(timestamp, zone).toordinal() for timestamp in (start, end))
    for day in map(date.fromordinal, range(first - 2, last + 2)):
        for window in windows:
            if window.opens_on(day):
                yield Span(instant(day, window.opens, zone), instant(day, window.closes, zone))


def instant(day: date, minutes: int, zone: tzinfo) -> float:
    """Returns when the clocks first show this time of this day or, where they skip it, when they jump."""
    local = datetime.combine(day, time(), zone) + timedelta(minutes=minutes)
    after, before = int(local.timestamp()), int(local.replace(fold=1).timestamp())
    while before + 1 < after:  # only in a skipped hour are the two readings in this order
        middle = (before + after) // 2
        before, after = (before, middle) if datetime.fromtimestamp(middle, zone) > local else (middle, after)
    return after
