"""How each runtime is recognised, and where its class is."""

import os
import re
from collections.abc import Callable
from importlib import import_module

from rejuvd.host.runtimes.base import Runtime
from rejuvd.host.runtimes.launch import Launch

_NODE = re.compile(r"node(js)?-?[0-9]*")


def _name(launch: Launch) -> str:
    return os.path.basename(launch.program)


# By module and class, in the order in which they are tried. A library finds a runtime inside another program.
RUNTIMES: dict[str, Callable[[Launch], bool]] = {
    "node.Node": lambda launch: _NODE.fullmatch(_name(launch)) is not None,
    "jvm.Jvm": lambda launch: _name(launch) == "java" or "/libjvm.so" in launch.maps,
    "dotnet.DotNet": lambda launch: _name(launch) == "dotnet" or "/libcoreclr.so" in launch.maps,
    "go.Go": lambda launch: "GOMEMLIMIT" in launch.environment,
}


def runtime_of(launch: Launch) -> Runtime | None:
    """Returns what follows this process's runtime, or None if it has none that rejuvd knows."""
    for place, recognises in RUNTIMES.items():
        if recognises(launch):
            module, _, name = place.partition(".")
            kind: type[Runtime] = getattr(import_module(f"{__package__}.{module}"), name)
            return kind(launch)
    return None
