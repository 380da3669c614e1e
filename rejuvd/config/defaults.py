"""`defaults:` gives keys to every component and every system that does not say otherwise.

They are merged in before anything is checked, so a fault that a default causes is reported on the default's line.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any, ClassVar, get_args, get_origin

from rejuvd.config import wildcards
from rejuvd.config.components import LOCATORS, Component
from rejuvd.config.document import MAX_NODES, Document, Node, mapping_of
from rejuvd.config.faults import ConfigError
from rejuvd.config.includes import EMPTY
from rejuvd.config.reading import Place, Reader, read_as
from rejuvd.config.section import RefusedError, Section, fields_of, refuse
from rejuvd.config.systems import System
from rejuvd.config.trees import names_in

NEVER_A_DEFAULT = (*LOCATORS, "fails_when")
_ABOUT_ONE_VALUE = ("got ", "expected ", "unknown key", "has no value", "no component is named")  # as messages begin


class SomeKeysOf:
    """Marks a mapping that has some of a section's keys, and need not be whole."""

    def __init__(self, section: type[Section]) -> None:
        self.section = section

    def check(self, value: Any, place: Place) -> dict[str, Any]:
        """Checks each key and its value by itself. What they amount to together shows where they are used."""
        if not isinstance(value, dict):
            raise ValueError("a mapping of keys")
        problems = [((key,), "cannot have a default.") for key in value if key in NEVER_A_DEFAULT]
        try:
            read_as(self.section, wildcards.filled(value, wildcards.EXAMPLE), context=place.context)
        except RefusedError as error:
            refuse([*problems, *(each for each in error.problems if each[1].startswith(_ABOUT_ONE_VALUE))])
        refuse([*problems])
        return value


_OF_A_COMPONENT, _OF_A_SYSTEM = SomeKeysOf(Component), SomeKeysOf(System)


class Defaults(Section):
    """The `defaults:` section."""

    sections: ClassVar[dict[str, tuple[str, type[Section]]]] = {
        "component": ("components", Component),
        "system": ("systems", System),
    }

    component: Annotated[dict[str, Any], Reader(_OF_A_COMPONENT.check), _OF_A_COMPONENT] | None = None
    """Keys for every component that does not give them."""
    system: Annotated[dict[str, Any], Reader(_OF_A_SYSTEM.check), _OF_A_SYSTEM] | None = None
    """Keys for every system that does not give them, and for each component that is a system of its own."""


def with_defaults(document: Document) -> Document:
    """Returns the document with its defaults in each entry. A component in no system gets one, to carry them."""
    defaults = _child(document.root, "defaults")
    places = dict(document.root.places)
    for key, (name, section) in Defaults.sections.items():
        if not (default := _child(defaults, key)) or not default.value:
            continue
        default = replace(default, file=default.file or "")
        entries = dict(written.places) if (written := _child(document.root, name)) else {}
        if section is System and (written or document.value.get(name) in EMPTY):
            entries |= {each: place for each, place in _implied_systems(document) if each not in entries}
        if default.size * len(entries) > MAX_NODES:
            message = f"comes to more than the limit of {MAX_NODES:,} nodes, once it is in every entry."
            raise ConfigError(document.path, [*document.faults, document.fault(("defaults", key), message)])
        if entries:
            merged = {each: (line, _merged(node, default, section)) for each, (line, node) in entries.items()}
            places[name] = places.get(name, (default.line,))[0], mapping_of(merged, default.line)
    return document if defaults is None else replace(document, root=mapping_of(places, document.root.line))


def _child(node: Node | None, key: str) -> Node | None:
    """Returns the mapping under this key, if there is one."""
    child = node.places[key][1] if node and key in node.places else None
    return child if child and isinstance(child.value, dict) else None


def _implied_systems(document: Document) -> Iterator[tuple[str | int, tuple[int, Node]]]:
    """Yields a system for each component that no tree names. Its faults are placed on that component's line."""
    components, systems = (_child(document.root, name) for name in ("components", "systems"))
    trees = [each.get("fails_when") for each in (systems.value.values() if systems else ()) if isinstance(each, dict)]
    named = set(names_in(trees))
    for name, (line, node) in components.places.items() if components else ():
        if name not in named:
            yield name, (line, replace(mapping_of({"fails_when": (line, Node(name, line))}, line), file=node.file))


def _merged(own: Node, default: Node, section: type[Section] | None) -> Node:
    """Returns a mapping with the keys of the default that it lacks, and that go with those it has."""
    if not isinstance(own.value, dict) or not isinstance(default.value, dict):
        return own
    places = dict(own.places)
    for key, (line, node) in default.places.items():
        inner, given = _section_under(section, str(key)), replace(node, file=default.file)
        if key in own.places and own.value[key] in EMPTY:
            del places[key]
        elif key in own.places and (inner or key == "signals"):
            places[key] = own.places[key][0], _merged(own.places[key][1], given, inner)
        elif key not in own.places and _suits(section, str(key), own.value, default.value) and _is_whole(inner, node):
            places[key] = line, given
    return replace(mapping_of(places, own.line), file=own.file)


def _section_under(section: type[Section] | None, key: str) -> type[Section] | None:
    """Returns the section that a key holds, if that is one mapping and no list of them."""
    annotation = fields_of(section)[key].hint if section and key in fields_of(section) else None
    annotation = get_args(annotation)[0] if get_origin(annotation) is Annotated else annotation
    kinds = (annotation, *get_args(annotation)) if type(None) in get_args(annotation) else (annotation,)
    classes = (get_origin(kind) or kind for kind in kinds)
    return next((kind for kind in classes if isinstance(kind, type) and issubclass(kind, Section)), None)


def _suits(section: type[Section] | None, key: str, own: dict[str, Any], default: dict[str, Any]) -> bool:
    """Says whether a default goes with an entry's own keys. A default `http` does not go with a `tcp`, nor its `ca`."""
    if section is None:
        return True
    is_of_another_kind = not own.keys().isdisjoint(section.exactly_one_of)
    keys = own.keys() | {each for each in default if not (is_of_another_kind and each in section.exactly_one_of)}
    needs = [dependent.choices for dependent in section.dependents if dependent.key == key]
    needs += [(other,) for pair in section.together for other in pair if key in pair and is_of_another_kind]
    return key in keys and key not in NEVER_A_DEFAULT and all(map(keys.intersection, needs))


def _is_whole(section: type[Section] | None, default: Node) -> bool:
    """Says whether a default can stand alone. One such as `health: {timeout: 90s}` only fills in an entry's own."""
    if section is None or not isinstance(default.value, dict):
        return True
    given = section.prepare(default.value)
    required = (key for key, field in fields_of(section).items() if field.is_required)
    return all(key in given for key in required) and not any((*section.broken_rules(given), *section.check_keys(given)))
