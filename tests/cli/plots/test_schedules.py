"""The plots of `plan`, `replay` and `simulate`."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx  # noqa: PT013  it is on most lines

from rejuvd.cli.plots.thinning import thinned, with_gaps
from rejuvd.config.quantities import DAY, HOUR, YEAR

pytestmark = pytest.mark.slow

MONDAY = "--start 2027-01-04T00:00Z"


def write_services(scales):
    """Each is due after a tenth of its scale in days, or a little more."""
    entries = list(enumerate(scales))
    Path("a.yaml").write_text(
        "models:\n"
        + "".join(f"  m{number}: {{shape: 2, scale: {scale}d}}\n" for number, scale in entries)
        + "components:\n"
        + "".join(f"  s{number}: {{unit: u{number}, model: m{number}}}\n" for number, _ in entries)
    )


def spans_of(bars):
    return np.array([path.get_extents().intervalx for path in bars.get_paths()])


def test_a_plans_curve_is_the_model_begun_afresh_at_each_rejuvenation(draw):
    write_services([100])
    drawn = draw(f"plan -c a.yaml --horizon 35d --at 5d {MONDAY}")
    planned = drawn.answer["systems"]["s0"]
    times, values = drawn.line("reliability")
    origins = np.maximum.accumulate(np.where(np.diff(times, prepend=-1) == 0, times, 0))
    assert values == approx(np.exp(-(((times - origins) / (100 * DAY)) ** 2)))
    assert np.unique(origins)[1:] == approx(planned["rejuvenations_seconds"])
    assert drawn.line("rejuvenation")[0] == approx(planned["rejuvenations_seconds"])
    assert drawn.line("asked").ravel() == approx([5 * DAY, *planned["reliability"]])
    assert (times[0], times[-1], drawn.line("threshold")[1][0]) == (0, 35 * DAY, 0.99)
    assert drawn.title == "The plan for 35d from 2027-01-04 00:00 UTC"
    assert drawn.headings == ["s0: 3 rejuvenations, the first after 10d 1h"]
    assert drawn.labels == [("Time from the start (days)", "Reliability")]
    assert (drawn.ticks("x")["30"], drawn.ticks("y")["0.992"]) == approx((30 * DAY, 0.992))


def test_windows_and_events_are_where_they_fall(draw, example):
    line = example("plan")
    Path("web.yaml").write_text(Path("web.yaml").read_text() + "    timezone: Europe/Berlin\n")
    drawn = draw(f"{line} {MONDAY}")
    (windows,) = drawn.figure.axes[0].collections
    assert spans_of(windows)[:3] / HOUR == approx(np.array([[121, 125], [145, 149], [289, 293]]))
    assert drawn.line("given with --event")[0] == approx([40 * DAY])


def test_a_long_plan_gets_a_close_up(draw):
    write_services([100])
    drawn = draw("plan -c a.yaml --horizon 10y")
    assert [x_label for x_label, _ in drawn.labels] == ["Time from the start (years)", "Time from the start (days)"]
    assert drawn.ticks("x")["10"] == 10 * YEAR
    assert [len(drawn.line("rejuvenation", panel)[0]) for panel in (0, 1)] == [364, 4]


def test_many_systems_get_a_row_each_in_the_order_that_they_are_due(draw):
    write_services([9000, *range(540, 100, -10)])
    drawn = draw("plan -c a.yaml --horizon 60d")
    rows, planned = drawn.ticks("y"), drawn.answer["systems"]
    assert list(rows) == [f"s{number}" for number in range(44, 4, -1)]
    wanted = [(time, row) for name, row in rows.items() for time in planned[name]["rejuvenations_seconds"]]
    assert drawn.line("rejuvenation") == approx(np.transpose(wanted))
    assert drawn.headings[0].endswith("of 44 systems, of which these 40 are due first")
    assert [heading.partition(":")[0] for heading in drawn.headings[1:]] == ["s44", "s43", "s42"]


def test_with_no_model_the_plots_say_so(draw):
    Path("a.yaml").write_text("components: {web: {unit: a}}\n")
    drawn = draw("plan -c a.yaml")
    assert (drawn.texts(), drawn.legend) == (["Its reliability is unknown."], [])
    assert drawn.answer["systems"]["web"]["reason"] in drawn.headings[0]
    assert draw("simulate -c a.yaml").texts() == ["No system has a model to draw failures from."]


def test_a_replay_shows_usage_levels_and_reliability(draw, example):
    drawn = draw(f"{example('replay')} --at 210m")
    assert drawn.line("recorded") == approx(np.array([np.arange(5) * HOUR, [0.12, 0.14, 0.85, 0.92, 0.88]]))
    assert (drawn.line("where high")[1][0], drawn.ticks("y")["80"]) == approx((0.75, 0.8))
    assert (drawn.line("recorded", 1)[1][0], drawn.line("memory limit", 1)[1][0]) == (310_000 * 1024, 2**30)
    assert drawn.ticks("y", 1)["500"] == 500 * 2**20
    levels = {bars.get_label(): (spans_of(bars) / HOUR).tolist() for bars in drawn.figure.axes[2].collections}
    assert levels == {"med": [[0, 1]], "low": [[1, 3]], "high": [[3, 4]]}
    assert [np.interp(3.5 * HOUR, *drawn.line("reliability", 3))] == approx(
        drawn.answer["systems"]["web"]["reliability"]
    )
    assert [y_label for _, y_label in drawn.labels] == ["CPU (% of one core)", "Memory (MiB)", "Level", "Reliability"]
    assert drawn.labels[-1][0] == "Time from 2027-01-04 08:00 UTC (hours)"


def test_a_replayed_leak_drops_at_each_restart(draw):
    Path("a.yaml").write_text("components: {web: {unit: a, memory_limit: 1GiB}}\n")
    rows = (f"{1_800_000_000 + 600 * index},{(200 + 2 * index) * 2**20}\n" for index in range(900))
    Path("a.csv").write_text("time,memory\n" + "".join(rows))
    drawn = draw("replay a.csv -c a.yaml")
    restarts = drawn.answer["systems"]["web"]["rejuvenations_seconds"]
    times, used = drawn.line("with restarts")
    assert restarts
    assert drawn.line("restart")[0] == approx(restarts)
    assert times[1:][np.diff(used) < 0] == approx(restarts, abs=600)
    assert used.max() < 2**30 < drawn.line("recorded")[1].max()


def test_a_long_trace_keeps_its_spikes_and_its_gaps():
    times, values = np.delete(np.arange(200_000.0), slice(90_000, 95_000)), np.ones(195_000)
    values[[1_234, 150_001]] = 9, -9
    times, values = thinned(*with_gaps(times, values))
    assert len(times) < 5_000
    assert [times[kept].tolist() for kept in (values == 9, values == -9, np.isnan(values))] == [
        [1_234],
        [155_001],
        [89_999],
    ]


@pytest.mark.parametrize("scales", [[100], [900, 800, 700, 600, 500, 400, 100]])
def test_a_simulation_has_a_bar_for_each_policy_of_the_systems_that_fail_most(draw, scales):
    write_services(scales)
    drawn = draw("simulate -c a.yaml --trials 2000 --every 7d")
    name = f"s{len(scales) - 1}"
    policies = drawn.answer["systems"][name]["policies"].values()
    assert (drawn.headings[0], list(drawn.ticks("y"))) == (name, ["configured", "none", "every 7d"])
    for axes, key in zip(drawn.figure.axes, ("failure_free_share", "downtime_seconds", "restarts"), strict=False):
        assert [bar.get_width() for bar in axes.patches] == [policy[key] for policy in policies]
        assert spans_of(axes.collections[0]).tolist() == [policy[f"{key}_interval"] for policy in policies]
    assert [x_label for x_label, _ in drawn.labels[:3]] == [
        "Trials free of failure (%)",
        "Downtime (hours)",
        "Restarts (in a trial)",
    ]
    assert drawn.title.endswith("the 6 of 7 systems that fail most" if scales[1:] else "with repairs of 1h")
