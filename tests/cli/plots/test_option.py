import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from xml.etree import ElementTree as ET

import matplotlib as mpl
import pytest

from rejuvd.cli.analyze import ANALYSES
from rejuvd.cli.plots import fonts
from tests.support.tools import ROOT

pytestmark = pytest.mark.slow

COMMANDS = ["plan", "replay", "fit", "simulate", *(f"analyze {name}" for name in ANALYSES)]
ABSENT = "plan -c absent.yaml"  # which would be refused too, had the work begun
JOB = "analyze overhead --work 10h --segments 4 --restart-takes 2m --lifetime quadratic:1d"


def in_a_process(line, **options):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    command = [sys.executable, "-X", "importtime", "-m", "rejuvd", *line.split()]
    return subprocess.run(command, env=environment, stderr=subprocess.PIPE, text=True, check=False, **options)


@pytest.mark.parametrize("command", COMMANDS)
def test_the_example_in_the_help_runs_as_it_stands(run, example, command):
    code, out, err = run(example(command))
    assert (code, bool(out)) == (0, True), err


@pytest.mark.parametrize(
    ("file", "said"),
    [
        ("plot.pdf", "expected a name that ends in .svg or .png"),
        ("plot", "expected a name that ends in .svg or .png"),
        ("absent/plot.svg", "cannot write 'absent/plot.svg': No such file or directory"),
        ("folder.png", "cannot write 'folder.png': Is a directory"),
        ("pipe.png", "cannot write 'pipe.png'"),
    ],
)
def test_a_bad_file_is_refused_before_the_work(run, file, said):
    os.mkdir("folder.png")
    os.mkfifo("pipe.png")
    code, out, err = run(f"{ABSENT} --plot {file}")
    assert (code, out) == (2, "")
    assert said in err


def test_a_missing_extra_is_named_before_the_work(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    code, _, err = run(f"{ABSENT} --plot plot.svg")
    assert (code, "pip install '.[plot]'" in err, os.listdir()) == (2, True, [])


def test_the_plot_is_written_although_the_reader_has_gone(run):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w") as pipe:
        done = in_a_process(f"{JOB} --plot plot.svg", stdout=pipe)
    assert (done.returncode, "Broken" in done.stderr, "</svg>" in Path("plot.svg").read_text()) == (1, False, True)


def test_through_a_pipe_it_prints_what_it_would_without_the_option(run):
    assert in_a_process(f"{JOB} --plot plot.svg", stdout=subprocess.PIPE).stdout == run(JOB)[1]


def test_without_the_option_matplotlib_is_not_loaded(example):
    done = in_a_process(example("plan"), stdout=subprocess.PIPE)
    assert (done.returncode, "numpy" in done.stderr, "matplotlib" in done.stderr) == (0, True, False)


@pytest.mark.parametrize("link", [os.rename, os.link, os.symlink])
@pytest.mark.parametrize("line", ["fit {} --plot a.svg", "plan --plot ./a.svg -c {}", "-c {} simulate --plot a.svg"])
def test_an_input_is_never_overwritten(run, line, link):
    Path("input").write_text("precious")
    link("input", "a.svg")
    code, _, err = run(line.format("a.svg" if link is os.rename else "input"))
    assert (code, "which is an input" in err, Path("a.svg").read_text()) == (2, True, "precious")


def test_nor_is_the_daemons_database(run):
    Path("a.yaml").write_text("daemon: {state_dir: .}\ncomponents: {web: {unit: a}}\n")
    with closing(sqlite3.connect("state.db")):
        os.symlink("state.db", "a.svg")
    code, _, err = run("fit --history web -c a.yaml --plot a.svg")
    assert (code, "state.db', which is an input" in err) == (2, True)


def test_the_plot_does_not_go_where_the_json_does(tmp_path):
    with (tmp_path / "a.svg").open("w") as file:
        done = in_a_process(f"{JOB} --json --plot a.svg", stdout=file, cwd=tmp_path)
    assert (done.returncode, "standard output goes to 'a.svg' too" in done.stderr) == (2, True)


def test_a_command_that_fails_leaves_the_folder_as_it_was(run):
    Path("old.svg").write_text("old")
    assert [run(f"{ABSENT} --plot {file}")[0] for file in ("old.svg", "new.svg")] == [2, 2]
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"old.svg": "old"}


def test_a_full_disk_is_a_failure_at_run_time(run):
    os.symlink("/dev/full", "full.svg")
    code, _, err = run(f"{JOB} --plot full.svg")
    assert (code, err) == (1, "Cannot write the plot to full.svg: No space left on device.\n")


def test_the_extension_chooses_the_format_and_the_output_stays_the_same(run):
    assert run(f"{JOB} --plot a.PNG") == run(f"{JOB} --plot a.svg") == run(JOB)
    assert Path("a.PNG").read_bytes().startswith(b"\x89PNG")
    first = Path("a.svg").read_text()
    with mpl.rc_context({"text.usetex": True, "axes.facecolor": "black"}):
        run(f"{JOB} --plot a.svg")
    assert (first.startswith("<?xml"), Path("a.svg").read_text() == first) == (True, True)


def test_odd_names_stay_text(draw):
    names = ["$x$", "_a", "倉庫", "<b>&"]
    classes = ", ".join(f"'{name}': {{reward_per_hour: [1], crash: [0.1], min_clusters: 1}}" for name in names)
    Path("a.yaml").write_text(
        f"components: {{{', '.join(f'm{index}: {{unit: u{index}}}' for index in range(4))}}}\n"
        "missions:\n  '$m$': {pool: [m0, m1, m2, m3], lasts: 1h, failure_rate: 0.1/h, apply: ['true'],\n"
        f"    classes: {{{classes}}}}}\n"
    )
    assert draw("plan -c a.yaml").notes == ""
    assert {*names, "The mission $m$"} <= set(ET.parse("plot.svg").getroot().itertext())


def test_a_png_borrows_letters_from_installed_fonts_and_names_those_that_none_has(draw, monkeypatch):
    Path("broken.ttf").write_text("no font")
    monkeypatch.setattr(fonts, "_installed", lambda: ["broken.ttf", f"{mpl.get_data_path()}/fonts/ttf/STIXGeneral.ttf"])
    Path("a.yaml").write_text("components: {\u210a倉: {unit: a}}\n")
    drawn = draw("plan -c a.yaml", "a.png")
    assert "no installed font has 倉;" in drawn.notes
    assert "STIXGeneral" in drawn.figure.axes[0].title.get_fontfamily()
