"""A section is a value: it cannot change, and it remembers which keys were given."""

import pickle

import pytest

from rejuvd.config.components import Component, Leaks
from rejuvd.config.systems import System


def test_a_default_that_is_written_out_is_equal_and_yet_given():
    written, implied = Leaks(memory=True), Leaks()
    assert (written, hash(written)) == (implied, hash(implied))
    assert (written.gives("memory"), implied.gives("memory")) == (True, False)
    assert written != Leaks(memory=False)


def test_a_changed_copy_forgets_what_was_worked_out_of_the_original():
    system = System(fails_when="a", settle=1.0)
    assert system.members == ("a",)
    changed = system.replace(fails_when="b")
    assert (changed.members, changed.given()) == (("b",), {"fails_when": "b", "settle": 1.0})


def test_a_section_cannot_be_changed_and_can_go_to_a_worker():
    component = Component(unit="a.service")
    with pytest.raises(AttributeError):
        component.unit = "b.service"
    assert pickle.loads(pickle.dumps(component)) == component
