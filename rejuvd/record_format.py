"""Turns records into JSON and back, under names that are written out and do not follow Python's.

A `RecordFormat` lists every field of every kind of record that it stores. If a class has a field that is not listed,
or lacks one that is, the format cannot be built. So renaming an attribute stops the program at its start until the
list says what the attribute is now called, and never loads as a default.
"""

import dataclasses
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from operator import attrgetter
from types import NoneType, UnionType
from typing import Any, NamedTuple, TypeVar, Union, get_args, get_origin, get_type_hints

from rejuvd.json_values import MismatchError, checked

T = TypeVar("T")

_REQUIRED: Any = object()


class Field(NamedTuple):
    """One stored field. A plain name is short for a field that every record has, in the attribute of that name."""

    name: str
    attribute: str | None = None  # where Python calls it something else
    if_missing: Any = _REQUIRED  # the value of a record that lacks it. Without one, such a record is refused


def _is_scalar(hint: Any) -> bool:
    """Says whether every value of a type is a number, a text or None, which JSON takes as it is."""
    if get_origin(hint) in (Union, UnionType):
        return all(map(_is_scalar, get_args(hint)))
    return get_origin(hint) is None and isinstance(hint, type) and issubclass(hint, (NoneType, int, float, str))


class Layout:
    """The stored fields of one class: a JSON object or, `by_position`, a list in this order.

    In a list, only the last fields may be missing.
    """

    def __init__(self, kind: type, *fields: Field | str, by_position: bool = False) -> None:
        self.kind = kind
        self.by_position = by_position
        listed = (Field(field) if isinstance(field, str) else field for field in fields)
        self.fields = {field.attribute or field.name: field for field in listed}
        self.names = [field.name for field in self.fields.values()]
        get = attrgetter(*self.fields)
        self.values_of: Callable[[Any], Sequence[Any]] = get if len(self.fields) > 1 else lambda record: [get(record)]
        self.types = get_type_hints(kind, include_extras=True)
        if unmatched := self.fields.keys() ^ self.types.keys():
            raise TypeError(f"{kind.__name__} and its stored layout differ in {', '.join(sorted(unmatched))}")
        self.nested = [place for place, name in enumerate(self.fields) if not _is_scalar(self.types[name])]


class RecordError(ValueError):
    """A stored record cannot be read. The message leads to the field, by its stored names."""


class RecordFormat:
    """A set of layouts, with the rules that hold for all of them."""

    def __init__(self, *layouts: Layout, ignores_unknown_fields: bool, omits_implied_fields: bool) -> None:
        """An unknown field is refused unless it is ignored. A field is implied when it has its `if_missing` value."""
        self._layouts = {layout.kind: layout for layout in layouts}
        self._ignores_unknown_fields = ignores_unknown_fields
        self._omits_implied_fields = omits_implied_fields
        for layout in layouts:
            for kind in (kind for hint in layout.types.values() for kind in _records_in(hint)):
                if kind not in self._layouts:
                    raise TypeError(f"{layout.kind.__name__} holds a {kind.__name__}, which has no stored layout")

    def dump(self, value: Any) -> Any:
        """Returns a record, or any value in one, as the lists, mappings and scalars of JSON."""
        if layout := self._layouts.get(type(value)):
            return self._dump_record(layout, value)
        if isinstance(value, tuple):
            return [self.dump(inner) for inner in value] if value else []
        if isinstance(value, (str, int, float)):
            return value
        if isinstance(value, (dict, Mapping)):
            return {key: self.dump(inner) for key, inner in value.items()} if value else {}
        return value

    def dump_without(self, record: Any, attribute: str) -> Any:
        """Returns the same for a record, but with None in place of what this attribute holds."""
        return self._dump_record(self._layouts[type(record)], record, getattr(record, attribute))

    def _dump_record(self, layout: Layout, record: Any, left_out: Any = None) -> dict[str, Any] | list[Any]:
        values = layout.values_of(record)
        dumped = list(values)
        for place in layout.nested:
            if (value := values[place]) is not None:
                dumped[place] = None if value is left_out else self.dump(value)
        if not self._omits_implied_fields:
            return dumped if layout.by_position else dict(zip(layout.names, dumped, strict=True))
        stored = {
            field.name: as_json
            for field, value, as_json in zip(layout.fields.values(), values, dumped, strict=True)
            if value != field.if_missing
        }
        return list(stored.values()) if layout.by_position else stored

    def load(self, kind: type[T], stored: Any) -> T:
        """Returns the record that parsed JSON stands for. Raises `RecordError`."""
        layout = self._layouts[kind]
        given = self._by_name(layout, stored)
        values = {}
        for attribute, field in layout.fields.items():
            with _inside(field.name):
                if field.name in given:
                    value = self._load_value(layout.types[attribute], given[field.name])
                    values[attribute] = field.if_missing if value == field.if_missing == {} else value  # one for all
                elif field.if_missing is _REQUIRED:
                    raise RecordError("the field is missing")
                else:
                    values[attribute] = field.if_missing
        try:
            return kind(**values)
        except ValueError as error:
            raise RecordError(str(error)) from None

    def _by_name(self, layout: Layout, stored: Any) -> Mapping[str, Any]:
        if layout.by_position:
            least = sum(field.if_missing is _REQUIRED for field in layout.fields.values())
            if not isinstance(stored, list) or not least <= len(stored) <= len(layout.names):
                raise RecordError(f"expected a list of {len(layout.names)} values")
            return dict(zip(layout.names, stored, strict=False))
        if not isinstance(stored, dict):
            raise RecordError("expected an object")
        if not self._ignores_unknown_fields and (unknown := stored.keys() - layout.names):
            raise RecordError(f"{min(unknown)}: the field is unknown to this rejuvd")
        return stored

    def _load_value(self, hint: Any, stored: Any) -> Any:
        """Loads the records in a value by their layouts, and leaves all that is not a record to `checked`."""
        if hint in self._layouts:
            return self.load(hint, stored)
        if not _records_in(hint):
            return _validated(hint, stored)
        container, arguments = get_origin(hint), get_args(hint)
        if container in (Union, UnionType) and arguments[1:] == (NoneType,):
            return None if stored is None else self._load_value(arguments[0], stored)
        if container is tuple:
            return tuple(self._load_value(arguments[0], inner) for inner in _validated(list, stored))
        if container is not Mapping:
            raise TypeError(f"records cannot be stored in a {hint}")
        loaded = {}
        for key, inner in _validated(dict, stored).items():
            with _inside(key):
                loaded[key] = self._load_value(arguments[1], inner)
        return loaded


@cache
def _records_in(hint: Any) -> Sequence[type]:
    """Returns the dataclasses and named tuples that a type is, or is made of."""
    if isinstance(hint, type) and (dataclasses.is_dataclass(hint) or hasattr(hint, "_fields")):
        return [hint]
    return [kind for argument in get_args(hint) for kind in _records_in(argument)]


def _validated(hint: Any, stored: Any) -> Any:
    try:
        return checked(hint, stored)
    except MismatchError as error:
        raise RecordError(str(error)) from None


@contextmanager
def _inside(name: str) -> Iterator[None]:
    """Puts the name of a field before any error about what it holds."""
    try:
        yield
    except RecordError as error:
        raise RecordError(f"{name}: {error}") from None
