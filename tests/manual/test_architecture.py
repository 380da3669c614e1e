"""The tree in docs/architecture.md is the tree of the code."""

import pytest

from tests.support.manual import quoted, rows_under
from tests.support.tools import ROOT

IN_EVERY_FOLDER_OF_KINDS = {"base", "registry"}


def entries_of(folder):
    modules = {path.stem for path in folder.glob("*.py")} - {"__init__", *IN_EVERY_FOLDER_OF_KINDS}
    return modules | {f"{path.parent.name}/" for path in folder.glob("*/__init__.py")}


@pytest.mark.parametrize("package", ["core", "host", "daemon"])
def test_it_names_every_module_and_no_other(package):
    folder = ROOT / "rejuvd" / package
    named = {
        place: set(quoted(modules))
        for places, _, modules in rows_under("architecture", package)
        for place in quoted(places)
    }
    assert named == {place: entries_of(folder / place) for place in entries_of(folder)}
