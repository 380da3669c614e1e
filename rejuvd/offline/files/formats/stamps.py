"""The times that a shell loop puts into a log, on lines of their own or at the front of each line."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from rejuvd.config.quantities import DAY
from rejuvd.offline.files.times import ZONES

_WORD = r"[^\W\d]{2,12}"
_YEAR = r"(?:19|20)\d\d(?!\d)"
_ZONE = rf"(?:Z|,? (?:{'|'.join(ZONES).upper()}|[A-Z][SD]T)\b| ?[-+]\d\d(?::?\d\d)?(?![\d.]))?"
_CLOCK = rf"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AaPp][Mm]\b)?{_ZONE}"
_DAY_AND_MONTH = rf"(?:{_WORD}[.,]* +)?(?:\d\d?\.? (?:de )?{_WORD}\.?|{_WORD}\.? +\d\d?),?"
_DATED = (
    rf"(?:{_WORD}[.,]* )?\d{{1,4}}[-/.]\d\d?[-/.]\d{{1,4}}(?:[T_]|,? +){_CLOCK}"
    rf"|{_DAY_AND_MONTH} (?:de )?{_YEAR},? +{_CLOCK}"
    rf"|{_DAY_AND_MONTH} +{_CLOCK}(?: {_YEAR})?"
    rf"|(?:19|20)\d\d[01]\d[0-3]\d[-_T][0-2]\d{{5}}Z?"
    rf"|{_YEAR}[年년.] *\d\d?[月월.] *\d\d?[日일.] (?:\(?[^\W\d]+\)? )?{_CLOCK}"
)
_EPOCH = r"[12]\d{9}(?:\d{3,9}|\.\d+)?"
_FORMS = [
    re.compile(rf"[-=#*>\[ ]*(?i:(?:date|time|timestamp)[:=] *)?(?>({form}))(?:[-=#*<\]: \t]*$|[\]:]?[ \t]+(.*))")
    for form in (_DATED, _EPOCH, _CLOCK)
]
_ESCAPE = re.compile(r"\x1b\[[\d;?]*[A-Za-z]")  # with which a tool redraws a terminal
_LINES_BEFORE_THE_FIRST = 40


class Line(NamedTuple):
    """A line of a tool's output, with the time that the loop gave it."""

    number: int
    time: str  # empty if there is none
    text: str
    turn: int  # how many times stand on lines of their own above it
    prefixed: bool = False  # whether the time stood at its front
    tabbed: bool = False  # whether a tab followed the time there


def normalised(text: str) -> str:
    """Returns the text without a terminal's escapes, and with plain spaces for those that do not break."""
    return _ESCAPE.sub("", text).replace("\u00a0", " ").replace("\u202f", " ")


def is_dated(text: str) -> bool:
    """Says whether the text is a date with a time of day."""
    return bool(re.fullmatch(_DATED, text))


def time_in(text: str) -> str:
    """Returns the time that a line holds, if it holds nothing else, and otherwise an empty string."""
    matches = (form.match(text.strip()) for form in _FORMS)
    return next((match[1] for match in matches if match and not match[2]), "")


def day_in(time: str) -> str:
    """Returns the date in a time, or an empty string if it has none."""
    return " ".join(re.sub(rf"T?{_CLOCK}", " ", time).split()) if is_dated(time) else ""


def stamped_lines(text: str) -> list[Line]:
    """Returns the lines that hold more than a time, each with its own time or else the last above it."""
    filled = _filled(text)
    form = _form_of([line for _, line in filled[:_LINES_BEFORE_THE_FIRST]])
    lines, times, latest, follows_a_time = [], [""], "", False
    for number, line in filled:
        match = form.match(line) if form else None
        if match and match[2]:
            tabbed = "\t" in line[match.end(1) : match.start(2)]
            lines.append(Line(number, latest := match[1], match[2], len(times) - 1, prefixed=True, tabbed=tabbed))
        elif match and not (follows_a_time and _is_a_measurement(match[1], latest)):
            times.append(latest := match[1])
            follows_a_time = True
            continue
        else:
            lines.append(Line(number, latest, line, len(times) - 1))
        follows_a_time = False
    if follows_a_time and _begins_with_a_whole_turn(lines):  # the loop writes the time after the output
        return [line._replace(time=times[line.turn + 1], turn=line.turn + 1) for line in lines]
    return lines


def unstamped_lines(text: str) -> list[Line]:
    """Returns the lines as they are, for output in which what looks like a time is none."""
    return [Line(number, "", line, 0) for number, line in _filled(text)]


def _filled(text: str) -> list[tuple[int, str]]:
    """Returns the lines that are neither blank nor a rule, each after its number."""
    numbered = enumerate(map(str.strip, normalised(text).split("\n")), start=1)
    return [(number, line) for number, line in numbered if line.strip("-=*# ")]


def _form_of(lines: Sequence[str]) -> re.Pattern[str] | None:
    """Returns the form of the file's times. Keeping to one stops a value of another form from passing for a time."""
    counts = {form: sum(1 for line in lines if form.match(line)) for form in _FORMS}
    repeated = (form for form, count in counts.items() if count > 1)
    return next(repeated, None) or next((form for form, count in counts.items() if count), None)


def _is_a_measurement(digits: str, previous: str) -> bool:
    """Says whether a number under a time since the epoch is too far from that to be the next time."""
    return bool(re.fullmatch(_EPOCH, digits)) and not 0 <= int(digits[:10]) - int(previous[:10]) < DAY


def _begins_with_a_whole_turn(lines: Sequence[Line]) -> bool:
    """Says whether what stands above the first time is like what stands under it, and so is no title."""
    head = lines[:_LINES_BEFORE_THE_FIRST]
    above, under = ([len(line.text.split()) for line in head if line.turn == turn] for turn in (0, 1))
    return bool(above) and above == under
