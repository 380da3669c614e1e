"""Reads the mappings, lists and texts of a document as the types that a section's fields have.

A type says how it is read: a `Reader` in `Annotated` reads its value whole, and tuples, mappings and sections are read
part by part. Reading goes on past a fault, so that all of a file's faults come out in one run.
"""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, NamedTuple, TypeVar, Union, get_args, get_origin

from rejuvd.config.document import Document
from rejuvd.config.faults import ConfigError, choices, quoted
from rejuvd.config.section import Problem, RefusedError, Section, fields_of, refuse

S = TypeVar("S", bound=Section)

BRACKETS_OPTIONAL = object()  # marks a tuple, in `Annotated`, of which a single value may be written without a list

_KEYS_OF_A_SYSTEM = (
    "windows",
    "blackouts",
    "timezone",
    "policy",
    "settle",
    "min_interval",
    "max_per_day",
    "blocked_by",
    "notify",
)


@dataclass(frozen=True, slots=True)
class Context:
    """What a value may refer to: the file's path, and the names of its models and components.

    The names are known before their own sections have been checked.
    """

    path: Path
    models: Collection[str]
    components: Collection[str]
    sets: Collection[str] = ()  # those of the components that have a wildcard


class Place(NamedTuple):
    """Where a value stands."""

    context: Any  # in a configuration, a `Context`. An analysis's file may have another kind
    keys: Collection[str] = ()  # those that are given in the nearest section around it


def context_of(place: Place) -> Context:
    assert isinstance(place.context, Context)
    return place.context


class Reader:
    """Marks a type, in `Annotated`, with the function that reads its values.

    That function raises `ValueError` with what it expected, or gives its own words to `refuse`.
    """

    def __init__(self, read: Callable[[Any, Place], Any]) -> None:
        self.read = read


def validated(document: Document, kind: type[S], context: object) -> S:
    """Returns the document read as a section of this kind.

    Raises `ConfigError`, with the faults of its YAML and of its values together.
    """
    faults = list(document.faults)
    try:
        section = read_as(kind, {} if document.value is None else document.value, context)
    except RefusedError as error:
        faults += [document.fault(*problem) for problem in error.problems]
    if faults:
        raise ConfigError(document.path, faults)
    return section


def read_as(kind: type[S], value: Any, context: object = None) -> S:
    """Returns the value read as a section of this kind. Raises `RefusedError`."""
    section: S = read_value(kind, value, Place(context))
    return section


def read_value(hint: Any, value: Any, place: Place) -> Any:
    """Returns the value read as this type. Raises `RefusedError`, with each problem at its key below the value."""
    try:
        return _read(hint, value, place)
    except ValueError as error:
        raise RefusedError([((), f"got {quoted(value)}; expected {error}.")]) from None


def _read(hint: Any, value: Any, place: Place) -> Any:
    origin, arguments = get_origin(hint), get_args(hint)
    if origin is Annotated:
        for mark in arguments[1:]:
            if isinstance(mark, Reader):
                return mark.read(value, place)
        is_bare = BRACKETS_OPTIONAL in arguments and not isinstance(value, list)
        return _read(arguments[0], [value] if is_bare else value, place)
    if origin in (Union, UnionType):  # with None, which stands for a key that is left out
        return _read(arguments[0], value, place)
    if origin is tuple:
        return _tuple(arguments[0], value, place)
    if origin is Mapping:
        return _mapping(arguments[0], arguments[1], value, place)
    return _section(hint, value, place)


def _each(parts: Iterable[tuple[str | int, Any, Any]], place: Place, problems: list[Problem]) -> dict[Any, Any]:
    """Reads parts, each a key with a type and a value. Returns the sound ones by key, and adds the others' problems."""
    sound = {}
    for key, hint, value in parts:
        try:
            sound[key] = read_value(hint, value, place)
        except RefusedError as error:
            problems += [((key, *below), message) for below, message in error.problems]
    return sound


def _tuple(hint: Any, value: Any, place: Place) -> tuple[Any, ...]:
    if not isinstance(value, list):
        raise ValueError("a list")
    problems: list[Problem] = []
    items = _each(((index, hint, item) for index, item in enumerate(value)), place, problems)
    refuse(problems)
    return tuple(items.values())


def _mapping(name_hint: Any, hint: Any, value: Any, place: Place) -> dict[Any, Any]:
    if not isinstance(value, dict):
        raise ValueError("a mapping of names")
    problems: list[Problem] = []
    names = _each(((name, name_hint, name) for name in value), place, problems)
    items = _each(((name, hint, item) for name, item in value.items()), place, problems)
    refuse(problems)
    return {names[name]: item for name, item in items.items()}


def _section(hint: Any, value: Any, place: Place) -> Section:
    """Returns the section that a mapping gives, or raises the problems of its keys and its values together."""
    kind: type[Section] = get_origin(hint) or hint
    fields = fields_of(hint)
    if not isinstance(value, dict):
        raise ValueError(f"a mapping with keys from: {', '.join(fields)}")
    written = kind.prepare(value)
    required = [key for key, field in fields.items() if field.is_required]
    problems: list[Problem] = [((key,), f"unknown key.{_hint(key, fields)}") for key in written if key not in fields]
    problems += [((), f"needs {key}.") for key in required if key not in written]
    problems += [
        ((key,), "has no value. Give one, or remove the key.") for key in fields if written.get(key, "") is None
    ]
    problems += kind.broken_rules(written)
    problems += kind.check_keys(written)
    given = [key for key in fields if written.get(key) is not None]
    values = _each(((key, fields[key].hint, written[key]) for key in given), Place(place.context, given), problems)
    section = kind(**{fields[key].attribute: each for key, each in values.items()})
    if values.keys() >= {*given, *required}:
        problems += section.check_values()
    refuse(problems)
    return section


def _hint(key: str, known: Collection[str]) -> str:
    """Returns the advice that ends a message about an unknown key."""
    if key.partition(":")[0] in known:
        return " Put a space after the colon."
    if key in _KEYS_OF_A_SYSTEM:
        return " It belongs to a system, under systems."
    return choices(key, known)
