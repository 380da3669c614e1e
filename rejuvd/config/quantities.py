"""Reads and writes quantities with units. Each parser raises `ValueError` with what it would have accepted."""

import math
import re
from collections.abc import Mapping
from datetime import UTC, datetime

MINUTE, HOUR, DAY, YEAR = 60.0, 3600.0, 86400.0, 365 * 86400.0

_NUMBER = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_AMOUNT = re.compile(rf"({_NUMBER})\s*([A-Za-z%]*)\s*")
_PER = re.compile(r"(.*?)(?:/|\bper\b)\s*(.+)", re.IGNORECASE)
_LONGEST = 100  # characters; no quantity needs more, and the patterns above are not linear
_MOST_WRITTEN_OUT = 1e15

FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
SECONDS_IN = {
    spelling: seconds
    for seconds, spellings in {
        0.001: "ms msec millisecond milliseconds",
        1.0: "s sec secs second seconds",
        MINUTE: "m min mins minute minutes",
        HOUR: "h hr hrs hour hours",
        DAY: "d day days",
        7 * DAY: "w wk wks week weeks",
        YEAR: "y yr yrs year years",
    }.items()
    for spelling in spellings.split()
}
# A lone K, M, G or T is a power of 1024, as it is for systemd.
BYTES_IN = {"b": 1.0, "byte": 1.0, "bytes": 1.0} | {
    prefix + suffix: base**power
    for power, prefix in enumerate("kmgt", start=1)
    for suffix, base in {"b": 1000.0, "ib": 1024.0, "i": 1024.0, "": 1024.0}.items()
}


def _amount(text: str, units: Mapping[str, float], accepted: str) -> float:
    """Returns a number times its unit's value in `units`. `accepted` is the error's message for any other text."""
    match = _AMOUNT.fullmatch(text.strip()) if len(text) <= _LONGEST else None
    if not match or match[2].lower() not in units:
        raise ValueError(accepted)
    value = float(match[1]) * units[match[2].lower()]
    if not math.isfinite(value):
        raise ValueError(accepted)
    return value or 0.0  # never -0.0


def parse_number(text: str) -> float:
    return _amount(text, {"": 1.0}, "a number, such as 1.5")


def parse_percent(text: str) -> float:
    """Returns a percentage as a fraction, so that 75% is 0.75."""
    return _amount(text, {"%": 1.0}, "a percentage, such as 75%") / 100


def parse_probability(text: str) -> float:
    return parse_percent(text) if "%" in text else _amount(text, {"": 1.0}, "a probability, such as 0.99 or 99%")


def parse_size(text: str) -> float:
    """Returns a size in bytes."""
    return _amount(text, BYTES_IN, "a size with a unit, such as 512MiB or 2 GB")


def parse_duration(text: str) -> float:
    """Returns a duration in seconds. It may have several parts, as in `1h30m`, and only 0 needs no unit."""
    accepted = "a duration with a unit (ms, s, m, h, d, w, y), such as 90s, 1h30m or 100 days"
    if text.strip() == "0":
        return 0.0
    parts = list(_AMOUNT.finditer(text[:_LONGEST]))
    if not parts or "".join(part[0] for part in parts).strip() != text.strip():
        raise ValueError(accepted)
    if any(part[2] == "M" for part in parts):
        raise ValueError("m or min for minutes, or a number of days for months; M could be either")
    if len(parts) > 1 and any(part[1][0] in "+-" for part in parts):
        raise ValueError(accepted)
    return sum(_amount(part[0], SECONDS_IN, accepted) for part in parts)


def _per_second(text: str, units: Mapping[str, float], accepted: str) -> float:
    """Returns an amount for a unit of time, such as `10MB/s` or `2 per day`, as the amount in one second."""
    match = _PER.fullmatch(text.strip()[:_LONGEST])
    if not match or match[2] == "M" or match[2].lower() not in SECONDS_IN:
        raise ValueError(accepted)
    return _amount(match[1], units, accepted) / SECONDS_IN[match[2].lower()]


def parse_rate(text: str) -> float:
    """Returns a rate in events a second."""
    return _per_second(text, {"": 1.0}, "a rate with a unit of time, such as 0.002/d or 1e-4/h")


def parse_throughput(text: str) -> float:
    """Returns a throughput in bytes a second."""
    if re.search("[KMGT]i?b", text):
        raise ValueError("bytes with a capital B, such as 10MB/s; a small b could mean bits")
    return _per_second(text, BYTES_IN, "bytes for a unit of time, such as 10MB/s")


def parse_time(text: str) -> float:
    """Returns an ISO 8601 time in seconds since the epoch. A time without a zone is in the host's."""
    try:
        return datetime.fromisoformat(text.strip().upper()).timestamp()
    except (ValueError, OverflowError):
        raise ValueError("a date and time such as 2027-01-04T02:00:00Z") from None


def format_number(value: float, digits: int = 3) -> str:
    """Returns a number to this many significant digits. A whole part with more is written out, as `1,200`."""
    text = f"{value:z.{digits}g}"
    return f"{value:,.0f}" if "e+" in text and abs(value) < _MOST_WRITTEN_OUT else text


def format_duration(seconds: float) -> str:
    """Returns a duration in its two largest units, such as `43d 7h`."""
    if seconds < 10:
        return f"{format_number(seconds, 2)}s"
    for large, small, names in ((YEAR, DAY, "yd"), (DAY, HOUR, "dh"), (HOUR, MINUTE, "hm"), (MINUTE, 1.0, "ms")):
        whole, rest = divmod(round(seconds / small), round(large / small))
        if seconds >= large - 0.5 and whole:
            return f"{whole}{names[0]} {rest}{names[1]}" if rest else f"{whole}{names[0]}"
    return f"{seconds:.0f}s"


def format_chance(chance: float) -> str:
    """Returns a chance as a percentage with three digits."""
    return f"{100 * chance:.3g}%"


def format_size(size: float) -> str:
    for unit in ("B", "KiB", "MiB", "GiB"):
        if abs(size) < 999.5:
            return f"{format_number(size)} {unit}"
        size /= 1024
    return f"{format_number(size)} TiB"


def format_time(timestamp: float, precision: str = "milliseconds") -> str:
    """Returns a time as ISO 8601, in UTC."""
    return datetime.fromtimestamp(timestamp, UTC).isoformat(timespec=precision).replace("+00:00", "Z")


def counted(count: int, noun: str) -> str:
    """Returns a count with its noun, such as `no lives`, `1 host` or `1,200 samples`."""
    plural = {"life": "lives", "remedy": "remedies"}.get(noun, f"{noun}s")
    return f"{f'{count:,}' if count else 'no'} {noun if count == 1 else plural}"


def per_unit_of_time(span: float) -> tuple[float, str]:
    """Returns the longest unit of time that fits in the span, in seconds and as it follows a rate: `an hour`."""
    units = ((DAY, "a day"), (HOUR, "an hour"), (MINUTE, "a minute"))
    return next((unit for unit in units if span >= unit[0]), (1.0, "a second"))


def risk_at(threshold: float) -> str:
    """Returns a threshold of reliability as the risk that it allows, such as `1% (reliability 0.99)`."""
    percent = f"{100 * (1 - threshold):.12f}".rstrip("0").rstrip(".")
    return f"{percent}% (reliability {threshold:.12g})"
