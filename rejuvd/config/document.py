"""Parses YAML into mappings, lists and text, with the line of every key.

YAML 1.1 guesses types, and so reads `22:30` as 1350 and `no` as false. Here every scalar stays text until the key
that it belongs to says what it is. The document is built from the parser's events, so that the limits hold before
anything large or deep exists.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import yaml

from rejuvd.config.faults import ConfigError, Fault, Key, dotted
from rejuvd.config.text import MAX_MIB, read_text

MAX_NODES = 200_000
MAX_DEPTH = 64

_TOO_DEEP = f"nested past the limit of {MAX_DEPTH} levels."
_PARSER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_STANDARD_TAGS = {None, "!"} | {
    f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "map", "seq", "merge")
}
# Text pasted from a web page has no-break spaces where YAML needs plain ones.
_NO_BREAK_SPACES = re.compile(r"^[ \xa0-]+|(?<=[:,\[{])\xa0+|\xa0+(?=[#\]}]|$)", re.MULTILINE)


@dataclass(slots=True)
class Node:
    """A value of the document, with what is needed to place its faults and to hold an alias of it to the limits."""

    value: Any
    line: int
    places: dict[str | int, tuple[int, "Node"]] = field(default_factory=dict)  # each child, and its key's line
    size: int = 1  # the nodes in it, itself included, with aliases expanded
    height: int = 0  # the levels of lists and mappings in it
    file: str | None = None  # where it was written: "" for the main file, and None for the same as its parent


Places: TypeAlias = dict[str | int, tuple[int, Node]]
_NO_PLACES: Places = {}  # which all scalars share


def mapping_of(places: Places, line: int) -> Node:
    """Returns a mapping that has these keys, each with its line and its value."""
    return Node({name: child.value for name, (_, child) in places.items()}, line, places)


@dataclass(frozen=True, slots=True)
class Document:
    """A parsed YAML file, with the faults that did not stop the parsing."""

    path: Path
    faults: list[Fault]
    root: Node
    length: int = 0  # of its text
    included: tuple[Path, ...] = ()  # the other files whose entries it has

    @property
    def value(self) -> Any:
        """Returns the content as dicts, lists and strings, with None where a value is left empty."""
        return self.root.value

    def fault(self, key: Key, message: str) -> Fault:
        """Returns a fault on the line of this key or, if the file does not have it, of the nearest key above."""
        line, node, file = self.root.line, self.root, ""
        for part in key:
            if part == 0 and isinstance(node.value, dict):  # a list of one may be written without its brackets
                continue
            if part not in node.places:
                break
            line, node = node.places[part]
            file = file if node.file is None else node.file
        return Fault(line, dotted(key), message, file=file)


def read_document(path: Path) -> Document:
    """Reads a YAML file. Raises `ConfigError` where reading cannot go on; lesser faults are in the document."""
    return parse_document(read_text(path, MAX_MIB), path)


def parse_document(text: str, path: Path) -> Document:
    """Does what `read_document` does, for text that has already been read from that file."""
    if "\xa0" in text:
        text = _NO_BREAK_SPACES.sub(lambda match: match[0].replace("\xa0", " "), text)
    builder = _Builder(path, yaml.parse(text, _PARSER))
    try:
        return Document(path, builder.faults, builder.document(), len(text))
    except yaml.YAMLError as error:
        raise ConfigError(path, [*builder.faults, _syntax_fault(error, text)]) from error


def _syntax_fault(error: yaml.YAMLError, text: str) -> Fault:
    """Returns the parser's error as a fault, with advice for the common mistakes."""
    if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
        control = yaml.reader.Reader.NON_PRINTABLE.search(text)
        line = text.count("\n", 0, control.start()) + 1 if control else 1
        return Fault(line, "", "a control character, which YAML does not allow.")
    lines = text.split("\n")
    index = min(error.problem_mark.line, len(lines) - 1)
    if "nesting depth" in str(error.problem):  # libyaml reads ahead, and may meet its own limit first
        return Fault(index + 1, "", _TOO_DEEP)
    message = f"not valid YAML: {error.problem}"
    if error.context and error.context_mark:
        message += f" {error.context} from line {error.context_mark.line + 1}"
    if re.match(r" *\t", lines[index]):
        return Fault(index + 1, "", f"{message}. Indent with spaces, not tabs.")
    if "{instance}" in lines[index]:
        return Fault(index + 1, "", f"{message}. Put text with {{instance}} in quotes.")
    if "escape" in message:
        return Fault(index + 1, "", f"{message}. Put text with backslashes in single quotes.")
    return Fault(index + 1, "", f"{message}.")


class _Builder:
    """Builds the nodes of one document from the parser's events, within `MAX_NODES` and `MAX_DEPTH`."""

    def __init__(self, path: Path, events: Iterator[Any]) -> None:
        self.faults: list[Fault] = []
        self._path = path
        self._events = events
        self._anchors: dict[str, Node] = {}
        self._texts: dict[str, str] = {}
        self._count = 0

    def document(self) -> Node:
        root = Node(None, 1)
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                node = self._node(next(self._events), ())
                if root.value is not None and node.value is not None:
                    raise self._fatal(node.line, (), "a second YAML document. A file holds one; remove the `---`.")
                root = root if node.value is None else node
        return root

    def _node(self, event: Any, key: Key) -> Node:
        line, before = event.start_mark.line + 1, self._count
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._fatal(line, key, f"*{event.anchor} needs a complete &{event.anchor} above it.")
            node = self._anchors[event.anchor]
            self._admit(node.size, len(key) + node.height, line, key)
            return node
        depth = len(key) if isinstance(event, yaml.ScalarEvent) else len(key) + 1
        self._admit(1, depth, line, key)
        if event.tag not in _STANDARD_TAGS:
            self.faults.append(
                Fault(line, dotted(key), f"the tag {event.tag} means nothing here. Quote it if it is text.")
            )
        if isinstance(event, yaml.ScalarEvent):
            node = Node(self._shared(event.value) if event.value or event.style else None, line, _NO_PLACES)
        else:
            node = self._list(line, key) if isinstance(event, yaml.SequenceStartEvent) else self._mapping(line, key)
            node.size = self._count - before
            node.height = 1 + max((child.height for _, child in node.places.values()), default=0)
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _shared(self, text: str) -> str:
        """Returns one object for all equal texts, since thousands of components repeat the same keys and values."""
        return self._texts.setdefault(text, text)

    def _list(self, line: int, key: Key) -> Node:
        node = Node([], line)
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            child = self._node(event, (*key, len(node.value)))
            node.places[len(node.value)] = (event.start_mark.line + 1, child)
            node.value.append(child.value)
        return node

    def _mapping(self, line: int, key: Key) -> Node:
        written: Places = {}
        merged: Places = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            key_line, name = event.start_mark.line + 1, self._node(event, key).value
            if not isinstance(name, str):
                raise self._fatal(key_line, key, "a key must be text.")
            child = self._node(next(self._events), (*key, name))
            if name == "<<" and not getattr(event, "style", None):
                merged = self._merged(child, key_line, key) | merged
            elif name in written:
                self.faults.append(
                    Fault(key_line, dotted((*key, name)), f"given twice, first on line {written[name][0]}. Keep one.")
                )
            else:
                written[name] = (key_line, child)
        return mapping_of(merged | written, line)

    def _merged(self, source: Node, line: int, key: Key) -> Places:
        """Returns the keys that `<<` brings in. Where several mappings have a key, the first one counts."""
        sources = [child for _, child in source.places.values()] if isinstance(source.value, list) else [source]
        if not all(isinstance(mapping.value, dict) for mapping in sources):
            raise self._fatal(line, key, "<< takes a mapping, or a list of mappings.")
        return {name: place for mapping in reversed(sources) for name, place in mapping.places.items()}

    def _admit(self, nodes: int, depth: int, line: int, key: Key) -> None:
        """Counts these nodes in, and raises `ConfigError` if the document is then too large or too deep."""
        self._count += nodes
        if self._count > MAX_NODES:
            raise self._fatal(line, key[:4], f"past the limit of {MAX_NODES:,} nodes, with aliases expanded.")
        if depth > MAX_DEPTH:
            raise self._fatal(line, key[:4], _TOO_DEEP)

    def _fatal(self, line: int, key: Key, message: str) -> ConfigError:
        return ConfigError(self._path, [*self.faults, Fault(line, dotted(key), message)])
