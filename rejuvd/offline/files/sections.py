"""Reads an analysis's own YAML file."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from rejuvd.config.document import read_document
from rejuvd.config.reading import S, validated


def read_section(path: Path, kind: type[S], context: Callable[[dict[str, Any]], object] = lambda _: None) -> S:
    """Reads a YAML file as a section of this kind. Raises an error that lists every fault in it.

    `context` gathers the names that values may refer to, before any is checked.
    """
    document = read_document(path)
    return validated(document, kind, context(document.value if isinstance(document.value, dict) else {}))


def mappings_in(value: Any) -> list[tuple[int, dict[str, Any]]]:
    """Returns the mappings in a list that has not been checked yet, each after its index."""
    return [pair for pair in enumerate(value) if isinstance(pair[1], dict)] if isinstance(value, list) else []
