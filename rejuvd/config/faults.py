"""The faults of a file: what is wrong, where it is, and how a message puts it."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

from rejuvd.errors import InputError

Key: TypeAlias = tuple[str | int, ...]  # the way down to a value, as keys of mappings and indexes of lists

_MOST_CHOICES_LISTED = 20
_MOST_CHOICES_SEARCHED = 500
_MOST_QUOTED = 60


@dataclass(frozen=True, slots=True, order=True)
class Fault:
    file: str = field(default="", kw_only=True)  # an included file, or "" for the one that was asked for
    line: int
    key: str
    message: str


class ConfigError(InputError):
    """Every fault in one file and those that it includes. Its message has a line for each."""

    def __init__(self, path: Path, faults: Iterable[Fault]) -> None:
        self.path = path
        self.faults = sorted(set(faults))
        super().__init__("\n".join(describe(path, fault) for fault in self.faults))


def describe(path: Path, fault: Fault) -> str:
    """Returns a fault as one line, `PATH:LINE: KEY: MESSAGE`, without the key if it has none."""
    return ": ".join(part for part in (f"{fault.file or path}:{fault.line}", fault.key, fault.message) if part)


def dotted(key: Key) -> str:
    """Returns a key as a message writes it, such as `systems.web.windows[0]`."""
    parts = (f"[{part}]" if isinstance(part, int) else f".{without_urls(repr(part)[1:-1])}" for part in key)
    return "".join(parts).removeprefix(".")


def without_urls(text: str) -> str:
    """Returns the text with every URL cut off after its scheme, since a URL may hold a secret."""
    return re.sub(r"://\S+", "://...", text)


def quoted(value: object) -> str:
    """Returns what the user wrote, fit to stand in a message: in quotes, cut short if long, and without URLs."""
    if isinstance(value, dict | list):
        return "a mapping" if isinstance(value, dict) else "a list"
    if value is None:
        return "nothing"
    text = without_urls(str(value))
    return repr(text if len(text) <= _MOST_QUOTED else text[:_MOST_QUOTED] + "...")


def choices(wrong: str, known: Collection[str]) -> str:
    """Returns the end of a message about a name that is not among `known`: the nearest name, and those accepted."""
    by_lower = {name.lower(): name for name in known} if len(known) <= _MOST_CHOICES_SEARCHED else {}
    import difflib  # only a fault needs it, so the daemon seldom loads it

    close = difflib.get_close_matches(wrong.lower()[:_MOST_QUOTED], by_lower, n=1)
    suggestion = f" Did you mean {by_lower[close[0]]}?" if close else ""
    if not known:
        return " None is defined."
    return suggestion + (f" Accepted: {', '.join(known)}." if len(known) <= _MOST_CHOICES_LISTED else "")
