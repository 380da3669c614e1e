"""Checks a value of parsed JSON against a type hint, and returns it as that type.

It knows scalars, enumerations, tuples, mappings and `X | None`, with `Between` and `Length` in `Annotated`.
"""

import math
from collections.abc import Callable, Mapping
from enum import Enum
from functools import cache, partial
from types import NoneType, UnionType
from typing import Annotated, Any, NamedTuple, TypeAlias, Union, get_args, get_origin

_Check: TypeAlias = Callable[[Any], Any]


class MismatchError(ValueError):
    """A value is not of its type. The message begins with the keys and indexes that lead to the fault."""


class Between(NamedTuple):
    """Marks a number with its bounds, which are both allowed."""

    least: float
    most: float = math.inf

    def check(self, number: float) -> None:
        if not number >= self.least:
            raise MismatchError(f"Input should be greater than or equal to {self.least:.15g}")
        if number > self.most:
            raise MismatchError(f"Input should be less than or equal to {self.most:.15g}")


class Length(Between):
    """Marks a text or a tuple with the bounds of its length."""

    def check(self, sized: Any) -> None:
        if len(sized) < self.least:
            raise MismatchError(f"Input should have a length of at least {self.least}")
        if len(sized) > self.most:
            raise MismatchError(f"Input should have a length of at most {self.most}")


def checked(hint: Any, value: Any) -> Any:
    """Returns the value as this type: a list as a tuple, a word as its enumeration. Raises `MismatchError`."""
    return _check_for(hint)(value)


@cache
def _check_for(hint: Any) -> _Check:
    origin, arguments = get_origin(hint), get_args(hint)
    if hint in _SIMPLE:
        return _SIMPLE[hint]
    if origin is Annotated:
        return partial(_bounded, _check_for(arguments[0]), arguments[1:])
    if origin in (Union, UnionType) and arguments[1:] == (NoneType,):
        return partial(_optional, _check_for(arguments[0]))
    if origin is tuple and arguments[1:] == (...,):
        return partial(_tuple, _check_for(arguments[0]))
    if origin is tuple:
        return partial(_fixed_tuple, [_check_for(argument) for argument in arguments])
    if origin in (Mapping, dict) and arguments[0] is str:
        return partial(_mapping, _check_for(arguments[1]))
    if isinstance(hint, type) and issubclass(hint, Enum):
        return partial(_member, hint)
    raise TypeError(f"JSON cannot hold a {hint}")


def _instance(kind: type, name: str, value: Any) -> Any:
    if not isinstance(value, kind):
        raise MismatchError(f"Input should be a valid {name}")
    return value


def _float(value: Any) -> float:
    try:
        return value if isinstance(value, float) else float(_instance(int, "number", value))
    except OverflowError:
        raise MismatchError("Input should be a finite number") from None


def _int(value: Any) -> int:
    return int(value if isinstance(value, float) and value.is_integer() else _instance(int, "integer", value))


_SIMPLE: dict[Any, _Check] = {
    float: _float,
    int: _int,
    bool: partial(_instance, bool, "boolean"),
    str: partial(_instance, str, "string"),
    bytes: lambda value: _instance(str, "string", value).encode(errors="replace"),
    list: partial(_instance, list, "list"),
    dict: partial(_instance, dict, "dictionary"),
}


def _bounded(check: _Check, bounds: tuple[Between, ...], value: Any) -> Any:
    value = check(value)
    for each in bounds:
        each.check(value)
    return value


def _optional(check: _Check, value: Any) -> Any:
    return None if value is None else check(value)


def _member(options: type[Enum], value: Any) -> Enum:
    try:
        return options(value)
    except ValueError:
        *others, last = (repr(option.value) for option in options)
        raise MismatchError(f"Input should be {', '.join(others)} or {last}") from None


def _tuple(check: _Check, value: Any) -> tuple[Any, ...]:
    return tuple(_at(index, check, item) for index, item in enumerate(_instance(list, "list", value)))


def _fixed_tuple(checks: list[_Check], value: Any) -> tuple[Any, ...]:
    if len(_instance(list, "list", value)) != len(checks):
        raise MismatchError(f"Input should be a list of {len(checks)} values")
    return tuple(_at(index, checks[index], item) for index, item in enumerate(value))


def _mapping(check: _Check, value: Any) -> dict[str, Any]:
    return {key: _at(key, check, item) for key, item in _instance(dict, "dictionary", value).items()}


def _at(place: str | int, check: _Check, value: Any) -> Any:
    try:
        return check(value)
    except MismatchError as error:
        raise MismatchError(f"{place}: {error}") from None
