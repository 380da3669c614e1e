"""Reads the fault tree under `fails_when:`."""

from collections.abc import Collection
from typing import Annotated, Any

from pydantic import PlainValidator, ValidationInfo

from rejuvd.config.faults import Key, choices, quoted
from rejuvd.config.section import Problem, context_of, refuse
from rejuvd.config.values import parse_count
from rejuvd.reliability.solver import structure
from rejuvd.reliability.tree import AtLeast, Spare, Tree, TreeError

MAX_SPARES = 64

_GATES = ("any", "all", "spare", "at_least")
_ACCEPTED = "a component's name, or a mapping with one of any, all, spare, or at_least with of"


class _Reader:
    """Goes on past a fault, with a stand-in for the faulty part."""

    def __init__(self, components: Collection[str]) -> None:
        self.problems: list[Problem] = []
        self._components = components

    def tree(self, value: Any, key: Key) -> Tree:
        if not isinstance(value, dict):
            return self._name(value, key, _ACCEPTED)
        gates = [name for name in value if name in _GATES]
        unknown = [name for name in value if name not in (*_GATES, "of")]
        for name in unknown:
            self._fault((*key, name), f"unknown gate.{choices(name, _GATES)}")
        if len(gates) != 1:
            return self._fault(key, f"expected {_ACCEPTED}.") if gates or not unknown else ""
        if (gates == ["at_least"]) != ("of" in value):
            return self._fault(key, "at_least and of go together, as in {at_least: 2, of: [A, B, C]}.")
        gate = gates[0]
        under = "of" if gate == "at_least" else gate
        items = value[under]
        if not isinstance(items, list) or not items:
            return self._fault((*key, under), f"got {quoted(items)}; expected a list of one or more members.")
        if gate == "spare":
            return self._spare(items, (*key, under))
        children = tuple(self.tree(item, (*key, under, index)) for index, item in enumerate(items))
        if gate == "at_least":
            return self._at_least(value[gate], children, (*key, gate))
        return AtLeast(1 if gate == "any" else len(children), children)

    def _at_least(self, count: Any, children: tuple[Tree, ...], key: Key) -> Tree:
        try:
            return AtLeast(parse_count(str(count)), children)
        except ValueError:
            return self._fault(key, f"got {quoted(count)}; expected a whole number from 1 to {len(children)}.")

    def _spare(self, items: list[Any], key: Key) -> Tree:
        if len(items) > MAX_SPARES + 1:
            return self._fault(key, f"has {len(items) - 1} spares, past the limit of {MAX_SPARES}.")
        accepted = "a component's name; a spare gate's members cannot be gates"
        members = [self._name(item, (*key, index), accepted) for index, item in enumerate(items)]
        for index, name in enumerate(members):
            if name and name in members[:index]:
                self._fault((*key, index), f"{name} cannot be its own spare. Name it once in this gate.")
        return Spare(tuple(dict.fromkeys(members)))

    def _name(self, value: Any, key: Key, accepted: str) -> str:
        if not isinstance(value, str):
            return self._fault(key, f"got {quoted(value)}; expected {accepted}.")
        if value not in self._components:
            return self._fault(key, f"no component is named {quoted(value)}.{choices(value, self._components)}")
        return value

    def _fault(self, key: Key, message: str) -> str:
        self.problems.append((key, message))
        return ""


def _tree(value: Any, info: ValidationInfo) -> Tree:
    reader = _Reader(context_of(info).components)
    tree = reader.tree(value, ())
    refuse(reader.problems)
    try:
        structure(tree)
    except TreeError as error:
        refuse([((), f"{error}.")])
    return tree


TreeValue = Annotated[Tree, PlainValidator(_tree)]
