"""The base of every mapping in a configuration. `reading` makes sections out of a document."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import FrozenInstanceError
from functools import cache, cached_property
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias, dataclass_transform, get_args, get_origin, get_type_hints

from rejuvd.config.faults import Key

Problem: TypeAlias = tuple[Key, str]  # a key and what is wrong there. With its line, it becomes a `Fault`

_NO_DEFAULT: Any = object()


class RefusedError(Exception):
    """All the problems of one value, each at its key below that value."""

    def __init__(self, problems: list[Problem]) -> None:
        super().__init__(problems)
        self.problems = problems


def requiring(*keys: str) -> list[dict[str, Any]]:
    """Returns one JSON Schema for each key, which requires that key."""
    return [{"required": [key]} for key in keys]


def refuse(problems: list[Problem]) -> None:
    """Raises all these problems at once, each at its key below the value being checked. With none, it does nothing."""
    if problems:
        raise RefusedError(problems)


class Field(NamedTuple):
    """What a section's class says of one key."""

    attribute: str
    hint: Any
    default: Any

    @property
    def is_required(self) -> bool:
        return self.default is _NO_DEFAULT


def _fields_of(section: Any) -> Mapping[str, Field]:
    """Returns the fields of a kind of section, by key. A generic one, as in `Bounds[Percent]`, has its type put in."""
    kind, arguments = get_origin(section) or section, get_args(section)
    return {
        kind.written_as.get(name, name): Field(
            name, hint[arguments] if arguments else hint, getattr(kind, name, _NO_DEFAULT)
        )
        for name, hint in get_type_hints(kind, include_extras=True).items()
        if get_origin(hint) is not ClassVar
    }


fields_of: Callable[[Any], Mapping[str, Field]] = cache(_fields_of)


class Dependent(NamedTuple):
    """A key that makes sense only beside another."""

    key: str
    needs: str | tuple[str, ...]  # of several, any one will do
    message: str

    @property
    def choices(self) -> tuple[str, ...]:
        """Returns the keys of which it needs one."""
        return (self.needs,) if isinstance(self.needs, str) else self.needs


@dataclass_transform(kw_only_default=True, frozen_default=True)
class Section:
    """A mapping in the configuration, whose fields are its keys. It cannot be changed, and is compared by value.

    An instance holds only the keys that were given, and the others are found on its class, as their defaults. So each
    of thousands of components takes little memory.

    The string below each field is the description that `rejuvd schema` gives to editors.
    """

    written_as: ClassVar[Mapping[str, str]] = {}  # the key of each field whose own name Python reserves

    # Rules about which keys may be given. Both the reader and the JSON Schema go by them.
    exactly_one_of: ClassVar[tuple[str, ...]] = ()
    together: ClassVar[tuple[tuple[str, str], ...]] = ()  # pairs of which neither may be given alone
    dependents: ClassVar[tuple[Dependent, ...]] = ()

    def __init__(self, **given: Any) -> None:
        """Takes values that have been read already, by attribute, and checks nothing."""
        for attribute, value in given.items():
            object.__setattr__(self, attribute, value)

    def __setattr__(self, name: str, value: Any) -> None:
        raise FrozenInstanceError(f"cannot assign to field {name!r}")

    def __iter__(self) -> Iterator[tuple[str, Any]]:
        """Yields each field's attribute and its value."""
        return ((field.attribute, getattr(self, field.attribute)) for field in fields_of(type(self)).values())

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Section) and type(self) is type(other) and [*self] == [*other])

    def __hash__(self) -> int:
        return hash(tuple(self))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in self.given().items())})"

    def given(self) -> dict[str, Any]:
        """Returns the values that were given, by attribute. One that was given may equal its default."""
        attributes = (field.attribute for field in fields_of(type(self)).values())
        return {attribute: getattr(self, attribute) for attribute in attributes if self.gives(attribute)}

    def gives(self, attribute: str) -> bool:
        """Says whether this field was given, and is not just its default."""
        return attribute in vars(self)

    def replace(self, **changes: Any) -> Self:
        """Returns a section with these values changed. It keeps nothing that was worked out of this one."""
        return type(self)(**self.given() | changes)

    @cached_property
    def kind(self) -> str:
        """Returns the key of `exactly_one_of` that was given. A registry has one class for each such key."""
        return next((key for key in self.exactly_one_of if getattr(self, key)), "unknown")

    @classmethod
    def prepare(cls, given: dict[str, Any]) -> dict[str, Any]:
        """Returns the mapping with any shorthand written out. It is called before anything is checked."""
        return given

    @classmethod
    def check_keys(cls, given: dict[str, Any]) -> Iterator[Problem]:
        """Yields the problems with which keys are given, beyond those that the class's declared rules find."""
        yield from ()

    def check_values(self) -> Iterator[Problem]:
        """Yields the problems between one value and another. It is called once every value has been read."""
        yield from ()

    @classmethod
    def schema_rules(cls) -> dict[str, Any]:
        """Returns what `prepare` and `check_keys` accept, as keywords of JSON Schema, where an editor can check it."""
        return {}

    @classmethod
    def broken_rules(cls, given: dict[str, Any]) -> Iterator[Problem]:
        """Yields the breaches of `exactly_one_of`, `together` and `dependents`."""
        chosen = [key for key in cls.exactly_one_of if key in given]
        if cls.exactly_one_of and len(chosen) != 1:
            ending = f", but has {' and '.join(chosen)}" if chosen else ""
            yield (), f"needs exactly one of {', '.join(cls.exactly_one_of)}{ending}."
        for key, partner in cls.together:
            if (key in given) != (partner in given):
                yield (), f"{key} and {partner} go together."
        for dependent in cls.dependents:
            if dependent.key in given and given.keys().isdisjoint(dependent.choices):
                yield (dependent.key,), dependent.message
