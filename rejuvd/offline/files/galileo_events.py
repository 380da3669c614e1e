"""The attributes of a basic event in a Galileo file, and the lifetime that they describe."""

import math
import re
from collections.abc import Mapping, Sequence

from rejuvd.offline.files.galileo_syntax import GalileoError, Token, shown
from rejuvd.reliability.lifetime import COLD, Certain, Chance, Erlang, Lifetime, Member, Standby
from rejuvd.reliability.weibull import MAX_SHAPE, MIN_SHAPE, Weibull

MAX_PHASES = 100
_RANGES = {
    "lambda": (1e-30, 1e30),
    "rate": (1e-30, 1e30),
    "shape": (MIN_SHAPE, MAX_SHAPE),
    "dorm": (1e-12, 1e6),
    "prob": (0.0, 1.0),
    "phases": (1, MAX_PHASES),
}
_MAY_BE_ZERO = ("lambda", "dorm")
_WITHOUT_EFFECT = {"cov": None, "res": None, "interval": None, "repl": 1, "repair": 0}  # at any value, or at this one
_UNSUPPORTED = {
    "repair": "repair is not supported",
    "repl": "replication is not supported: write each copy out",
    "mean": "log-normal lifetimes are not supported",
    "stddev": "log-normal lifetimes are not supported",
}
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)


def read_event(name: Token, rest: Sequence[Token]) -> tuple[Member, list[str]]:
    """Returns a basic event's lifetime, and those of its attributes that had no effect."""
    given: dict[str, float] = {}
    for first in range(0, len(rest), 3):
        key, *others = rest[first : first + 3]
        if key.word == "transient":
            raise GalileoError(key.line, f"{shown(name.text)} is transient, which is not supported")
        if len(others) < 2 or others[0].word != "=":
            raise GalileoError(key.line, f"{shown(name.text)} has {shown(key.text)} where ATTRIBUTE=NUMBER should be")
        if key.text.lower() in given:
            raise GalileoError(key.line, f"{shown(name.text)} has {key.text} twice")
        try:
            given[key.text.lower()] = _value(key.text.lower(), others[1].text)
        except ValueError as error:
            setting = shown(f"{key.text}={others[1].text}")
            raise GalileoError(key.line, f"{shown(name.text)} has {setting}, but {error}") from None
    try:
        return _member(given), [key for key in given if key in _WITHOUT_EFFECT]
    except ValueError as error:
        raise GalileoError(name.line, f"{shown(name.text)} {error}") from None


def _value(key: str, text: str) -> float:
    value = _number(text)
    if key in _WITHOUT_EFFECT and not math.isnan(value) and _WITHOUT_EFFECT[key] in (None, value):
        return value
    if key in _UNSUPPORTED:
        raise ValueError(_UNSUPPORTED[key])
    if key not in _RANGES and key not in _WITHOUT_EFFECT:
        raise ValueError(f"that attribute is not supported. These are: {', '.join(_RANGES)}")
    if math.isnan(value):
        raise ValueError("a number such as 0.5, 2e-4 or 1/3 is expected")
    least, most = _RANGES[key]
    if not (least <= value <= most or (value == 0 and key in _MAY_BE_ZERO)):
        zero_or = "0, or " if key in _MAY_BE_ZERO else ""
        raise ValueError(f"{key} must be {zero_or}from {least:g} to {most:g}")
    if key == "phases" and not value.is_integer():
        raise ValueError("phases must be a whole number")
    return value


def _number(text: str) -> float:
    """Returns the value of a number or of a fraction such as 1/3, or NaN if the text is neither."""
    above, slash, under = text.partition("/")
    if not _NUMBER.fullmatch(above) or (slash and not (_NUMBER.fullmatch(under) and float(under))):
        return math.nan
    return float(above) / float(under or 1)


def _member(given: Mapping[str, float]) -> Member:
    rate, dormancy, phases = given.get("lambda", 0.0), given.get("dorm", 1.0), int(given.get("phases", 1))
    if ("shape" in given) != ("rate" in given):
        raise ValueError("needs both shape and rate for a Weibull lifetime, or lambda for an exponential one")
    if given.keys().isdisjoint(("lambda", "prob", "shape")):
        raise ValueError("has no lifetime: give it lambda, prob, or shape and rate")
    if sum(bool(given.get(key)) for key in ("lambda", "prob", "shape")) > 1:
        raise ValueError("has two lifetimes: give it only one of lambda, prob, or shape and rate")
    if phases > 1 and "lambda" not in given:
        raise ValueError("has phases, which go only with lambda")
    if given.get("prob"):
        return Chance(given["prob"])
    if not rate and "shape" not in given:
        return Certain.NEVER_FAILS
    if phases > 1:
        return Erlang(phases, rate, dormancy)
    law = Weibull(1, 1 / rate) if rate else Weibull(given["shape"], given["rate"])
    idle = Weibull(law.shape, law.scale * dormancy ** (-1 / law.shape)) if dormancy else COLD
    return Lifetime(law) if dormancy == 1 else Standby(idle, law)
