"""The page that a plot is drawn on: its style, title, panels and legend, and how it is saved."""

import io
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rejuvd.cli.files import print_notes
from rejuvd.cli.plots.fonts import add_fallbacks
from rejuvd.config.printable import printable
from rejuvd.errors import RejuvdError

# Okabe and Ito's colours, which people with colour blindness can tell apart.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9")
BLUE, ORANGE, GREEN, RED, PURPLE = COLOURS[:5]
INK, GREY, PALE = "#222222", "#8a8a8a", "#e6e6e6"
LEVEL_COLOURS = {"low": GREEN, "med": ORANGE, "high": RED}
DOT: dict[str, Any] = {"linestyle": "none", "marker": "o", "color": INK, "markersize": 4.5, "clip_on": False}

_WIDTH = 10.0  # inches
_LETTERS = 118  # letters of a heading that fit across the page
_LEGEND_LETTERS = 135
_LEGEND_HANDLE = 8  # the width of a legend's symbol, in letters
_STYLE = {
    "text.parse_math": False,  # a name may hold $
    "svg.fonttype": "none",
    "svg.hashsalt": "rejuvd",  # the same result gives the same file
    "savefig.dpi": 130,
    "font.size": 9.5,
    "figure.constrained_layout.w_pad": 0.1,
    "figure.constrained_layout.h_pad": 0.07,
    "axes.titlesize": 10,
    "axes.titlepad": 9,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": PALE,
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.6,
    "legend.frameon": False,
    "agg.path.chunksize": 10_000,
}


class Sheet:
    """A figure with a title, panels, and one legend for all of them."""

    def __init__(self, title: str) -> None:
        self.figure = Figure(layout="constrained")
        self.figure.suptitle(wrapped(title, 92), x=0.008, ha="left", fontsize=12, fontweight="bold")
        self._keys: dict[str, Artist] = {}

    def column(self, heights: Sequence[float]) -> list[Axes]:
        """Adds panels one above the other, and returns them. Heights are in inches."""
        return self.grid(heights, [1])

    def grid(self, heights: Sequence[float], widths: Sequence[float]) -> list[Axes]:
        """Adds a grid of panels, and returns them row by row. Heights are in inches, and widths shares of the page."""
        self.figure.set_size_inches(_WIDTH, sum(heights) + 0.7 * len(heights) + 0.9)
        panels = self.figure.subplots(
            len(heights), len(widths), squeeze=False, height_ratios=heights, width_ratios=widths
        )
        return list(panels.flat)

    def key(self, label: str, artist: Artist) -> None:
        """Names something in the legend, which has each label once."""
        artist.set_label(label)
        self._keys.setdefault(label, artist)

    def line(self, axes: Axes, label: str, x: Any, y: Any, **style: Any) -> None:
        """Draws a line and names it in the legend, unless it has no points. `style` goes to `Axes.plot`."""
        if len(x):
            self.key(label, axes.plot(x, y, **style)[0])

    def asked(self, axes: Axes, times: Sequence[float], values: Sequence[float | None]) -> None:
        """Draws a dot at each time that was asked for with --at."""
        self.line(axes, "asked with --at", times, values, **DOT)

    def add_legend(self) -> None:
        labels = [short(label, 64) for label in self._keys]
        if not labels:
            return
        in_a_row = sum(len(label) + _LEGEND_HANDLE for label in labels) <= _LEGEND_LETTERS
        columns = len(labels) if in_a_row else _LEGEND_LETTERS // (max(map(len, labels)) + _LEGEND_HANDLE)
        # The labels are set afterwards, because matplotlib drops one that begins with an underscore.
        legend = self.figure.legend(self._keys.values(), ["."] * len(labels), loc="outside lower center", ncols=columns)
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set_text(label)


@contextmanager
def sheet_for(path: Path, title: str) -> Iterator[Sheet]:
    """Yields a sheet, and saves what is drawn on it to `path`, in one style whatever the user's matplotlibrc says."""
    image, kind = io.BytesIO(), path.suffix.lower().lstrip(".")
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # matplotlib's, of missing letters and crowded layouts
        yield (sheet := Sheet(title))
        sheet.add_legend()
        missing = add_fallbacks(sheet.figure)
        sheet.figure.savefig(image, format=kind, metadata={"Date": None} if kind == "svg" else None)
    try:
        path.write_bytes(image.getvalue())
    except OSError as error:
        raise RejuvdError(f"Cannot write the plot to {path}: {error.strerror}.") from None
    if kind == "png" and missing:
        letters = short("".join(sorted(missing)), 20)
        print_notes([f"no installed font has {letters}; install one, or plot to SVG, which uses the viewer's fonts"])


def heading(axes: Axes, text: str, share: float = 1.0) -> None:
    """Sets a panel's title. `share` is how much of the page's width the panel has."""
    axes.set_title(wrapped(text, int(_LETTERS * share)))


def say(axes: Axes, text: str, share: float = 1.0) -> None:
    """Writes the text in the middle of a panel that has no values to show."""
    middle = {"ha": "center", "va": "center", "transform": axes.transAxes, "bbox": {"color": "white"}}
    axes.text(0.5, 0.5, wrapped(text, int(0.8 * _LETTERS * share)), fontdict=middle, color=GREY)
    axes.set_yticks([])


def moment(timestamp: float) -> str:
    """Formats a timestamp to the minute, in UTC."""
    return f"{datetime.fromtimestamp(timestamp, UTC):%Y-%m-%d %H:%M} UTC"


def short(name: str, most: int = 40) -> str:
    """Cuts a name to at most `most` letters. Names often differ only at the end, so it is the middle that goes."""
    name, half = printable(name), (most - 1) // 2
    return name if len(name) <= most else f"{name[:half]}\u2026{name[-half:]}"


def wrapped(text: str, width: int) -> str:
    """Wraps the text to `width` letters, and cuts it short after three lines."""
    return textwrap.fill(printable(text), width, max_lines=3, placeholder=" \u2026")
