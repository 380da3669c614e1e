"""A metric's name with conditions on its labels, as Prometheus writes it: `jvm_memory_used_bytes{area="heap"}`."""

import re
from typing import NamedTuple

_LONGEST = 2000  # characters
_METRIC = re.compile(r"([A-Za-z_:][\w:]*)\s*(?:\{(.*)\})?", re.ASCII | re.DOTALL)
_MATCHER = re.compile(
    r"""\s*(\w+)\s*(=~|!~|!=|=)\s*("(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|`[^`]*`)\s*(?:,|\Z)""", re.ASCII | re.DOTALL
)
_ESCAPES = {"\\": "\\", '"': '"', "'": "'", "n": "\n"}
_FLAGS = re.compile(r"(?:\(\?[ims]+\))?")
_EXAMPLE = """'jvm_memory_used_bytes{area="heap"}'"""


class Matcher(NamedTuple):
    """A condition on one label. A series that lacks the label counts as having it empty."""

    label: str
    value: str
    negated: bool = False
    pattern: re.Pattern[str] | None = None  # for =~ and !~. A search with it finds only a whole value

    def __str__(self) -> str:
        operator = ("!~" if self.negated else "=~") if self.pattern else ("!=" if self.negated else "=")
        return f'{self.label}{operator}"{self.value}"'


class Selector(NamedTuple):
    """The series of one metric that meet every condition."""

    metric: str
    matchers: tuple[Matcher, ...] = ()

    def __str__(self) -> str:
        return f"{self.metric}{{{','.join(map(str, self.matchers))}}}" if self.matchers else self.metric


def unescaped(text: str) -> str:
    r"""Returns what a label's value between quotes stands for. An escape that is not known, such as `\d`, stays."""
    return re.sub(r"\\(.)", lambda escape: _ESCAPES.get(escape[1], escape[0]), text) if "\\" in text else text


def parse_selector(text: str) -> Selector:
    """Reads a selector. Raises `ValueError` with what it would have accepted."""
    if len(text) > _LONGEST:
        raise ValueError(f"a metric with its labels in at most {_LONGEST:,} characters")
    if not (whole := _METRIC.fullmatch(text.strip())):
        raise ValueError(f"one metric with any labels, such as {_EXAMPLE}, and no function or arithmetic")
    matchers, rest = [], whole[2] or ""
    while rest.strip():
        if not (match := _MATCHER.match(rest)):
            raise ValueError(f"labels that each have =, !=, =~ or !~ and a value in quotes, as in {_EXAMPLE}")
        label, operator, written = match.groups()
        value = written[1:-1] if written[0] == "`" else unescaped(written[1:-1])
        matchers.append(Matcher(label, value, "!" in operator, _whole(value, label) if "~" in operator else None))
        rest = rest[match.end() :]
    return Selector(whole[1], tuple(matchers))


def _whole(expression: str, label: str) -> re.Pattern[str]:
    """Returns the pattern that finds only what the expression matches from end to end, as Prometheus does."""
    if re.search(r"\[:\^?[a-z]+:]", expression):
        raise ValueError(f"a range such as [0-9] in place of a class such as [[:digit:]], for {label}")
    flags = _FLAGS.match(expression)
    assert flags
    try:
        re.compile(expression)  # a stray bracket could pair up with those that are added
        return re.compile(rf"{flags[0]}\A(?:{expression[flags.end() :]})\Z", re.DOTALL)
    except (re.error, OverflowError, RecursionError) as error:
        raise ValueError(f"a regular expression for {label} ({error})") from None
