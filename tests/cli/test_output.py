"""What reaches a terminal, a pipe that closes, a full disk and a locale that lacks characters."""

import json
import os
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from tests.support.terminal import Terminal
from tests.support.tools import need, program

pytestmark = pytest.mark.slow

REJUVD = [sys.executable, "-m", "rejuvd"]
NAMES = ["café", "cafe\u0301s", "倉庫", "plain"]
CLEAN = {"PATH": os.environ["PATH"], "PYTHONPATH": os.environ.get("PYTHONPATH", ""), "TERM": "xterm", "LANG": "C.UTF-8"}


@pytest.fixture
def check(tmp_path):
    components = "".join(f"  {name}: {{unit: u{number}}}\n" for number, name in enumerate(NAMES))
    (tmp_path / "a.yaml").write_text(f"components:\n{components}")
    return [*REJUVD, "check", "-c", tmp_path / "a.yaml"]


def on_a_terminal(command, columns=200, **environment):
    with closing(Terminal(command, columns, env=CLEAN | environment)) as terminal:
        return terminal.read()


def test_a_terminal_gets_a_bold_heading_and_columns_that_line_up(check):
    lines = on_a_terminal(check).splitlines()
    assert lines[2].startswith("\x1b[1mSYSTEM  MEMBERS  RESTARTED")
    starts = [line.partition("when a leak")[0] for line in lines[3:7]]
    assert starts == ["café    café     ", "cafe\u0301s   cafe\u0301s    ", "倉庫    倉庫     ", "plain   plain    "]


@pytest.mark.parametrize("environment", [{"NO_COLOR": "1"}, {"TERM": "dumb"}], ids=str)
def test_a_narrow_terminal_that_wants_no_colour_gets_wrapped_plain_text(check, environment):
    shown = on_a_terminal(check, 40, **environment)
    table = shown[shown.index("SYSTEM") : shown.index("warning:")].splitlines()
    assert ("\x1b" in shown, max(map(len, table)) <= 40) == (False, True)


def test_a_pipe_gets_plain_text_and_a_line_for_each_row(check):
    done = subprocess.run(check, env=CLEAN | {"COLUMNS": "30"}, capture_output=True, text=True, check=True)
    assert ("\x1b" in done.stdout, len(done.stdout.splitlines())) == (False, 3 + len(NAMES))


@pytest.mark.parametrize("arguments", [["--version"], ["schema"], ["check"], ["completion", "fish"]], ids=" ".join)
def test_a_closed_pipe_ends_it_in_silence(check, arguments):
    reading, writing = os.pipe()
    os.close(reading)
    command = check if arguments == ["check"] else [*REJUVD, *arguments]
    done = subprocess.run(command, env=CLEAN, stdout=writing, stderr=subprocess.PIPE, check=False)
    os.close(writing)
    assert (done.returncode, done.stderr) == (1, b"")


@pytest.mark.parametrize(
    ("redirection", "code", "said"),
    [(">/dev/full", 1, "Input or output failed: No space left on device.\n"), (">&-", 0, "")],
)
def test_output_that_goes_nowhere_is_no_crash(redirection, code, said):
    command = ["sh", "-c", f'"$@" --version {redirection}', "sh", *REJUVD]
    done = subprocess.run(command, env=CLEAN, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (code, said)


def test_a_locale_gets_the_characters_that_it_has_and_escapes_for_the_rest(check, tmp_path):
    need("the sources of locales", Path("/usr/share/i18n/locales/de_DE").exists())
    subprocess.run([program("localedef"), "-i", "de_DE", "-f", "ISO-8859-1", tmp_path / "de_DE.latin1"], check=True)
    latin = CLEAN | {"LOCPATH": str(tmp_path), "LC_ALL": "de_DE.latin1"}
    rows = subprocess.run(check, env=latin, capture_output=True, check=True).stdout.decode("latin1").splitlines()[3:]
    assert [row.split()[0] for row in rows] == ["café", r"cafe\u0301s", r"\u5009\u5eab", "plain"]
    assert len({row.index("when a leak") for row in rows}) == 1
    as_json = subprocess.run([*check, "--json"], env=latin, capture_output=True, check=True).stdout
    assert list(json.loads(as_json)["systems"]) == NAMES


def test_an_ascii_locale_is_no_crash(check):
    done = subprocess.run(check, env=CLEAN | {"LC_ALL": "C", "PYTHONUTF8": "0"}, capture_output=True, check=True)
    assert rb"caf\xe9 " in done.stdout


def test_check_says_when_each_system_is_restarted(tmp_path):
    (tmp_path / "a.yaml").write_text(
        """
        models: {slow: {shape: 2, scale: 100d}}
        components:
          plain: {unit: a}
          modelled: {unit: b, model: slow}
          watched: {unit: c, model: slow, watch_only: true}
          bare: {match: d}
          recycled: {match: e, remedies: [{worker: TERM}]}
        """
    )
    printed = subprocess.run([*REJUVD, "check", "-c", tmp_path / "a.yaml"], capture_output=True, text=True, check=True)
    rows = {name: when for name, _, when in (row.split(maxsplit=2) for row in printed.stdout.splitlines()[3:])}
    assert rows.pop("modelled").endswith(" at medium load")
    assert rows == {
        "plain": "when a leak, a rule or its past failures call for it",
        "recycled": "when a leak, a rule or its past failures call for it",
        "watched": "never: it is watch_only",
        "bare": "never: it has no restart command",
    }


@pytest.mark.skipif(Path("/etc/rejuvd/rejuvd.yaml").exists(), reason="rejuvd is installed on this machine")
def test_only_the_want_of_the_default_configuration_brings_up_the_flag_for_another():
    for arguments, is_hinted in ((["check"], True), (["check", "-c", "absent.yaml"], False)):
        printed = subprocess.run([*REJUVD, *arguments], capture_output=True, text=True, check=False)
        assert ("name it with -c FILE" in printed.stderr, printed.returncode) == (is_hinted, 2)
