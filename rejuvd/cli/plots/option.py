"""`--plot FILE`, which is checked before the command's work begins."""

import importlib
import logging
import os
from pathlib import Path

import click

from rejuvd.errors import InputError

_SUFFIXES = (".svg", ".png")


def _checked(_context: click.Context, _option: click.Parameter, path: Path | None) -> Path | None:
    if path is None:
        return None
    if path.suffix.lower() not in _SUFFIXES:
        raise click.BadParameter(f"got {str(path)!r}; expected a name that ends in {' or '.join(_SUFFIXES)}.")
    try:
        _try_writing(path)
    except OSError as error:
        raise click.BadParameter(f"cannot write {str(path)!r}: {error.strerror}.") from None
    _load_matplotlib()
    return path


def _try_writing(path: Path) -> None:
    """Leaves everything as it was, since the command may yet fail."""
    existed = path.exists()
    os.close(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_NONBLOCK, 0o666))
    if not existed:
        path.resolve().unlink()


def _load_matplotlib() -> None:
    os.environ.pop("MPLBACKEND", None)  # no window is opened, and one that is not installed would stop the import
    logging.getLogger("matplotlib").setLevel(logging.ERROR)  # it talks about its caches
    try:
        importlib.import_module("matplotlib.figure")
    except ImportError as error:
        raise InputError(
            f"--plot needs the extra `plot` ({error}). In rejuvd's checkout, run pip install '.[plot]'."
        ) from None


plot_option = click.option(
    "--plot", type=Path, callback=_checked, metavar="FILE", help="Also draw the result, as .svg or .png."
)
