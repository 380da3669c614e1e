"""Values at the edges of what can be read and shown."""

import math

import pytest

from rejuvd.cli.wording import any_duration, figure
from rejuvd.config.quantities import YEAR, format_duration, format_number, format_size, parse_probability
from rejuvd.config.signals import Unit


def test_a_large_number_is_never_shown_with_an_exponent():
    assert [format_size(mib * 2**20) for mib in (999.4, 999.7, 2**20 * 1234)] == ["999 MiB", "0.976 GiB", "1,234 TiB"]
    assert [format_number(value) for value in (999.7, -1234.5, 12.34, -0.0)] == ["1,000", "-1,234", "12.3", "0"]
    assert (any_duration(1000 * YEAR), format_duration(-500)) == ("1,000y", "-500s")
    assert (figure(2e6), Unit.NUMBER.spell(-2000)) == ("2,000,000", "-2,000")
    assert format_number(1e30) == "1e+30"


@pytest.mark.parametrize("text", ["-0", "-0.0%"])
def test_zero_has_no_sign(text):
    assert math.copysign(1, parse_probability(text)) == 1


@pytest.mark.parametrize(
    ("clock", "is_a_time"),
    [
        *((clock, False) for clock in ("12:00:99", "24:59", "24:00:01", "12:00 +01:75", "12:00 +19:00")),
        *((clock, True) for clock in ("23:59:60", "24:00", "12:00 +14:00")),
    ],
)
def test_a_time_that_no_clock_shows_is_refused_at_its_line(run, tmp_path, clock, is_a_time):
    (tmp_path / "lives.csv").write_text(f"start,end\n1 Jan 2027 01:00,4 Jan 2027 {clock}\n")
    code, _, errors = run("fit lives.csv")
    assert (code, "lives.csv:2:" in errors) == ((0, False) if is_a_time else (2, True)), errors


@pytest.mark.parametrize("flag", ["--history", "--journal"])
def test_fit_refuses_an_empty_name(run, flag):
    code, _, errors = run(f"fit {flag} ''")
    assert (code, f"{flag} needs a name" in errors) == (2, True)
