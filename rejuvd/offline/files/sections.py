"""Reads an analysis's own YAML file."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from rejuvd.config.document import read_document
from rejuvd.config.faults import ConfigError
from rejuvd.config.section import Section, problems_in

S = TypeVar("S", bound=Section)


def read_section(path: Path, kind: type[S], context: Callable[[dict[str, Any]], object] = lambda _: None) -> S:
    """`context` gathers the names that values may refer to, before any is checked. Raises with every fault."""
    document = read_document(path)
    given = {} if document.value is None else document.value
    faults = list(document.faults)
    try:
        section = kind.model_validate(given, context=context(given if isinstance(given, dict) else {}))
    except ValidationError as error:
        faults += [document.fault(*each) for each in problems_in(error)]
    if faults:
        raise ConfigError(path, faults)
    return section


def mappings_in(value: Any) -> list[tuple[int, dict[str, Any]]]:
    """The mappings of a list that has not been checked yet, each with its index."""
    return [pair for pair in enumerate(value) if isinstance(pair[1], dict)] if isinstance(value, list) else []
