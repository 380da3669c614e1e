"""Generates a JSON Schema of the configuration, for editors, from the classes of its sections.

Keys, defaults, descriptions and the rules between keys come from each `Section`, and each value's spelling from its
type. The schema accepts whatever the reader does, and `rejuvd check` has the last word.
"""

import ast
import inspect
from collections.abc import Mapping
from enum import StrEnum
from functools import cache
from itertools import pairwise
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from rejuvd.config import models, spellings, trees, values
from rejuvd.config.defaults import NEVER_A_DEFAULT, SomeKeysOf
from rejuvd.config.loading import WholeFile
from rejuvd.config.quantities import format_duration
from rejuvd.config.reading import BRACKETS_OPTIONAL, Reader
from rejuvd.config.section import Field, Section, fields_of, requiring
from rejuvd.config.spellings import Schema, Spelling, any_case

_EMPTY: Schema = {"enum": [None, "null", "~"]}
_WHICH_KEYS = ("required", "oneOf", "anyOf", "dependencies", "if", "then", "else")
_TREE: Schema = {"$ref": "#/definitions/tree"}


def json_schema() -> Schema:
    """Returns the schema of a whole configuration file, in JSON Schema's draft 7."""
    schema = _section(WholeFile)
    schema["properties"] = {
        key: section if key == "include" else _may_be_empty(section) for key, section in schema["properties"].items()
    }
    head = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "rejuvd's configuration"}
    return head | schema | {"definitions": {"tree": _tree()}}


def _section(hint: Any) -> Schema:
    section: type[Section] = get_origin(hint) or hint
    fields, descriptions = fields_of(hint), _descriptions(get_origin(hint) or hint)
    properties = {key: _described(_field(field), descriptions.get(field.attribute)) for key, field in fields.items()}
    schema: Schema = {"type": "object", "properties": properties, "additionalProperties": False}
    pairs = [*section.together, *(pair[::-1] for pair in section.together)]
    rules = {
        "required": [key for key, field in fields.items() if field.is_required],
        "oneOf": requiring(*section.exactly_one_of),
        "dependencies": {key: [partner] for key, partner in pairs}
        | {dependent.key: _any_of(dependent.choices) for dependent in section.dependents},
        "patternProperties": {
            f"^{any_case([key])}$": properties[key] for key in map(str, models.Level) if key in fields
        },
    }
    schema |= {keyword: rule for keyword, rule in rules.items() if rule}
    if "on" in properties:  # a parser of YAML 1.1 reads that key as true
        names = {"pattern": f"^({'|'.join(properties)}|true)$"}
        schema |= {"propertyNames": names, "additionalProperties": properties["on"]}
    return schema | section.schema_rules()


def _any_of(keys: tuple[str, ...]) -> list[str] | Schema:
    """Returns a dependency on any one of these keys. For a single key it is a list, which editors explain best."""
    return list(keys) if len(keys) == 1 else {"anyOf": requiring(*keys)}


@cache
def _descriptions(section: type[Section]) -> dict[str, str]:
    """Returns the string below each field, by key. They are read from the source, so the daemon never holds them."""
    descriptions = {}
    for base in reversed(section.__mro__):
        if issubclass(base, Section):
            for statement, following in pairwise(ast.iter_child_nodes(ast.parse(inspect.getsource(base)).body[0])):
                match statement, following:
                    case ast.AnnAssign(target=ast.Name(id=key)), ast.Expr(value=ast.Constant(value=str(text))):
                        descriptions[key] = text
    return descriptions


def _field(field: Field) -> Schema:
    """Returns the schema of a field's value, with its default as it would be written."""
    schema, default = _value(field.hint), field.default
    if spellings.DURATION in get_args(field.hint) and isinstance(default, float):
        default = format_duration(default)
    elif isinstance(default, values.Address | Path | StrEnum):
        default = str(default)
    return schema | {"default": default} if isinstance(default, str | int | float) else schema


def _value(annotation: Any, *marks: Any) -> Schema:
    """Returns the schema of a value of this type. `marks` is what `Annotated` has attached to the type."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if any(isinstance(mark, Reader) for mark in marks):
        return _read_whole(annotation, marks)
    if origin is Annotated:
        return _value(*arguments)
    if origin in (Union, UnionType):  # None stands for a key that is left out
        (given,) = (argument for argument in arguments if argument is not NoneType)
        return _value(given)
    if origin is Mapping:
        names = _spelling(get_args(arguments[0]))
        mapping = {"type": "object", "additionalProperties": _value(arguments[1])} | _spelling(marks)
        return mapping | {"propertyNames": names} if names else mapping
    if origin is tuple:
        item = _value(arguments[0])
        many = {"type": "array", "items": item}
        return _by_shape("array", many, item) if BRACKETS_OPTIONAL in marks else many
    shorthand = _spelling(marks)
    return _by_shape("object", _section(annotation), shorthand) if shorthand else _section(annotation)


def _read_whole(annotation: Any, marks: tuple[Any, ...]) -> Schema:
    """Returns the schema of a value that one function reads whole, so that its type does not show how it is written."""
    if some := next((mark for mark in marks if isinstance(mark, SomeKeysOf)), None):
        return _in_part(_section(some.section), NEVER_A_DEFAULT)
    if annotation is models.Given:
        return _model()
    if get_args(trees.TreeValue)[1] in marks:
        return _TREE
    if isinstance(annotation, type) and issubclass(annotation, StrEnum):
        words = list(map(str, annotation))  # for the editor to offer
        return {"anyOf": [{"enum": words}, spellings.matching(any_case(words), *words).keywords]}
    return _spelling(marks) or spellings.TEXT.keywords


def _in_part(schema: Schema, without: tuple[str, ...] = ()) -> Schema:
    """Returns the schema of a section without its rules on which keys are needed, and so for the sections in it."""
    if "properties" not in schema:
        return schema
    relaxed = {keyword: rule for keyword, rule in schema.items() if keyword not in _WHICH_KEYS}
    allowed = {key: value for key, value in schema["properties"].items() if key not in without}
    return relaxed | {"properties": {key: _in_part(value) for key, value in allowed.items()}}


def _spelling(marks: tuple[Any, ...]) -> Schema:
    """Returns the keywords of all the `Spelling` marks among these. Where two have one keyword, the later counts."""
    return {key: value for mark in marks if isinstance(mark, Spelling) for key, value in mark.keywords.items()}


def _model() -> Schema:
    """Returns the schema of a model: one law or a law for each level, with `learn` or without; or `learn` alone."""
    learn, law, by_level = _section(models.Learning)["properties"], _section(models.Law), _section(models.ByLevel)
    one_law = {
        "required": law["required"],
        "oneOf": law["oneOf"],
        "propertyNames": {"enum": [*law["properties"], *learn]},
    }
    return by_level | {
        "properties": law["properties"] | by_level["properties"] | learn,
        "minProperties": 1,
        "dependencies": dict.fromkeys(law["properties"], one_law),
    }


def _tree() -> Schema:
    """Returns the schema of a fault tree, which is a gate or a component's name."""
    members = {"type": "array", "minItems": 1, "items": _TREE}
    gates = {name: name for name in trees.GATES} | trees.AS_IN_GALILEO
    special = {"at_least": spellings.COUNT.keywords, "spare": members | {"maxItems": trees.MAX_SPARES + 1}}
    properties = {key: _described(special.get(key, members), trees.GATES[gate]) for key, gate in gates.items()}
    gate = {
        "properties": properties | {"of": _described(members, "The members that at_least counts.")},
        "additionalProperties": False,
        "oneOf": requiring(*gates),
        "dependencies": {"at_least": ["of"], "of": ["at_least"]},
    }
    return _by_shape("object", gate, spellings.TEXT.keywords)


def _may_be_empty(section: Schema) -> Schema:
    """Returns the schema of a section of the file, all of whose lines may be commented out."""
    mapping = {keyword: rule for keyword, rule in section.items() if keyword != "description"}
    return _described(_by_shape("object", mapping, _EMPTY), section.get("description"))


def _described(schema: Schema, text: str | None) -> Schema:
    """Returns the schema with a description. A `$ref` is wrapped, since draft 7 ignores what stands beside one."""
    return ({"description": text} if text else {}) | ({"allOf": [schema]} if "$ref" in schema else schema)


def _by_shape(shape: str, schema: Schema, otherwise: Schema) -> Schema:
    """Returns a schema that applies `schema` to a value of the JSON type `shape`, and `otherwise` to any other.

    It uses `if`, under which an editor reports the fault itself. Under `anyOf` it could only say that nothing fits.
    """
    return {"if": {"type": shape}, "then": schema, "else": otherwise}
