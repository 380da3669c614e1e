"""What a shell offers for a value: files, and the names in the configuration. Loaded only while it completes."""

import os
import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click
from click.shell_completion import CompletionItem

from rejuvd.config.paths import DEFAULT_CONFIG
from rejuvd.errors import InputError


def add_suggestions(command: click.Command) -> None:
    """Adds completion to each parameter that is a `Path`, or is named `system` or `component`."""
    for parameter in command.params:
        if getattr(parameter.type, "func", None) is Path:
            parameter.type = click.Path(readable=False, path_type=Path)
        elif parameter.name in ("system", "component"):
            parameter.type = _Name()


class _Name(click.types.StringParamType):
    def shell_complete(
        self, ctx: click.Context, param: click.Parameter, incomplete: str
    ) -> "list[CompletionItem[str]]":  # in quotes, since the class is not generic in click 8.2
        file = _configuration(ctx)
        names = _section(file, "components") if param.name == "component" else _systems(file)
        for_bash = os.environ.get("_REJUVD_COMPLETE", "").startswith("bash")  # bash inserts a word unquoted
        return [
            CompletionItem(shlex.quote(name) if for_bash else name)
            for name in names
            if name.startswith(incomplete) and name.isprintable()
        ]


def _configuration(context: click.Context) -> Any:
    """Returns the parsed configuration, or None if it cannot be read. It is not validated, which would be slow."""
    from rejuvd.config.document import read_document
    from rejuvd.config.includes import with_includes

    paths = (scope.params.get("config") for scope in (context, context.find_root()))
    path = next((path for path in paths if isinstance(path, Path) and path != DEFAULT_CONFIG), DEFAULT_CONFIG)
    try:
        return with_includes(read_document(Path(os.path.expanduser(path)))).value
    except InputError:
        return None


def _section(file: Any, key: str) -> dict[str, Any]:
    section = file.get(key) if isinstance(file, dict) else None
    return section if isinstance(section, dict) else {}


def _systems(file: Any) -> dict[str, Any]:
    """Returns the systems by name, with the missions and the components that are systems of their own."""
    systems = _section(file, "systems")
    trees = (system.get("fails_when") for system in systems.values() if isinstance(system, dict))
    members = {name for tree in trees for name in _leaves(tree)}
    alone = {name: component for name, component in _section(file, "components").items() if name not in members}
    return systems | alone | _section(file, "missions")


def _leaves(tree: Any) -> Iterator[str]:
    """Yields the names in a `fails_when` tree, and skips any part of it that is malformed."""
    if isinstance(tree, str):
        yield tree
    elif isinstance(tree, dict):
        for members in tree.values():
            if isinstance(members, list):
                for member in members:
                    yield from _leaves(member)
