"""`--plot FILE`, which is checked before the command's work begins."""

import importlib
import logging
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from pathlib import Path
from typing import Any

import click

from rejuvd.cli import terminal
from rejuvd.errors import InputError

_SUFFIXES = (".svg", ".png")


def plot_option(command: Callable[..., None]) -> Callable[..., None]:
    """Adds `--plot` to a command, and checks the file before the command runs.

    The checks wait until all parameters are parsed, since every other `Path` among them is an input.
    """

    @wraps(command)
    def checked(**parameters: Any) -> None:
        if parameters["plot"] is None:
            command(**parameters)
            return
        _check(
            parameters["plot"],
            [value for name, value in parameters.items() if isinstance(value, Path) and name != "plot"],
        )
        with terminal.outlasting_its_reader():
            command(**parameters)

    return click.option("--plot", type=Path, metavar="FILE", help="Also draw the result, as .svg or .png.")(checked)


def refuse_to_overwrite(plot: Path, source: Path) -> None:
    """Raises `click.BadParameter` if the plot is the same file as `source`, whichever links lead to it."""
    with suppress(OSError):
        if plot.samefile(source):
            raise _refusal(f"it would overwrite {str(source)!r}, which is an input.")


def _check(plot: Path, inputs: list[Path]) -> None:
    if plot.suffix.lower() not in _SUFFIXES:
        raise _refusal(f"got {str(plot)!r}; expected a name that ends in {' or '.join(_SUFFIXES)}.")
    for source in inputs:
        refuse_to_overwrite(plot, source)
    with suppress(OSError):
        if os.path.samestat(plot.stat(), os.fstat(sys.stdout.fileno())):
            raise _refusal(f"standard output goes to {str(plot)!r} too.")
    try:
        _try_writing(plot)
    except OSError as error:
        raise _refusal(f"cannot write {str(plot)!r}: {error.strerror}.") from None
    _load_matplotlib()


def _refusal(message: str) -> click.BadParameter:
    return click.BadParameter(message, param_hint="'--plot'")


def _try_writing(path: Path) -> None:
    """Raises `OSError` if the file cannot be written. It changes nothing, since the command may yet fail."""
    existed = path.exists()
    os.close(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_NONBLOCK, 0o666))
    if not existed:
        path.resolve().unlink()


def _load_matplotlib() -> None:
    os.environ.pop("MPLBACKEND", None)  # no window is opened, and a missing backend would stop the import
    logging.getLogger("matplotlib").setLevel(logging.ERROR)  # it talks about its caches
    try:
        importlib.import_module("matplotlib.figure")
    except ImportError as error:
        raise InputError(
            f"--plot needs the extra `plot` ({error}). In rejuvd's checkout, run deploy/install '.[plot]', "
            "or pip install '.[plot]'."
        ) from None
