"""How each kind of value may be spelt, as JSON Schema. A type in `values` names its spelling beside its reader.

The reader takes every scalar as text, where an editor guesses types. So a name may arrive as a number, and a flag
as a boolean or as a word. Patterns are in the dialect that Python and JavaScript share, which has no flag for case.
"""

import re
from collections.abc import Iterable
from typing import Any, TypeAlias

from rejuvd.config.quantities import BYTES_IN, FLAGS, SECONDS_IN
from rejuvd.config.windows import DAYS, WEEKS

Schema: TypeAlias = dict[str, Any]


class Spelling:
    """Marks a type, in `Annotated`, with keywords of JSON Schema. Of several marks the later one counts."""

    def __init__(self, keywords: Schema) -> None:
        self.keywords = keywords


def any_case(words: Iterable[str]) -> str:
    """Returns a pattern for any of these words, in any letter case."""
    spelt = (re.sub("[a-z]", lambda letter: f"[{letter[0]}{letter[0].upper()}]", word) for word in words)
    return f"(?:{'|'.join(spelt)})"


def matching(pattern: str, *examples: str, types: str = "string", more: Schema | None = None) -> Spelling:
    """Returns the spelling of text that matches. Editors show `patternErrorMessage` in place of the pattern."""
    message = f"Expected a value such as {' or '.join(examples)}."
    keywords = {"type": types.split(), "pattern": rf"^\s*(?:{pattern})\s*$", "examples": list(examples)}
    return Spelling(keywords | {"patternErrorMessage": message} | (more or {}))


_NUMERIC = "number string"
_NUMBER = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_TIME_UNIT = rf"(?!M(?![A-Za-z])){any_case(SECONDS_IN)}"  # M could be minutes or months
_DATE = "[0-9]{4}-[0-9]{2}-[0-9]{2}"
_SIZE = rf"{_NUMBER}\s*{any_case(BYTES_IN)}"
_PERCENT = rf"{_NUMBER}\s*%"
_DURATION = rf"(?:{_NUMBER}\s*{_TIME_UNIT}\s*)+"
_QUANTITY = f"{_NUMBER}|{_PERCENT}|{_SIZE}|{_DURATION}"
_SELECTOR = r"[A-Za-z_:][A-Za-z0-9_:]*\s*(?:\{[\s\S]*\})?"
_NOT_IN_A_NAME = r"\s!-,/:-@\[-^`{-~"  # all of ASCII's marks but the dot, the dash and the underscore
_PER = rf"\s*(?:/|{any_case(['per'])})\s*{_TIME_UNIT}"
_OFF = any_case(word for word, is_on in FLAGS.items() if not is_on)
PLACEHOLDER = r"\{(?:instance|port|address)\}"  # in a set
_ADDRESS = rf"(?:(?:[A-Za-z0-9_.-]|{PLACEHOLDER})+|\[[^\]]+\]):\s*\+?(?:[0-9_]|{PLACEHOLDER})+"
_DAY = any_case(day[:3] for day in DAYS) + "[A-Za-z]*"
_DASH = "\u2013\u2014-"
_HOURS = rf"[0-9]{{1,2}}:[0-5][0-9]\s*[{_DASH}]\s*[0-9]{{1,2}}:[0-5][0-9]"

TEXT = Spelling({"type": ["string", "number", "boolean"], "minLength": 1})  # for a type with no mark
FLAG = matching(any_case(FLAGS), "true", "false", types="boolean string", more={"examples": [True, False]})
COUNT = matching(r"\+?0*[1-9][0-9]*(?:\.0*)?", "3", types=_NUMERIC, more={"minimum": 1, "multipleOf": 1})
COUNT_OR_ZERO = matching(r"\+?[0-9]+(?:\.0*)?", "1", types=_NUMERIC, more={"minimum": 0, "multipleOf": 1})
NUMBER = matching(_NUMBER, "1.5", types=_NUMERIC, more={"minimum": 0})
PROBABILITY = matching(f"{_NUMBER}|{_PERCENT}", "0.99", "99%", types=_NUMERIC, more={"minimum": 0, "maximum": 1})
PERCENT = matching(_PERCENT, "75%")
SIZE = matching(_SIZE, "512MiB", "2GB")
SIZE_OR_PERCENT = matching(f"{_SIZE}|{_PERCENT}", "1GiB", "80%")
DURATION = matching(f"0|{_DURATION}", "90s", "1h30m", types=_NUMERIC, more={"minimum": 0, "maximum": 0})
QUANTITY = matching(_QUANTITY, "10000", "1.5GiB", "500ms", "95%", types=_NUMERIC, more={"minimum": 0})
SELECTOR = matching(_SELECTOR, 'jvm_memory_used_bytes{area="heap"}')
QUANTITY_OR_SELECTOR = matching(
    f"{_QUANTITY}|{_SELECTOR}",
    "10000",
    "2GiB",
    "500ms",
    "process_max_fds",
    types=_NUMERIC,
    more={"exclusiveMinimum": 0},
)
SIGNAL_NAME = Spelling({"pattern": f"^[^{_NOT_IN_A_NAME}.-][^{_NOT_IN_A_NAME}]{{0,59}}$"})
RATE = matching(_NUMBER + _PER, "0.002/d")
THROUGHPUT = matching(_SIZE + _PER, "10MB/s")
ADDRESS = matching(_ADDRESS, "127.0.0.1:8080")
ADDRESS_OR_OFF = matching(
    f"{_OFF}|{_ADDRESS}", "127.0.0.1:10473", "off", types="string boolean", more={"not": {"const": True}}
)
URL = matching(rf"{any_case(['http', 'https'])}://\S+", "http://127.0.0.1:8080/")
UNIT = Spelling(TEXT.keywords | {"pattern": r"^\s*[A-Za-z0-9_:.\\*][A-Za-z0-9_:.\\@*-]*\s*$"})
CONTAINER = Spelling(TEXT.keywords | {"pattern": r"^\s*/?[A-Za-z0-9*][A-Za-z0-9_.*-]*\s*$"})
COMMAND = Spelling({"type": "array", "minItems": 1, "items": {"type": ["string", "number", "boolean", "null"]}})
WINDOW = matching(
    rf"(?=\S)[\s,]*(?:(?:{any_case(WEEKS)}[\s,]+)*{_DAY}(?:[\s,{_DASH}]+{_DAY})*[\s,]*)?(?:{_HOURS})?",
    "Mon-Fri 02:00-04:00",
    "first Sun 02:00-04:00",
    "03:00-05:00",
)
# A day has no type of its own, since some parsers make a date of it.
BLACKOUT = Spelling(
    {
        "not": {"type": ["object", "array", "boolean", "null", "number"]},
        "pattern": rf"^\s*{_DATE}(?:\s*\.\.\s*{_DATE})?\s*$",
        "examples": ["2026-12-20..2027-01-04", "2027-03-01"],
    }
)
ZONE = Spelling({"type": "string", "minLength": 1, "examples": ["UTC", "Europe/Berlin"]})
# A time has no type of its own, since some parsers make a date of it.
TIME = Spelling(
    {
        "not": {"type": ["object", "array", "boolean", "null"]},
        "pattern": r"^\s*[0-9]{4}",
        "examples": ["2027-03-01T00:00:00Z"],
    }
)
