"""The base of every mapping in a configuration, and how its faults are gathered.

Pydantic stops short of a mapping's own rules once one of its values is wrong. `Section` checks which keys are
present before it looks at their values, so that both kinds of fault come out in one run.
"""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, model_validator
from pydantic_core import InitErrorDetails, PydanticCustomError

from rejuvd.config.document import Document
from rejuvd.config.faults import ConfigError, Key, choices, quoted

Problem: TypeAlias = tuple[Key, str]  # a key and what is wrong there. With its line, it becomes a `Fault`


@dataclass(frozen=True, slots=True)
class Context:
    """What a value may refer to: the file's path, and the names of its models and components.

    The names are known before their own sections have been checked.
    """

    path: Path
    models: Collection[str]
    components: Collection[str]
    sets: Collection[str] = ()  # those of the components that have a wildcard


def context_of(info: ValidationInfo) -> Context:
    assert isinstance(info.context, Context)
    return info.context


def requiring(*keys: str) -> list[dict[str, Any]]:
    """Returns one JSON Schema for each key, which requires that key."""
    return [{"required": [key]} for key in keys]


def refuse(problems: list[Problem]) -> None:
    """Raises all these problems at once, each at its key below the value being checked. With none, it does nothing."""
    if problems:
        details = [
            InitErrorDetails(type=PydanticCustomError("fault", "{message}", {"message": message}), loc=key, input=None)
            for key, message in problems
        ]
        raise ValidationError.from_exception_data("configuration", details)


def problems_in(error: ValidationError) -> Iterator[Problem]:
    """Yields the problems that pydantic found, each as its key and a message for the operator."""
    for detail in error.errors(include_url=False):
        key = tuple(part for part in detail["loc"] if part != "[key]")
        if detail["type"] == "value_error":
            yield key, f"got {quoted(detail['input'])}; expected {detail['ctx']['error']}."
        elif detail["type"] in ("dict_type", "tuple_type"):
            kind = "a mapping of names" if detail["type"] == "dict_type" else "a list"
            yield key, f"got {quoted(detail['input'])}; expected {kind}."
        elif detail["type"] != "missing":  # `Section` reports a missing key in its own words
            yield key, detail["msg"]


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


def _hint(key: str, known: Collection[str]) -> str:
    """Returns the advice that ends a message about an unknown key."""
    if key.partition(":")[0] in known:
        return " Put a space after the colon."
    if key in _KEYS_OF_A_SYSTEM:
        return " It belongs to a system, under systems."
    return choices(key, known)


class Dependent(NamedTuple):
    """A key that makes sense only beside another."""

    key: str
    needs: str | tuple[str, ...]  # of several, any one will do
    message: str

    @property
    def choices(self) -> tuple[str, ...]:
        """Returns the keys of which it needs one."""
        return (self.needs,) if isinstance(self.needs, str) else self.needs


class Section(BaseModel):
    """A mapping in the configuration, whose fields are its keys.

    The string below each field is the description that `rejuvd schema` gives to editors.
    """

    model_config = ConfigDict(frozen=True, extra="ignore", defer_build=True)

    # Rules about which keys may be given. Both the reader and the JSON Schema go by them.
    exactly_one_of: ClassVar[tuple[str, ...]] = ()
    together: ClassVar[tuple[tuple[str, str], ...]] = ()  # pairs of which neither may be given alone
    dependents: ClassVar[tuple[Dependent, ...]] = ()

    @property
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

    @model_validator(mode="wrap")
    @classmethod
    def _gather(cls, given: Any, validate: Callable[[Any], Self]) -> Self:
        """Returns the section that a mapping gives, or raises the problems of its keys and its values together."""
        if isinstance(given, cls):
            return given
        keys = {field.alias or name: field for name, field in cls.model_fields.items()}
        if not isinstance(given, dict):
            raise ValueError(f"a mapping with keys from: {', '.join(keys)}")
        given = cls.prepare(given)
        problems: list[Problem] = [((key,), f"unknown key.{_hint(key, keys)}") for key in given if key not in keys]
        problems += [((), f"needs {key}.") for key, field in keys.items() if field.is_required() and key not in given]
        problems += [
            ((key,), "has no value. Give one, or remove the key.") for key in keys if given.get(key, "") is None
        ]
        problems += cls.broken_rules(given)
        problems += cls.check_keys(given)
        try:
            section = validate({key: value for key, value in given.items() if value is not None})
        except ValidationError as error:
            problems += problems_in(error)
        else:
            problems += section.check_values()
        refuse(problems)
        return section


S = TypeVar("S", bound=Section)


def validated(document: Document, kind: type[S], context: object) -> S:
    """Returns the document read as a section of this kind.

    Raises `ConfigError`, with the faults of its YAML and of its values together.
    """
    faults = list(document.faults)
    try:
        section = kind.model_validate({} if document.value is None else document.value, context=context)
    except ValidationError as error:
        faults += [document.fault(*problem) for problem in problems_in(error)]
    if faults:
        raise ConfigError(document.path, faults)
    return section
