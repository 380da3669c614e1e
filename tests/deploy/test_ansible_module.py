"""The ways of writing a main file that the Ansible role must add an include to. test_packages.py runs the role."""

import json
import subprocess

from rejuvd.config.loading import load
from tests.support.tools import ROOT, program

BLOCK = "# café\ncomponents:\n  web: {unit: web}\n# include: old/*.yaml"
MAIN_FILES = [
    BLOCK.encode(),
    BLOCK.replace("\n", "\r\n").encode("cp1252"),
    BLOCK.encode("utf-16"),
    b'---\n# JSON\n{"components": {"web": {"unit": "web"}}}',
    "include: [conf.d/*.yaml]\ncomponents: {web: {unit: web}}\n".encode("utf-8-sig"),
]
ADD = """
import json, sys
from rejuvd_configuration import with_include
print(json.dumps([with_include(bytes.fromhex(each)).hex() for each in sys.argv[1:]]))
"""


def with_includes(files):
    """The module needs Ansible, which only the distribution's Python has."""
    program("/usr/bin/ansible-playbook")
    command = ["/usr/bin/python3", "-B", "-c", ADD, *(file.hex() for file in files)]
    output = subprocess.check_output(command, cwd=ROOT / "deploy/ansible/roles/rejuvd/library")
    return [bytes.fromhex(each) for each in json.loads(output)]


def test_a_main_file_gets_one_include_however_it_is_written(tmp_path):
    (tmp_path / "conf.d").mkdir()
    (tmp_path / "conf.d/api.yaml").write_text("components: {api: {unit: api}}")
    once = with_includes(MAIN_FILES)
    for text in once:
        (tmp_path / "rejuvd.yaml").write_bytes(text)
        assert set(load(tmp_path / "rejuvd.yaml").components) == {"web", "api"}, text
    assert with_includes(once) == once
