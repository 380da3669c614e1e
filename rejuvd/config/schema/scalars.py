"""The schema of each single value, found through the function that parses it.

The reader takes every scalar as text, where an editor guesses types. So a name may arrive as a number, and a flag
as a boolean or as a word. Patterns are in the dialect that Python and JavaScript share, which has no flag for case.
"""

import inspect
import re
from collections.abc import Callable, Iterable
from enum import StrEnum
from typing import Any, TypeAlias, get_args

from pydantic import PlainValidator

from rejuvd.config import checks, quantities, queries, tasks, values, windows
from rejuvd.config.models import Level
from rejuvd.reliability.weibull import MAX_SHAPE, MIN_SHAPE

Schema: TypeAlias = dict[str, Any]


def any_case(words: Iterable[str]) -> str:
    spelt = (re.sub("[a-z]", lambda letter: f"[{letter[0]}{letter[0].upper()}]", word) for word in words)
    return f"(?:{'|'.join(spelt)})"


def _matching(pattern: str, *examples: str, types: str = "string") -> Schema:
    """`patternErrorMessage` is what editors show in place of the pattern."""
    return {
        "type": types.split(),
        "pattern": rf"^\s*(?:{pattern})\s*$",
        "examples": list(examples),
        "patternErrorMessage": f"Expected a value such as {' or '.join(examples)}.",
    }


def _number(pattern: str, *examples: str, **bounds: float) -> Schema:
    return _matching(pattern, *examples, types="number string") | bounds


def _choice(options: type[StrEnum]) -> Schema:
    """The list is for the editor to offer."""
    return {"anyOf": [{"enum": list(map(str, options))}, _matching(any_case(options), *map(str, options))]}


_NUMBER = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_TIME_UNIT = rf"(?!M(?![A-Za-z])){any_case(quantities._SECONDS)}"  # M could be minutes or months
_SIZE = rf"{_NUMBER}\s*{any_case(quantities._BYTES)}"
_PERCENT = rf"{_NUMBER}\s*%"
_PER = rf"\s*(?:/|{any_case(['per'])})\s*{_TIME_UNIT}"
_OFF = any_case(word for word, on in values._FLAGS.items() if not on)
_ADDRESS = r"(?:[A-Za-z0-9_.-]+|\[[^\]]+\]):\s*\+?[0-9_]+"
_DAY = any_case(day[:3] for day in windows._DAYS) + "[A-Za-z]*"
_DASH = "\u2013\u2014-"
_HOURS = rf"[0-9]{{1,2}}:[0-5][0-9]\s*[{_DASH}]\s*[0-9]{{1,2}}:[0-5][0-9]"

LEVEL_NAMES = {str(level): f"^{any_case([str(level)])}$" for level in Level}
TEXT: Schema = {"type": ["string", "number", "boolean"], "minLength": 1}
FLAG = _matching(any_case(values._FLAGS), "true", "false", types="boolean string") | {"examples": [True, False]}
COUNT = _number(r"\+?0*[1-9][0-9]*(?:\.0*)?", "3", minimum=1, multipleOf=1)

_BY_PARSER: dict[Callable[..., Any], Schema] = {
    quantities.parse_number: _number(_NUMBER, "1.5", minimum=0),
    quantities.parse_probability: _number(f"{_NUMBER}|{_PERCENT}", "0.99", "99%", minimum=0, maximum=1),
    quantities.parse_percent: _matching(_PERCENT, "75%"),
    quantities.parse_size: _matching(_SIZE, "512MiB", "2GB"),
    quantities.parse_duration: _number(rf"0|(?:{_NUMBER}\s*{_TIME_UNIT}\s*)+", "90s", "1h30m", minimum=0, maximum=0),
    quantities.parse_rate: _matching(_NUMBER + _PER, "0.002/d"),
    quantities.parse_throughput: _matching(_SIZE + _PER, "10MB/s"),
    quantities.parse_time: {  # with no type of its own, since some parsers make a date of it
        "not": {"type": ["object", "array", "boolean", "null"]},
        "pattern": r"^\s*[0-9]{4}",
        "examples": ["2027-03-01T00:00:00Z"],
    },
    values.parse_count: COUNT,
    values.parse_address: _matching(_ADDRESS, "127.0.0.1:8080"),
    values.parse_unit: TEXT | {"pattern": r"^\s*[A-Za-z0-9_:.\\][A-Za-z0-9_:.\\@-]*\s*$"},
    values.path_value: TEXT,
    values._flag: FLAG,
    values._name: TEXT,
    values._model_name: TEXT,
    values._component_name: TEXT,
    values._pattern: TEXT,
    values._memory_amount: _matching(f"{_SIZE}|{_PERCENT}", "1GiB", "80%"),
    values._url: _matching(rf"{any_case(['http', 'https'])}://\S+", "http://127.0.0.1:8080/"),
    values._listen: _matching(f"{_OFF}|{_ADDRESS}", "127.0.0.1:10473", "off", types="string boolean")
    | {"not": {"const": True}},
    values._command: {"type": "array", "minItems": 1, "items": {"type": ["string", "number", "boolean", "null"]}},
    windows.parse_window: _matching(
        rf"(?=\S)[\s,]*(?:{_DAY}(?:[\s,{_DASH}]+{_DAY})*[\s,]*)?(?:{_HOURS})?", "Mon-Fri 02:00-04:00", "03:00-05:00"
    ),
    windows.parse_zone: {"type": "string", "minLength": 1, "examples": ["UTC", "Europe/Berlin"]},
    checks._balancer: TEXT,
    checks._server: _matching(r"[A-Za-z0-9_.:-]+/[A-Za-z0-9_.:-]+", "app/web1"),
    queries._query: TEXT,
    queries._limit: TEXT,
    tasks._clusters: _number(r"\+?[0-9]+(?:\.0*)?", "1", minimum=0, multipleOf=1),
}
_NARROWER: dict[Callable[..., Any], Schema] = {
    get_args(values.Shape)[1].func: {"minimum": MIN_SHAPE, "maximum": MAX_SHAPE},
    get_args(values.Threshold)[1].func: {"exclusiveMinimum": 0, "exclusiveMaximum": 1},
}


def parser_of(validator: PlainValidator) -> Callable[..., Any]:
    """The function that `values.reads` was given, or else the validator's own."""
    parser: Callable[..., Any] = inspect.getclosurevars(validator.func).nonlocals.get("parse", validator.func)
    return parser


def scalar(validator: PlainValidator) -> Schema:
    parser = parser_of(validator)
    if options := inspect.getclosurevars(parser).nonlocals.get("options"):  # from `values.one_of`
        return _choice(options)
    return _BY_PARSER[parser] | _NARROWER.get(validator.func, {})
