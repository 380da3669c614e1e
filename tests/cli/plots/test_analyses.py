"""The plots of `fit` and `analyze`."""

import math
from pathlib import Path

import numpy as np
import pytest
from pytest import approx  # noqa: PT013  it is on most lines

from rejuvd.config.quantities import DAY, HOUR, YEAR

pytestmark = pytest.mark.slow


def test_a_fit_is_drawn_over_its_lives(draw, example):
    drawn = draw(example("fit"))
    model, failures = drawn.answer["models"]["all"], [212, 260, 275, 301, 344, 390]
    steps, curve = (line.get_xydata().T for line in drawn.figure.axes[0].lines)
    assert steps[:, 1:-1] == approx(np.array([failures, np.arange(5, -1, -1) / 6]))
    assert curve[1] == approx(np.exp(-((curve[0] / model["scale"]) ** model["shape"])))
    ages, wears = drawn.figure.axes[1].lines[0].get_xydata().T
    assert (ages, -np.expm1(-wears)) == (approx(failures), approx(np.arange(0.5, 6) / 6))
    assert drawn.ticks("y", 1)["50%"] == approx(math.log(2))
    assert drawn.labels == [("Age (hours)", "Share of lives still running"), ("Age (hours)", "Share of lives failed")]
    assert drawn.legend == ["all: shape 5.73, scale 321.54h; 6 of 7 failed"]


def test_a_fit_is_drawn_in_a_unit_that_suits_its_ages(draw):
    minutes = [10, 14, 17, 20, 22, 30]
    Path("web.csv").write_text("duration\n" + "".join(f"{duration / 1440}\n" for duration in minutes))
    drawn = draw("fit web.csv --unit d")
    assert drawn.labels[0][0] == "Age (minutes)"
    assert drawn.figure.axes[1].lines[0].get_xdata() == approx(minutes)
    assert f"scale {drawn.answer['models']['all']['scale'] * 1440:.5g}m;" in drawn.legend[0]


def test_levels_that_age_are_not_hidden_by_the_pooled_fit(draw):
    rows = (
        f"{scale * (1 + index / 20)},{level}\n" for level, scale in (("low", 90), ("high", 3)) for index in range(20)
    )
    Path("web.csv").write_text("duration,level\n" + "".join(rows))
    drawn = draw("fit web.csv")
    assert (drawn.answer["models"]["all"]["ages"], drawn.title) == (False, "The fit of web. It ages at low, high")
    assert [label.partition(":")[0] for label in drawn.legend] == ["all", "low", "high"]


def test_a_fit_with_no_failure_or_no_life_says_so(draw):
    for rows, lives in (("3,0\n5,0\n", 2), ("0,0\n", 0)):
        Path("web.csv").write_text(f"duration,failed\n{rows}")
        drawn = draw("fit web.csv")
        assert drawn.title == f"The fit of web. Not enough evidence: no failure in {lives} lives"
        assert (drawn.texts(1), drawn.ticks("x", 1)) == (["There is no failure to draw."], {})


def test_a_tree_has_its_curve_and_its_components_shares(draw):
    Path("a.dft").write_text('toplevel "T"; "T" or "A" "B"; "A" lambda=0.001; "B" lambda=0.003;')
    drawn = draw("analyze tree a.dft --at 100 --at 500")
    times, values = drawn.line("unreliability")
    assert (times[-1], values) == (500, approx(-np.expm1(-0.004 * times)))
    assert drawn.line("mean time")[0][0] == approx(250, rel=1e-4)
    shares = dict(zip(drawn.ticks("y", 1), (bar.get_width() for bar in drawn.figure.axes[1].patches), strict=True))
    assert shares == {row["component"]: row["share"] for row in drawn.answer["importance"]}
    assert drawn.labels[0] == ("Time from new (in the file's unit)", "Chance of having failed")


def test_times_far_apart_get_logarithmic_axes_in_durations(draw, example):
    example("plan")
    drawn = draw("analyze tree web.yaml --at 1h --at 100d")
    assert (drawn.figure.axes[0].get_xscale(), drawn.figure.axes[0].get_yscale()) == ("log", "log")
    assert drawn.ticks("x")["7d"] == 7 * DAY
    assert drawn.line("asked").tolist() == [[HOUR, 100 * DAY], drawn.answer["values"]]


def test_phases_are_named_and_fall_at_a_boundary(draw, example):
    drawn = draw(example("analyze phases"))
    (times, values), (first, sale, last) = drawn.line("reliability"), drawn.answer["phases"]
    assert values[times == 7 * DAY] == approx([first["at_end"]["reliability"], sale["at_start"]["reliability"]])
    assert (times[-1], values[-1]) == approx((15 * DAY, last["at_end"]["reliability"]))
    assert np.interp([3 * DAY, 9 * DAY], times, values) == approx(drawn.answer["reliability"], rel=1e-5)
    assert [label.get_text() for label in drawn.figure.axes[0].child_axes[0].get_xticklabels()] == ["1", "sale", "3"]
    assert drawn.labels == [("Time from the start (days)", "Reliability")]


def test_a_chain_follows_its_closed_form_through_a_change(draw):
    Path("a.yaml").write_text(
        "states: [up, down]\ntransitions: [{from: up, to: down, rate: 1/h}, {from: down, to: up, rate: 3/h}]\n"
        "rewards: {$down$: {down: 1}}\nchanges: [{at: 2h, remove: [{from: up, to: down}]}]\n"
    )
    drawn = draw("analyze markov a.yaml")
    times, values = drawn.line("value")
    assert values == approx(0.25 * np.exp(-3 * np.maximum(times / HOUR - 2, 0)), abs=1e-5)
    assert drawn.line("settled")[0] / HOUR == approx([2 + math.log(50) / 3], rel=1e-3)
    assert drawn.labels == [("Time from the start (hours)", "$down$")]


def test_a_pool_has_a_panel_for_each_measure(draw, example):
    drawn = draw(example("analyze pool"))
    for panel, measure in enumerate(drawn.answer["measures"].values()):
        times, values = drawn.line("value", panel)
        assert np.interp([HOUR, 6 * HOUR], times, values) == approx(measure["values"], rel=1e-4)
        assert (values.min(), values.max()) == approx((measure["trough"], measure["peak"]), rel=1e-4)
    assert [y_label for _, y_label in drawn.labels] == [
        "Chance of blocking",
        "Share of requests lost",
        "Chance of being down",
    ]


def test_replicas_are_drawn_against_one_node(draw, example):
    drawn = draw(example("analyze replicas"))
    lengths, values = drawn.line("one node")
    assert values == approx(np.exp(-lengths / YEAR))
    assert np.interp(30 * DAY, *drawn.line("the group")) == approx(drawn.answer["reliability"])
    assert np.interp(30 * DAY, *drawn.line("the group", 1)) == approx(drawn.answer["resilience_bits"])
    assert drawn.labels == [
        ("Length of the mission (days)", y_label) for y_label in ("Reliability", "Resilience (bits)")
    ]


def test_the_longest_period_is_where_availability_meets_its_goal(draw):
    group = "--nodes 4 --tolerates 1 --time-to-intrusion 30d --rejuvenation parallel"
    drawn = draw(f"analyze replicas {group} --find period --availability 99.9%")
    assert np.interp(drawn.answer["every_seconds"], *drawn.line("the group", 2)) == approx(0.999)
    assert (drawn.line("goal", 2)[1][0], drawn.labels[2]) == (approx(0.999), ("Period of rejuvenation", "Availability"))


def test_a_job_is_drawn_with_and_without_its_restarts(draw, example):
    drawn = draw(example("analyze overhead"))
    done, chances = drawn.line("this schedule")
    whole, rest = np.divmod(done, 1.25 * HOUR)
    assert chances == approx(np.exp(-(whole * (1.25 * HOUR) ** 2 + rest**2) / DAY**2))
    assert drawn.line("no restarts")[1] == approx(np.exp(-((done / DAY) ** 2)))
    assert drawn.line("restart")[0] == approx(np.arange(1, 8) * 1.25 * HOUR)
    counts, chances = drawn.line("equal segments", 1)
    assert chances == approx(np.exp(-((10 / 24) ** 2) / counts))
    assert (drawn.labels[0], drawn.ticks("x", 1)["5\n8m"]) == (("Work done (hours)", "Chance of surviving"), 5)


def test_a_mission_has_a_box_for_each_configuration_and_its_trajectory(draw, example):
    drawn = draw(example("analyze mission"))
    (boxes,) = drawn.figure.axes[0].collections
    wanted = [
        [2000 * HOUR - span["to_remaining_seconds"], int(modules) - 0.5, span["reward_per_hour"]]
        for modules, stretches in drawn.answer["strategy"].items()
        for span in stretches
    ]
    found = [[*path.vertices[0], reward] for path, reward in zip(boxes.get_paths(), boxes.get_array(), strict=True)]
    assert np.array(found) == approx(np.array(wanted))
    assert drawn.line("failure").round().tolist() == [[50 * DAY, 62 * DAY], [5, 4]]
    assert ("3 | 2+1" in drawn.texts(), "control | science" in drawn.headings[0]) == (True, True)
    assert drawn.labels[0] == ("Time from the start (days)", "Modules left")
