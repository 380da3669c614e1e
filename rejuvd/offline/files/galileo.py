"""Reads a dynamic fault tree in the Galileo format."""

from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from rejuvd.config.text import read_text
from rejuvd.errors import InputError
from rejuvd.offline.files.galileo_events import read_event
from rejuvd.offline.files.galileo_syntax import GATE, GalileoError, Token, shown, statements
from rejuvd.reliability.gates import (
    AtLeast,
    Dependency,
    HeadStart,
    InOrder,
    Ruled,
    Spare,
    Tree,
    TreeError,
    all_of,
    names,
    nodes,
    predecessors,
)
from rejuvd.reliability.lifetime import Chance, Member

MAX_MIB = 1
MAX_ELEMENTS = 5_000
MAX_DEPTH = 100
MAX_WRITTEN_OUT = 200_000
MAX_VOTE = 200
_RULES = ("fdep", "seq")
_GATES = "and, or, 2of3, vot2, pand, wsp, csp, hsp, spare, seq and fdep"


@dataclass(frozen=True, slots=True)
class GalileoTree:
    """A Galileo file's tree, with the name of its top, its members' lifetimes and notes on what had no effect."""

    top: str
    tree: Ruled
    members: Mapping[str, Member]
    notes: tuple[str, ...]


class _Gate(NamedTuple):
    name: Token
    kind: str
    children: Sequence[Token]

    def fault(self, message: str) -> GalileoError:
        return GalileoError(self.name.line, f"{shown(self.name.text)} {message}")


class _Built(NamedTuple):
    tree: Tree
    depth: int = 0
    size: int = 1  # with every repeat written out


def read_galileo(path: Path) -> GalileoTree:
    """Reads a Galileo file. Raises `InputError`, with the name and the line at fault."""
    reader = _Reader()
    try:
        for statement in statements(read_text(path, MAX_MIB)):
            reader.take(statement)
        if reader.top is None:
            raise InputError(f'{path} has no line such as toplevel "System"; so it is not a Galileo tree.')
        tree = reader.assemble(reader.top)
    except GalileoError as error:
        raise InputError(f"{path}, line {error.line}: {error}.") from None
    members = {name: reader.events[name] for name in names(tree)}
    notes = tuple(f"{path}, line {line}: {note}" for line, note in sorted(reader.notes(tree)))
    return GalileoTree(reader.top.text, tree, members, notes)


class _Reader:
    """Takes a file's statements one at a time, and then assembles them into a tree."""

    def __init__(self) -> None:
        self.top: Token | None = None
        self.events: dict[str, Member] = {}
        self._gates: dict[str, _Gate] = {}
        self._lines: dict[str, int] = {}
        self._without_effect: dict[str, list[str]] = {}
        self._built: dict[str, _Built] = {}

    def take(self, statement: Sequence[Token]) -> None:
        name, *rest = statement
        if name.word == "toplevel":
            if self.top or len(rest) != 1:
                raise GalileoError(name.line, "toplevel must be given once, with one name")
            self.top = rest[0]
            return
        if name.word == "param" and len(rest) == 1:
            raise GalileoError(name.line, f"{shown(rest[0].text)} is a param, and parameters are not supported")
        if name.text in self._lines:
            raise GalileoError(name.line, f"{shown(name.text)} is already defined on line {self._lines[name.text]}")
        if len(self._lines) == MAX_ELEMENTS:
            raise GalileoError(name.line, f"{shown(name.text)} is past the limit of {MAX_ELEMENTS:,} gates and events")
        if not rest:
            raise GalileoError(name.line, f"{shown(name.text)} needs a kind of gate or a lifetime")
        self._lines[name.text] = name.line
        self._define(name, rest)

    def _define(self, name: Token, rest: Sequence[Token]) -> None:
        kind = rest[0].text.lower()
        if GATE.fullmatch(kind):
            self._gates[name.text] = _Gate(name, kind, rest[1:])
        elif kind not in ("pdep", "rdep") and any(token.word == "=" for token in rest[:3]):
            self.events[name.text], without_effect = read_event(name, rest)
            self._built[name.text] = _Built(name.text)
            for key in without_effect:
                self._without_effect.setdefault(key, []).append(name.text)
        else:
            what = f"an inspection module ({shown(kind)})" if "insp" in kind else f"a {shown(kind)} gate"
            raise GalileoError(name.line, f"{shown(name.text)} is {what}, which is not supported. These are: {_GATES}")

    def assemble(self, top: Token) -> Ruled:
        for user, used in [("toplevel", [top]), *((shown(name), gate.children) for name, gate in self._gates.items())]:
            for token in used:
                if token.text not in self._lines:
                    raise GalileoError(token.line, f"{user} names {shown(token.text)}, which is not defined")
        if self._is_rule(top.text):
            raise GalileoError(top.line, f"toplevel names {shown(top.text)}, but an fdep or a seq cannot fail")
        for name in self._gates:
            self._build(name, ())
        if sum(self._built[name].size for name in self._gates if self._is_rule(name)) > MAX_WRITTEN_OUT:
            raise GalileoError(top.line, f"the rules are past the limit of {MAX_WRITTEN_OUT:,} names, written out")
        written = [self._dependency(gate) for gate in self._gates.values() if gate.kind == "fdep"]
        sudden = {name for rule in written for dependent in rule.dependents for name in names(dependent)}
        sudden.update(name for name, event in self.events.items() if isinstance(event, Chance))
        sequences = tuple(self._sequence(gate, sudden) for gate in self._gates.values() if gate.kind == "seq")
        dependencies = list(_in_turn(written, sequences))
        tree = self._built[top.text].tree
        reached = nodes(Ruled(tree, tuple(dependencies), sequences))
        # A gate that nothing names still takes spares.
        loose = (built.tree for built in self._built.values() if built.tree not in reached)
        rivals = (Dependency(gate, ()) for gate in loose if isinstance(gate, Spare) and reached.keys() & gate.members)
        return Ruled(tree, (*dependencies, *rivals), sequences)

    def _is_rule(self, name: str) -> bool:
        return name in self._gates and self._gates[name].kind in _RULES

    def _inputs(self, gate: _Gate) -> list[str]:
        return [child.text for child in gate.children if not self._is_rule(child.text)]

    def _build(self, name: str, path: tuple[str, ...]) -> _Built:
        """Returns the tree under a name, which is built only once. `path` has the gates above it."""
        if name in self._built:
            return self._built[name]
        gate = self._gates[name]
        if name in path:
            raise gate.fault(f"is in a cycle: {' > '.join(map(shown, (*path[path.index(name) :], name)))}")
        inputs = [self._build(child, (*path, name)) for child in self._inputs(gate) if len(path) <= MAX_DEPTH]
        depth = 1 + max((child.depth for child in inputs), default=0)
        size = 1 + sum(child.size for child in inputs)
        if max(depth, len(path)) > MAX_DEPTH:
            raise gate.fault(f"is nested past the limit of {MAX_DEPTH} gates deep")
        if size > MAX_WRITTEN_OUT:
            raise gate.fault(f"is past the limit of {MAX_WRITTEN_OUT:,} names, with every repeat written out")
        if not inputs:
            raise gate.fault("has no children that can fail")
        try:
            self._built[name] = _Built(_tree(gate, tuple(child.tree for child in inputs)), depth, size)
        except TreeError as error:
            raise gate.fault(f"cannot be accepted: {error}") from None
        return self._built[name]

    def _dependency(self, gate: _Gate) -> Dependency:
        trigger, *dependents = (self._built[name].tree for name in self._inputs(gate))
        if not dependents or self._is_rule(gate.children[0].text):
            raise gate.fault("needs a trigger that can fail, and then its dependents")
        return Dependency(trigger, tuple(dependents))

    def _sequence(self, gate: _Gate, sudden: Container[str]) -> tuple[Tree, ...]:
        """Returns a seq's children. It forbids only the failure that would fail one of them before its turn.

        Under `or` gates that is the failure of any event, so all of them wait. `sudden` has the events that can fail
        at the same moment as others.
        """
        children: list[Tree] = []
        earlier: set[str] = set()
        for name in self._inputs(gate):
            child = self._built[name].tree
            events = names(child)
            if children and not (all(map(_fails_with_any, nodes(child))) and earlier.isdisjoint(events)):
                if event := next((event for event in events if event in sudden), None):
                    raise gate.fault(
                        f"may have to hold {shown(event)} back in {shown(name)}, which is not supported for an event "
                        "that has prob or is the dependent of an fdep"
                    )
                child = HeadStart(1, (child,))
            children.append(child)
            earlier.update(events)
        return tuple(children)

    def notes(self, tree: Ruled) -> Iterator[tuple[int, str]]:
        """Yields a line and a note for the attributes that have no effect, and for the events that the top ignores."""
        for key, events in self._without_effect.items():
            yield self._lines[events[0]], f"{key} has no effect, on {_first_and_count(events)}"
        reached = nodes(tree)
        if unused := [name for name in self.events if name not in reached]:
            yield self._lines[unused[0]], f"the top does not depend on {_first_and_count(unused)}"


def _tree(gate: _Gate, children: tuple[Tree, ...]) -> Tree:
    kind = GATE.fullmatch(gate.kind)
    assert kind is not None
    if kind["of"] and int(kind["of"]) not in (len(children), len(gate.children)):
        raise TreeError(f"it is {gate.kind}, and has {len(children)} children")
    if count := kind["vote"] or kind["count"]:
        if min(int(count), len(children) + 1 - int(count)) > MAX_VOTE:
            raise TreeError(f"a vote must be within the limit of {MAX_VOTE} from either none or all")
        return AtLeast(int(count), children)
    if gate.kind.startswith("pand"):
        return InOrder(children)
    if "sp" in gate.kind:
        return Spare(children, gate.name.text)
    return AtLeast(len(children) if gate.kind == "and" else 1, children)


def _in_turn(dependencies: Sequence[Dependency], sequences: Sequence[Sequence[Tree]]) -> Iterator[Dependency]:
    """Yields the dependencies, rewritten so that a dependent in a sequence waits for its turn.

    A seq forbids any other order even to an fdep.
    """
    waits = predecessors(sequences)
    for rule in dependencies:
        dependents = [name for dependent in rule.dependents for name in names(dependent)]
        if free := tuple(name for name in dependents if name not in waits):
            yield Dependency(rule.trigger, free)
        yield from (Dependency(all_of(rule.trigger, *waits[name]), (name,)) for name in dependents if name in waits)


def _fails_with_any(node: Tree) -> bool:
    return isinstance(node, str) or (isinstance(node, AtLeast) and node.count == 1)


def _first_and_count(events: Sequence[str]) -> str:
    return shown(events[0]) + (f" and {len(events) - 1:,} more" if len(events) > 1 else "")
