"""The schema of each mapping, from the fields of its class and from the rules that the class has only as code."""

from enum import StrEnum
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import PlainValidator
from pydantic.fields import FieldInfo

from rejuvd.config import components, fleet, hooks, loading, models, queries, systems, trees, values
from rejuvd.config.checks import Drain, Health
from rejuvd.config.quantities import format_duration, parse_duration
from rejuvd.config.schema.descriptions import DESCRIPTIONS, GATES
from rejuvd.config.schema.scalars import COUNT, FLAG, LEVEL_NAMES, TEXT, Schema, parser_of, scalar
from rejuvd.config.section import Section

_EMPTY: Schema = {"enum": [None, "null", "~"]}
_TREE: Schema = {"$ref": "#/definitions/tree"}


def _each_of(*keys: str) -> list[Schema]:
    return [{"required": [key]} for key in keys]


def _together(*pairs: tuple[str, str]) -> Schema:
    return {"dependencies": {one: [other] for pair in pairs for one, other in (pair, pair[::-1])}}


_STARTED: Schema = {"required": ["promql"], "properties": {"promql": {"required": ["started"]}}}
# What a class says in `prepare` and `check_keys`.
_RULES: dict[type, Schema] = {
    loading.WholeFile: {"patternProperties": {"^x-": {"description": "Ignored, so it can hold anchors."}}},
    components.Component: {"oneOf": [*_each_of(*components.LOCATORS), _STARTED]},
    components.Bounds: {"minProperties": 1},
    Health: {"dependencies": {"failures": ["every"]}},
    Drain: _together(("haproxy", "server"), ("command", "undo")),
    queries.Queries: {
        "anyOf": _each_of(*queries.ASKED),
        "dependencies": _together(("leak", "leak_limit"))["dependencies"] | {"up": ["started"]},
    },
    systems.PolicyConfig: {
        "oneOf": [*_each_of(*systems.PolicyConfig.exactly_one_of), {"maxProperties": 0}],
        "dependencies": {"restart_takes": ["overhead"]},
    },
    hooks.BlockerConfig: {"dependencies": {"alerts": ["prometheus"], "ignore": ["prometheus"]}},
    fleet.Tls: _together(("cert", "key")),
    fleet.Fleet: _together(("user", "password_file")),
}


def json_schema() -> Schema:
    head = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "rejuvd's configuration"}
    return head | _section(loading.WholeFile) | {"definitions": {"tree": _tree()}}


def _section(section: type[Section]) -> Schema:
    plain = section.__pydantic_generic_metadata__["origin"] or section
    texts = {key: text for base in reversed(section.__mro__) for key, text in DESCRIPTIONS.get(base, {}).items()}
    fields = {field.alias or name: field for name, field in section.model_fields.items()}
    properties = {key: _described(_field(section, key, field), texts.get(key)) for key, field in fields.items()}
    schema: Schema = {"type": "object", "properties": properties, "additionalProperties": False}
    if required := [key for key, field in fields.items() if field.is_required()]:
        schema["required"] = required
    if section.exactly_one_of:
        schema["oneOf"] = _each_of(*section.exactly_one_of)
    if levels := {pattern: properties[key] for key, pattern in LEVEL_NAMES.items() if key in properties}:
        schema["patternProperties"] = levels
    if "on" in properties:  # a parser of YAML 1.1 reads that key as true
        names = {"pattern": f"^({'|'.join(properties)}|true)$"}
        schema |= {"propertyNames": names, "additionalProperties": properties["on"]}
    return schema | _RULES.get(plain, {})


def _described(schema: Schema, text: str | None) -> Schema:
    """Beside a `$ref`, draft 7 would ignore it."""
    return ({"description": text} if text else {}) | ({"allOf": [schema]} if "$ref" in schema else schema)


def _field(section: type[Section], key: str, field: FieldInfo) -> Schema:
    schema = _value(field.annotation, *field.metadata)
    if section is loading.WholeFile:
        return _by_shape("object", schema, _EMPTY)
    if (section, key) == (components.Component, "leaks"):
        return _by_shape("object", schema, FLAG)
    default = _default(field)
    return schema if default is None else schema | {"default": default}


def _default(field: FieldInfo) -> Any:
    """As it would be written."""
    value = field.default
    if any(isinstance(each, PlainValidator) and parser_of(each) is parse_duration for each in field.metadata):
        return format_duration(value) if isinstance(value, float) else None
    if isinstance(value, values.Address | Path | StrEnum):
        return str(value)
    return value if isinstance(value, str | int | float) else None


def _by_shape(shape: str, schema: Schema, otherwise: Schema) -> Schema:
    """An editor reports the fault itself under `if`, where under `anyOf` it could only say that nothing fits."""
    return {"if": {"type": shape}, "then": schema, "else": otherwise}


def _value(annotation: Any, *metadata: Any) -> Schema:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if validator := next((each for each in metadata if isinstance(each, PlainValidator)), None):
        if validator.func is models._given:
            return _model()
        return _TREE if validator.func is trees._tree else scalar(validator)
    if origin is Annotated:
        return _value(*arguments)
    if origin in (Union, UnionType):  # None stands for a key that is left out
        (given,) = (each for each in arguments if each is not NoneType)
        return _value(given)
    if origin is dict:
        return {"type": "object", "additionalProperties": _value(arguments[1])}
    if origin is tuple:
        item = _value(arguments[0])
        many = {"type": "array", "items": item}
        return _by_shape("array", many, item) if get_args(values.Many)[1] in metadata else many
    return _section(annotation)


def _model() -> Schema:
    """One law or a law for each level, with `learn` or without; or `learn` alone."""
    learn = _section(models._Learning)["properties"]
    law, by_level = _section(models.Law), _section(models._ByLevel)
    one_law = {key: law[key] for key in ("required", "oneOf")} | {
        "propertyNames": {"enum": [*law["properties"], *learn]}
    }
    return by_level | {
        "properties": law["properties"] | by_level["properties"] | learn,
        "minProperties": 1,
        "dependencies": dict.fromkeys(law["properties"], one_law),
    }


def _tree() -> Schema:
    members = {"type": "array", "minItems": 1, "items": _TREE}
    gates = {name: name for name in trees._GATES} | trees._AS_IN_GALILEO
    special = {"at_least": COUNT, "spare": members | {"maxItems": trees.MAX_SPARES + 1}}
    properties = {
        key: _described(special.get(key, members), GATES.get(gate)) for key, gate in (gates | {"of": "of"}).items()
    }
    gate = {"properties": properties, "additionalProperties": False, "oneOf": _each_of(*gates)}
    return _by_shape("object", gate | _together(("at_least", "of")), TEXT)
