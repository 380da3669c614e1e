"""Shares of risk, against closed forms, quadrature and enumeration."""

import itertools
import math

import pytest
from scipy.integrate import quad

from rejuvd.config.quantities import DAY
from rejuvd.core.cycle import view_of
from rejuvd.core.messages.samples import Condition
from rejuvd.core.report import risk_shares
from tests.support.world import World, units

SCALES = {"a": 100, "b": 50, "c": 200, "d": 80}  # days, all with shape 2
MODELS = {name: {"shape": 2, "scale": f"{scale}d"} for name, scale in SCALES.items()}


def world_of(tree, names, models=MODELS, age=0.0):
    components = {name: {"unit": name, "model": name} for name in names}
    return World(components, {"s": {"fails_when": tree}}, models=models, age=age, dry_run=True)


def risk_of(world, name="s"):
    job = risk_shares.risk_job_for(view_of(world.state, world.now), name)
    return job if isinstance(job, str) else job.run()


def failed(name, days, age=0.0):
    return -math.expm1((age**2 - (age + days) ** 2) / SCALES[name] ** 2)


def enumerated(fails, chances):
    return sum(
        math.prod(chance if down else 1 - chance for chance, down in zip(chances.values(), case, strict=True))
        for case in itertools.product([False, True], repeat=len(chances))
        if fails(*case)
    )


def shares_of(chance, without):
    total = sum(chance - chance_without for chance_without in without.values())
    return {name: (chance - chance_without) / total for name, chance_without in without.items()}


@pytest.mark.parametrize("age", [0, 30])
@pytest.mark.parametrize(
    ("tree", "fails"),
    [
        ({"any": list("abcd")}, lambda *down: any(down)),
        ({"all": list("abcd")}, lambda *down: all(down)),
        ({"at_least": 2, "of": list("abcd")}, lambda *down: sum(down) >= 2),
        ({"any": ["c", {"all": ["a", "b"]}, {"all": ["b", "d"]}]}, lambda a, b, c, d: c or (b and (a or d))),
    ],
)
def test_a_static_tree_has_the_shares_that_enumeration_gives(tree, fails, age):
    risk = risk_of(world_of(tree, "abcd", age=age * DAY))
    chances = {name: failed(name, risk.until / DAY, age) for name in "abcd"}
    without = {name: enumerated(fails, chances | {name: 0.0}) for name in chances}
    assert (risk.chance, enumerated(fails, chances)) == pytest.approx((0.01, 0.01), rel=1e-4)
    assert risk.shares == pytest.approx(shares_of(enumerated(fails, chances), without), rel=1e-6)
    assert risk.without == pytest.approx(without, rel=1e-6)


def test_a_spare_wears_at_low_until_it_is_called():
    idle, busy = 0.001, 0.05  # a day
    models = MODELS | {"b": {"low": {"shape": 1, "rate": f"{idle}/d"}, "high": {"shape": 1, "rate": f"{busy}/d"}}}
    risk = risk_of(world_of({"any": ["c", {"spare": ["a", "b"]}]}, "abc", models))
    end = risk.until / DAY

    def density(time):
        return 2 * time / 100**2 * (1 - failed("a", time)) * -math.expm1(-idle * time - busy * (end - time))

    gate, alone = quad(density, 0, end)[0], failed("c", end)
    expected = shares_of(1 - (1 - gate) * (1 - alone), {"a": alone, "b": alone, "c": gate})
    assert risk.shares == pytest.approx(expected, rel=1e-4)


def test_a_shared_spare_has_the_shares_of_its_closed_form():
    """With a spare that wears alike in both roles, the system fails when any two have."""
    rates = {"a": 0.01, "b": 0.03, "c": 0.002}
    models = {name: {"shape": 1, "rate": f"{rate}/d"} for name, rate in rates.items()}
    risk = risk_of(world_of({"any": [{"spare": ["a", "c"]}, {"spare": ["b", "c"]}]}, "abc", models))
    a, b, c = (-math.expm1(-rate * risk.until / DAY) for rate in rates.values())
    chance = a * b + a * c + b * c - 2 * a * b * c
    assert risk.shares == pytest.approx(shares_of(chance, {"a": b * c, "b": a * c, "c": a * b}), rel=1e-3)


def test_a_member_that_is_down_has_no_share_and_its_partner_takes_it():
    world = world_of({"any": ["c", {"all": ["a", "b"]}]}, "abc")
    world.put("a", Condition.FAILED)
    risk = risk_of(world)
    b, c = (failed(name, risk.until / DAY) for name in "bc")
    assert risk.shares == pytest.approx(shares_of(b + c - b * c, {"b": c, "c": b}), rel=1e-6)


def test_more_members_than_are_solved_together_each_get_their_own_share():
    scales = {f"m{number}": 100 + number for number in range(150)}
    models = {name: {"shape": 2, "scale": f"{scale}d"} for name, scale in scales.items()}
    risk = risk_of(world_of({"any": list(scales)}, scales, models))
    odds = {name: math.expm1((risk.until / DAY / scale) ** 2) for name, scale in scales.items()}
    assert risk.shares == pytest.approx(
        {name: own_odds / sum(odds.values()) for name, own_odds in odds.items()}, rel=1e-6
    )


def test_past_the_deadline_the_risk_is_taken_up_to_now():
    world = world_of("a", "a")
    world.run(40 * DAY)
    assert risk_of(world).chance == pytest.approx(failed("a", 40))


def test_where_there_are_no_shares_it_says_why():
    assert "has a model" in risk_of(World(units("a", None)), "a")
    world = world_of({"any": ["a", "b"]}, "ab")
    world.put("a", Condition.FAILED)
    assert risk_of(world) == "the system is down"
