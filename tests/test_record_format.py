"""Stored names do not follow Python's, and a missing or unknown field is never passed over by chance."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import pytest

from rejuvd.record_format import Field, Layout, RecordError, RecordFormat


class Point(NamedTuple):
    x: float
    y: float


@dataclass
class Route:
    title: str = "Python's default"
    stops: Mapping[str, Point | None] | None = None
    laps: int = 99


POINT = Layout(Point, "y", "x", by_position=True)
ROUTE = Layout(Route, Field("name", "title"), "stops", Field("laps", if_missing=1))
STRICT = RecordFormat(POINT, ROUTE, ignores_unknown_fields=False, omits_implied_fields=False)
LENIENT = RecordFormat(POINT, ROUTE, ignores_unknown_fields=True, omits_implied_fields=True)


def test_names_and_positions_are_those_of_the_layout():
    route = Route("home", {"a": Point(x=1.0, y=2.0), "b": None}, 1)
    stored = {"name": "home", "stops": {"a": [2.0, 1.0], "b": None}, "laps": 1}
    assert (STRICT.dump(route), STRICT.load(Route, stored)) == (stored, route)


def test_a_missing_field_takes_its_stated_value_and_never_pythons_default():
    assert STRICT.load(Route, {"name": "home", "stops": None}).laps == 1
    assert LENIENT.dump(Route("home", laps=1)) == {"name": "home", "stops": None}
    assert LENIENT.dump(Route("home"))["laps"] == 99


def test_a_list_may_lack_its_last_field_where_that_has_a_stated_value():
    layout = Layout(Point, "y", Field("x", if_missing=0.5), by_position=True)
    stored = RecordFormat(layout, ignores_unknown_fields=False, omits_implied_fields=False)
    assert (stored.load(Point, [2.0]), stored.load(Point, [2.0, 1.0])) == (Point(x=0.5, y=2.0), Point(x=1.0, y=2.0))


def test_an_unknown_field_is_ignored_only_where_the_format_says_so():
    stored = {"name": "home", "stops": None, "colour": "red"}
    assert LENIENT.load(Route, stored) == Route("home", laps=1)
    with pytest.raises(RecordError, match="colour: the field is unknown"):
        STRICT.load(Route, stored)


@pytest.mark.parametrize(
    ("stored", "message"),
    [
        ({"title": "home", "stops": None}, "name: the field is missing"),
        ([], "expected an object"),
        ({"name": 1, "stops": None}, "name: Input should be a valid string"),
        ({"name": "", "stops": []}, "stops: Input should be a valid dictionary"),
        ({"name": "", "stops": {"a": [1]}}, "stops: a: expected a list of 2 values"),
        ({"name": "", "stops": {"a": [1, "far"]}}, "stops: a: x: Input should be a valid number"),
    ],
)
def test_an_error_leads_to_the_field(stored, message):
    with pytest.raises(RecordError, match=f"^{message}"):
        LENIENT.load(Route, stored)


def test_a_layout_that_does_not_match_its_class_cannot_be_built():
    with pytest.raises(TypeError, match="differ in name, title"):
        Layout(Route, "name", "stops", "laps")
    with pytest.raises(TypeError, match="Route holds a Point, which has no stored layout"):
        RecordFormat(ROUTE, ignores_unknown_fields=False, omits_implied_fields=False)
