"""A `*` in `unit` or `container`, and the placeholders that stand for what it has matched."""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from rejuvd.config.faults import Key
from rejuvd.config.section import Problem

WILD_KEYS = ("unit", "container")
_NEVER_FILLED = (*WILD_KEYS, "engine", "model", "depends_on", "group", "runs_on")  # all members have them in common
_PLACEHOLDER = re.compile(r"\{(instance|port|address)\}")
_LACKING = {"port": "publishes no TCP port", "address": "has no address of its own"}


class Instance(NamedTuple):
    """One unit or container that a wildcard has found."""

    instance: str  # what the * matched
    port: int | None = None  # on the host, of the lowest TCP port that a container publishes
    address: str | None = None  # of a container, on its first network


EXAMPLE = Instance("1", 1, "127.0.0.1")  # stands for every member while a set is checked


def wild_key(written: Any) -> str | None:
    """Returns the key that makes a set of a component as it is written, if one does."""
    values = written if isinstance(written, dict) else {}
    return next((key for key in WILD_KEYS if isinstance(values.get(key), str) and "*" in values[key]), None)


def matched(pattern: str, name: str) -> str | None:
    """Returns what the pattern's * matches in the name, which is one character or more, or None if it does not fit."""
    before, _, after = pattern.partition("*")
    fits = name.startswith(before) and name.endswith(after) and len(name) > len(before) + len(after)
    return name[len(before) : len(name) - len(after)] if fits else None


def filled(written: Mapping[str, Any], instance: Instance) -> dict[str, Any]:
    """Returns a set's keys with their placeholders filled in. Raises `ValueError` if the instance lacks a value."""

    def value_of(placeholder: re.Match[str]) -> str:
        if (value := getattr(instance, placeholder[1])) is None:
            raise ValueError(f"{placeholder[0]} cannot be filled in, since it {_LACKING[placeholder[1]]}")
        return str(value)

    def fill(text: str) -> str:
        return _PLACEHOLDER.sub(value_of, text)

    return {key: value if key in _NEVER_FILLED else _with_texts(value, fill) for key, value in written.items()}


def _with_texts(value: Any, change: Callable[[str], str]) -> Any:
    if isinstance(value, dict):
        return {key: _with_texts(item, change) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_texts(item, change) for item in value]
    return change(value) if isinstance(value, str) else value


def placeholders_in(value: Any, key: Key = ()) -> Iterator[tuple[Key, str, bool]]:
    """Yields the key and the name of each placeholder within a value, and whether YAML has read it as text."""
    if isinstance(value, str):
        yield from ((key, name, True) for name in _PLACEHOLDER.findall(value))
    elif value in [{name: None} for name in Instance._fields]:
        yield key, next(iter(value)), False
    elif isinstance(value, dict | list):
        for part, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from placeholders_in(item, (*key, part))


def problems_with(written: Mapping[str, Any]) -> Iterator[Problem]:
    """Yields the problems with the placeholders of a set."""
    for key, name, is_quoted in placeholders_in(written):
        if not is_quoted:
            yield key, f"write '{{{name}}}' in quotes, or YAML takes it for a mapping."
        elif name != "instance" and wild_key(written) == "unit":
            yield key, f"{{{name}}} is known only of a container. A unit has {{instance}}."
