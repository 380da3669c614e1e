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
    """To each parameter that is a `Path`, or is named `system` or `component`."""
    for parameter in command.params:
        if getattr(parameter.type, "func", None) is Path:
            parameter.type = click.Path(readable=False, path_type=Path)
        elif parameter.name in ("system", "component"):
            parameter.type = _Name()


class _Name(click.types.StringParamType):
    def shell_complete(self, ctx: click.Context, param: click.Parameter, incomplete: str) -> list[CompletionItem[str]]:
        file = _configuration(ctx)
        names = _section(file, "components") if param.name == "component" else _systems(file)
        for_bash = os.environ.get("_REJUVD_COMPLETE", "").startswith("bash")  # which inserts a word as it is
        return [
            CompletionItem(shlex.quote(name) if for_bash else name)
            for name in names
            if name.startswith(incomplete) and name.isprintable()
        ]


def _configuration(context: click.Context) -> Any:
    """Unchecked, since that would be slow. None if it cannot be read."""
    from rejuvd.config.document import read_document

    given = (each.params.get("config") for each in (context, context.find_root()))
    path = next((each for each in given if isinstance(each, Path) and each != DEFAULT_CONFIG), DEFAULT_CONFIG)
    try:
        return read_document(Path(os.path.expanduser(path))).value
    except InputError:
        return None


def _section(file: Any, key: str) -> dict[str, Any]:
    found = file.get(key) if isinstance(file, dict) else None
    return found if isinstance(found, dict) else {}


def _systems(file: Any) -> dict[str, Any]:
    """With the missions, and the components that are systems of their own."""
    systems = _section(file, "systems")
    trees = (each.get("fails_when") for each in systems.values() if isinstance(each, dict))
    members = {name for tree in trees for name in _leaves(tree)}
    alone = {name: each for name, each in _section(file, "components").items() if name not in members}
    return systems | alone | _section(file, "missions")


def _leaves(tree: Any) -> Iterator[str]:
    if isinstance(tree, str):
        yield tree
    for members in tree.values() if isinstance(tree, dict) else ():
        for member in members if isinstance(members, list) else ():
            yield from _leaves(member)
