import json
from typing import NamedTuple

import pytest
from matplotlib.figure import Figure


class Drawn(NamedTuple):
    answer: dict
    figure: Figure
    notes: str

    @property
    def title(self):
        return self.figure.get_suptitle().replace("\n", " ")

    @property
    def headings(self):
        return [axes.get_title("left").replace("\n", " ") for axes in self.figure.axes]

    @property
    def labels(self):
        return [(axes.get_xlabel(), axes.get_ylabel()) for axes in self.figure.axes]

    @property
    def legend(self):
        return [text.get_text() for legend in self.figure.legends for text in legend.get_texts()]

    def line(self, label, panel=0):
        """Its x and its y."""
        (found,) = (line for line in self.figure.axes[panel].lines if line.get_label().startswith(label))
        return found.get_xydata().T

    def ticks(self, axis, panel=0):
        found = getattr(self.figure.axes[panel], f"{axis}axis")
        return dict(zip((label.get_text() for label in found.get_ticklabels()), found.get_ticklocs(), strict=True))

    def texts(self, panel=0):
        return [text.get_text() for text in self.figure.axes[panel].texts]


@pytest.fixture
def draw(run, monkeypatch):
    """Runs a command with --json and --plot, and keeps the figure that it saves."""
    figures, save = [], Figure.savefig

    def keep(figure, *arguments, **options):
        figures.append(figure)
        save(figure, *arguments, **options)

    def drawn(line, file="plot.svg"):
        code, out, err = run(f"{line} --json --plot {file}")
        assert code == 0, err
        return Drawn(json.loads(out), figures.pop(), err)

    monkeypatch.setattr(Figure, "savefig", keep)
    return drawn
