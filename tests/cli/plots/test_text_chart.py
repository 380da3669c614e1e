import os
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from rejuvd.cli.plots.text_chart import Screen, chart
from rejuvd.config.quantities import DAY
from tests.support.terminal import Terminal
from tests.support.tools import ROOT

TWO_TEETH = np.array([np.array([0, 7.5, 7.5, 16]) * DAY, [1, 0.99, 1, 0.99]])


def test_ascii_follows_the_curve():
    assert chart(TWO_TEETH, 0.99, [7.5 * DAY], Screen(24, unicode=False, colour=False)) == [
        "1.000 +*      **",
        "      |**     ***",
        "      | **    * **",
        "      |  **   *  **",
        "      |   **  *   **",
        "      |    ** *    ***",
        "      |     ***      **",
        "0.990 +------**-------*",
        "      +-------^--------",
        "       0            16d",
    ]


def test_braille_has_a_dot_wherever_the_curve_passes():
    falling = np.array([[0, DAY], [1, 0.9]])
    rows = chart(falling, None, [], Screen(23, unicode=True, colour=False))[:8]
    for row, line in enumerate(rows):  # 16 cells across 8 rows
        cells = {column for column, character in enumerate(line[6:]) if character != " "}
        assert {2 * row, 2 * row + 1} <= cells <= set(range(2 * row - 1, 2 * row + 3))
    assert rows[0].startswith("1.00 \u2524\u2833")  # two dots in each column, the second pair one lower


@pytest.mark.parametrize(
    ("curve", "width"), [(TWO_TEETH, 15), (TWO_TEETH * [[1], [np.nan]], 80), (TWO_TEETH[:, :1], 80)]
)
def test_there_is_no_chart_without_room_a_forecast_or_a_horizon(curve, width):
    assert chart(curve, 0.99, [], Screen(width, unicode=True, colour=False)) == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("environment", "coloured", "braille"),
    [({}, True, True), ({"NO_COLOR": "1"}, False, True), ({"LC_ALL": "C"}, True, False)],
)
def test_a_terminal_gets_what_it_can_show(example, environment, coloured, braille):
    usual = {"PATH": os.environ["PATH"], "PYTHONPATH": str(ROOT), "TERM": "xterm", "LANG": "C.UTF-8"}
    command = [sys.executable, "-m", "rejuvd", *example("plan").split()]
    with closing(Terminal(command, 60, env=usual | environment)) as terminal:
        shown = terminal.read()
    (axis,) = (line for line in shown.splitlines() if line.startswith(("      \u2514", "      +")))
    assert ("\x1b" in shown, not shown.isascii(), len(axis)) == (coloured, braille, 59)


def test_a_pipe_gets_plain_charts_of_the_systems_due_first(run, monkeypatch):
    monkeypatch.setenv("COLUMNS", "30")
    models = ", ".join(f"m{index}: {{shape: 2, scale: {200 - index}d}}" for index in range(12))
    components = ", ".join(f"s{index}: {{unit: u{index}, model: m{index}}}" for index in range(12))
    Path("a.yaml").write_text(f"models: {{{models}}}\ncomponents: {{{components}}}\n")
    out = run("plan -c a.yaml --horizon 30d")[1]
    assert ["0.990 " in part for part in out.split("At the start")[1:]] == [False] * 2 + [True] * 10
    assert ("\x1b" in out, {len(line) for line in out.splitlines() if line.startswith("0.990 ")}) == (False, {79})
