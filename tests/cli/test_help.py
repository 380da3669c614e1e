import re
import shlex
import tomllib

import click
import pytest
from click.testing import CliRunner

from rejuvd.cli.main import rejuvd
from tests.support.command_line import commands_below, parse
from tests.support.tools import ROOT


def examples_in(help_text):
    """Each runs to the end of its line, and of those that it is wrapped onto. What is for the shell is dropped."""
    block = re.search(r"^ *Examples?:(.*?)(?:\n *\n|\n *where |\Z)", help_text, re.DOTALL | re.MULTILINE)
    lines = re.split(r"(?<![^\s;])rejuvd ", " ".join(block[1].replace("\\\n", " ").split()))[1:] if block else ()
    return [shlex.split(re.split(r" [>|] |;", line)[0]) for line in lines]


@pytest.mark.parametrize("path", list(commands_below(rejuvd)), ids=" ".join)
def test_help_has_an_example_that_parses(path):
    done = CliRunner().invoke(rejuvd, [*path, "--help"])
    examples = examples_in(done.stdout)
    assert (done.exit_code, bool(examples)) == (0, True)
    assert {parse(rejuvd, words)[: len(path)] for words in examples} == {path}


@pytest.mark.parametrize("line", ["status --jsno", "pause --for 2", "cancel", "analyze nothing"])
def test_a_wrong_example_would_be_noticed(line):
    (words,) = examples_in(f"Example: rejuvd {line}")
    with pytest.raises(click.UsageError):
        parse(rejuvd, words)


def test_the_version_is_the_packages():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert CliRunner().invoke(rejuvd, ["--version"]).stdout == f"rejuvd {version}\n"
