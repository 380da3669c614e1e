"""A value from a file, a socket or another host is of its type, or is refused with the way to its fault."""

from collections.abc import Mapping
from typing import Annotated

import pytest

from rejuvd.config.models import Level
from rejuvd.json_values import Between, Length, MismatchError, checked

SHARE = Annotated[float, Between(0, 1)]


@pytest.mark.parametrize(
    ("hint", "given", "expected"),
    [
        (float, 2, 2.0),
        (int, 2.0, 2),
        (bytes, "", b""),
        (SHARE | None, None, None),
        (SHARE | None, 1, 1.0),
        (tuple[tuple[float, Level], ...], [[1, 2]], ((1.0, Level.HIGH),)),
        (Mapping[str, tuple[str, ...]], {"a": ["b"]}, {"a": ("b",)}),
    ],
)
def test_a_value_comes_back_as_its_type(hint, given, expected):
    assert repr(checked(hint, given)) == repr(expected)


@pytest.mark.parametrize(
    ("hint", "given", "message"),
    [
        (float, None, "Input should be a valid number"),
        (float, 10**400, "Input should be a finite number"),
        (int, 2.5, "Input should be a valid integer"),
        (int, float("inf"), "Input should be a valid integer"),
        (bool, "no", "Input should be a valid boolean"),
        (Level, [], "Input should be 0, 1 or 2"),
        (SHARE, float("nan"), "Input should be greater than or equal to 0"),
        (Mapping[str, tuple[SHARE, ...]], {"a": [0, 1.5]}, "a: 1: Input should be less than or equal to 1"),
        (tuple[str, ...], "abc", "Input should be a valid list"),
        (tuple[int, int], [1], "Input should be a list of 2 values"),
        (Annotated[str, Length(1)], "", "Input should have a length of at least 1"),
        (Annotated[tuple[int, ...], Length(0, 1)], [1, 2], "Input should have a length of at most 1"),
    ],
)
def test_a_value_of_another_type_is_refused(hint, given, message):
    with pytest.raises(MismatchError, match=f"^{message}$"):
        checked(hint, given)
