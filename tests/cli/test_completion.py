"""Completion in real shells."""

import os
import subprocess
import sys
from contextlib import closing

import pytest

from tests.support.terminal import Terminal
from tests.support.tools import program

CONFIGURATION = """
components: {web1: {unit: a}, web2: {unit: b}, worker: {unit: c}, "odd $(name)": {unit: d}}
systems: {website: {fails_when: {any: [{all: [web1, web2]}]}}}
"""


@pytest.fixture
def options(tmp_path):
    (tmp_path / "rejuvd").write_text(f'#!/bin/sh\nexec "{sys.executable}" -m rejuvd "$@"\n')
    (tmp_path / "rejuvd").chmod(0o755)
    (tmp_path / "site.yaml").write_text(CONFIGURATION)
    (tmp_path / "broken.yaml").write_text("components: [")
    environment = {"PATH": f"{tmp_path}:{os.environ['PATH']}", "HOME": str(tmp_path), "TERM": "dumb", "PS1": "ready> "}
    return {"cwd": tmp_path, "env": os.environ | environment | {"INPUTRC": os.devnull}}


@pytest.mark.slow
def test_bash_completes_commands_options_files_and_names(options):
    cases = {
        "stat\t--js\t": "status|--json",
        "analyze tr\tsit\t": "analyze|tree|site.yaml",
        "history --kind would\t": "history|--kind|would_rejuvenate",
        "pause -c sit\twe\t": "pause|-c|site.yaml|website",
        "-c ~/site.yaml rejuvenate wo\t": f"-c|{options['cwd']}/site.yaml|rejuvenate|worker",
        "history -c site.yaml --component web1\tx": "history|-c|site.yaml|--component|web1|x",
        "forget -c site.yaml od\t": "forget|-c|site.yaml|odd $(name)",
        "pause -c broken.yaml we\t": "pause|-c|broken.yaml|we",
    }
    with closing(Terminal([program("bash"), "--norc", "-i"], **options)) as bash:
        bash.read("ready> ")
        bash.type('eval "$(rejuvd completion bash)"; rejuvd() { local IFS="|"; echo "<$*>"; }\n')
        bash.read("ready> ")
        for keys, words in cases.items():
            bash.type(f"rejuvd {keys}\n")
            assert bash.read("ready> ").splitlines()[1:] == [f"<{words}>", "ready> "]


@pytest.mark.parametrize(
    ("shell", "words", "position", "script_has"),
    [
        ("zsh", "rejuvd pause -c site.yaml w", "4", "#compdef rejuvd"),
        ("fish", "rejuvd pause -c site.yaml w", "w", "--command rejuvd"),
    ],
)
def test_other_shells_get_a_script_and_answers(options, shell, words, position, script_has):
    assert script_has in subprocess.check_output(["rejuvd", "completion", shell], text=True, **options)
    options["env"] |= {"_REJUVD_COMPLETE": f"{shell}_complete", "COMP_WORDS": words, "COMP_CWORD": position}
    answer = subprocess.check_output(["rejuvd"], text=True, **options)
    assert [name in answer for name in ("website", "worker", "web1")] == [True, True, False]
