"""A component's `remedies:`, which are the ways to renew it, the gentlest first."""

import shlex
from collections.abc import Iterator, Sequence
from typing import Annotated, Any, NamedTuple

from rejuvd.config import spellings
from rejuvd.config.faults import quoted
from rejuvd.config.reading import Place, Reader
from rejuvd.config.section import Problem, refuse
from rejuvd.config.values import parse_command

KINDS = ("worker", "reload", "command", "restart")
_BARE_KINDS = ("reload", "restart")
_SIGNALS = ("TERM", "QUIT", "INT", "HUP", "USR1", "USR2", "KILL")


class RemedyConfig(NamedTuple):
    """One entry of `remedies:`."""

    kind: str
    signal: str | None = None  # without SIG. It goes to a worker or, for a reload, to the main process
    command: tuple[str, ...] | None = None

    def __str__(self) -> str:
        """Returns the name by which it is shown, and under which it is remembered not to work."""
        detail = shlex.join(self.command) if self.command else self.signal
        return f"{self.kind} ({detail})" if detail else self.kind


RESTART = RemedyConfig("restart")
RELOAD = RemedyConfig("reload")


def _signal(value: Any) -> str:
    name = value.strip().upper().removeprefix("SIG") if isinstance(value, str) else ""
    if name not in _SIGNALS:
        raise ValueError(f"a signal, one of: {', '.join(_SIGNALS)}")
    return name


def _remedy(value: Any, _: Place) -> RemedyConfig:
    if isinstance(value, str) and value.strip().lower() in _BARE_KINDS:
        return RemedyConfig(value.strip().lower())
    if not isinstance(value, dict) or len(value) != 1 or not value.keys() <= {"worker", "reload", "command"}:
        raise ValueError("one remedy: {worker: SIGNAL}, reload, {reload: SIGNAL}, {command: [...]} or restart")
    ((kind, given),) = value.items()
    try:
        return (
            RemedyConfig(kind, command=parse_command(given))
            if kind == "command"
            else RemedyConfig(kind, _signal(given))
        )
    except ValueError as error:
        refuse([((kind,), f"got {quoted(given)}; expected {error}.")])
        raise


def problems_with_ladder(ladder: Sequence[RemedyConfig]) -> Iterator[Problem]:
    """Yields a problem for each remedy that could never be reached."""
    for index, remedy in enumerate(ladder):
        if remedy in ladder[:index]:
            yield ("remedies", index), f"{remedy} is listed twice."
        elif RESTART in ladder[:index]:
            yield ("remedies", index), "comes after restart, so it would never be tried. List the gentlest first."


_SIGNAL = spellings.matching(f"{spellings.any_case(['sig'])}?{spellings.any_case(map(str.lower, _SIGNALS))}", "TERM")
_SPELLING = spellings.Spelling(
    {
        "anyOf": [
            {"enum": list(_BARE_KINDS)},
            spellings.matching(spellings.any_case(_BARE_KINDS), *_BARE_KINDS).keywords,
            {
                "type": "object",
                "minProperties": 1,
                "maxProperties": 1,
                "additionalProperties": False,
                "properties": {
                    "worker": _SIGNAL.keywords | {"description": "The signal that makes one worker finish and exit."},
                    "reload": _SIGNAL.keywords | {"description": "The signal that makes the main process reload."},
                    "command": spellings.COMMAND.keywords | {"description": "A list of arguments that renews it."},
                },
            },
        ]
    }
)
RemedyValue = Annotated[RemedyConfig, Reader(_remedy), _SPELLING]
