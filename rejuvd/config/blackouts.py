"""Blackouts: whole days on which nothing is rejuvenated, and the real spans of time that they name in a zone."""

import re
from collections.abc import Sequence
from datetime import date, tzinfo
from typing import NamedTuple

from rejuvd.config.windows import MINUTES_IN_A_DAY, Span, instant, merged

_BLACKOUT = re.compile(r"\s*(\d{4}-\d\d-\d\d)(?:\s*\.\.\s*(\d{4}-\d\d-\d\d))?\s*", re.ASCII)
_YEARS = range(2000, 2200)
_MOST_DAYS = 366


class Blackout(NamedTuple):
    """A run of days by the local calendar, with both ends included."""

    first: date
    last: date


def parse_blackout(text: str) -> Blackout:
    match = _BLACKOUT.fullmatch(text)
    if not match:
        raise ValueError("a day such as 2027-03-01, or days such as 2026-12-20..2027-01-04")
    first, last = _day(match[1]), _day(match[2] or match[1])
    if last < first:
        raise ValueError("the first day and then the last, but these are the other way round")
    if (last - first).days >= _MOST_DAYS:
        raise ValueError(f"at most {_MOST_DAYS} days; to stop restarts for longer, use `rejuvd pause`")
    return Blackout(first, last)


def _day(text: str) -> date:
    try:
        day = date.fromisoformat(text)
    except ValueError:
        raise ValueError(f"a year, a month and a day, but the calendar has no {text}") from None
    if day.year not in _YEARS:
        raise ValueError(f"a day in the years {_YEARS[0]} to {_YEARS[-1]}")
    return day


def spans_of(blackouts: Sequence[Blackout], zone: tzinfo) -> tuple[Span, ...]:
    """Returns the spans of the blackouts, in order. Those that touch are one span."""
    spans = (Span(instant(first, 0, zone), instant(last, MINUTES_IN_A_DAY, zone)) for first, last in blackouts)
    return tuple(merged(spans))


def without(spans: Sequence[Span], blackouts: Sequence[Span]) -> list[Span]:
    """Returns what is left of the spans outside the blackouts. Both are in order."""
    left = []
    for span in spans:
        opens = span.opens
        for begins, ends in blackouts:
            if begins < span.closes and ends > opens:
                left.append(Span(opens, begins))
                opens = ends
        left.append(Span(opens, span.closes))
    return [span for span in left if span.opens < span.closes]
