"""Each quick method gives what a slower one does."""

import math
import random

import numpy as np
import pytest
from numpy.polynomial import Chebyshev, legendre
from scipy import stats

from rejuvd.reliability import (
    AtLeast,
    Certain,
    Lifetime,
    Spare,
    Standby,
    Weibull,
    polynomials,
    time_to_unreliability,
    unreliability,
)
from rejuvd.reliability.lifetime import COLD
from rejuvd.reliability.marching import marched
from rejuvd.reliability.roots import first_reaching
from rejuvd.reliability.solver import Solution
from rejuvd.reliability.spare import TOLERANCE, adaptive
from rejuvd.reliability.weibull import gain_under, wear_gained
from tests.reliability import slow
from tests.reliability.test_solver import Draw

TIMES = np.linspace(0, 1, 23)


def usual_gate(seed):
    """Members that age, with scales near 1."""
    draw = random.Random(seed)

    def law(scale=1):
        return Weibull(draw.uniform(1, 3), scale * draw.uniform(0.5, 3))

    def wear():
        return draw.choice([0, draw.uniform(0, 0.1)])

    def lifetime():
        times = sorted(draw.random() for _ in range(draw.choice([0, 1, 5])))
        return Lifetime(law(), wear(), tuple((time, law()) for time in times))

    others = [Standby(draw.choice([COLD, law(5)]), law(), wear()) for _ in range(3)] + [lifetime()]
    return [lifetime(), *draw.choices(others, k=draw.randint(1, 4))]


@pytest.mark.parametrize("seed", range(40))
def test_marching_solves_a_usual_gate_as_the_adaptive_method_does(seed):
    members = usual_gate(seed)
    expected = adaptive(members, 1, 0.01, held=False)(TIMES)
    assert marched(members, 1, TOLERANCE, 0.01)(TIMES) == pytest.approx(expected, rel=2e-7, abs=2e-9)


@pytest.mark.filterwarnings("ignore::scipy.integrate.IntegrationWarning")
@pytest.mark.parametrize(
    "spare",
    [
        Standby(COLD, Weibull(10, 1e-5)),
        Standby(COLD, Weibull(50, 0.02), wear=9),
        Standby(COLD, Weibull(2, 1), wear=1e10),
        Standby(COLD, Weibull(0.1, 1)),
        Standby(Weibull(20, 0.3), Weibull(20, 0.02)),
    ],
)
def test_a_spare_that_dies_abruptly_is_not_missed_between_the_points(spare):
    primary = Lifetime(Weibull(2, 2))
    solution = Solution(Spare(("P", "S")), {"P": primary, "S": spare}, 1, 0.01, held=True)
    assert solution.at(1) == pytest.approx(slow.gate_by_quadrature(primary, [spare], 1), rel=1e-6)


def test_many_changes_to_the_same_law_change_nothing():
    law = Weibull(1.5, 2)
    spares = dict.fromkeys("AB", Standby(Weibull(1, 9), law))
    changing = Lifetime(law, changes=tuple((index / 31, law) for index in range(31)))
    values = [unreliability(Spare(("P", "A", "B")), {"P": each} | spares, 1) for each in (changing, Lifetime(law))]
    assert values[0] == pytest.approx(values[1], rel=1e-8)


def test_a_gate_has_not_failed_at_its_origin():
    members = dict(zip("PAB", usual_gate(0) * 2, strict=False))
    solution = Solution(Spare(tuple(members)), members, 1, 0.01, held=True)
    assert solution.at(0) == solution(TIMES)[0] == unreliability(Spare(tuple(members)), members, 0) == 0


@pytest.mark.parametrize("seed", range(40))
def test_one_time_gives_what_an_array_of_times_does(seed):
    draw = Draw(seed)
    gate = {f"G{index}": member for index, member in enumerate(usual_gate(seed))}
    members = gate | {name: usual_gate(seed + ord(name))[0] for name in "ABC"} | {"D": draw.choice(list(Certain))}
    leaves = [Spare(tuple(gate)), "G1", *"ABCD"]
    tree = AtLeast(draw.randint(1, 5), tuple(draw.tree(leaves, depth=2) for _ in range(5)))
    solution = Solution(tree, members, 1, 0.01, held=True)
    assert [solution.at(time) for time in TIMES.tolist()] == pytest.approx(solution(TIMES), rel=1e-9, abs=1e-15)


@pytest.mark.parametrize("shape", [0.05, 1, 2.5, 50])
@pytest.mark.parametrize("wear", [0, 1e-300, 1e-9, 3, 1e15, math.inf])
def test_the_gain_in_one_time_is_that_in_an_array_even_where_it_overflows(shape, wear):
    times = np.array([1e-12, 1, 1e9, 1e200])
    with np.errstate(over="ignore"):
        expected = wear_gained(shape, 7.0, wear, times)
    assert [gain_under(Weibull(shape, 7), wear, time) for time in times] == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    "law",
    [stats.weibull_min(0.2), stats.weibull_min(50), stats.gamma(60), stats.lognorm(3), stats.uniform(5, 1e-3)],
)
@pytest.mark.parametrize("target", [1e-5, 0.01, 0.999])
def test_the_secant_finds_a_quantile_from_far_away(law, target):
    assert first_reaching(law.cdf, target, 1e-30, 1e6, 1e-7) == pytest.approx(law.ppf(target), rel=1e-7, abs=0)


def test_the_secant_finds_a_jump_and_knows_when_there_is_no_crossing():
    assert first_reaching(lambda time: 0.9 if time >= 3 else 0.1, 0.5, 1e-30, 1e6, 1e-7) == pytest.approx(3)
    assert first_reaching(lambda time: 0.5, 0.5, 1e-30, 1e6, 1e-7) == 0
    assert first_reaching(lambda time: 0.4, 0.5, 1e-30, 1e6, 1e-7) is None


@pytest.mark.parametrize("seed", range(40))
def test_the_formula_for_a_lone_member_gives_what_the_search_does(seed):
    draw = Draw(seed)
    members, target, limit = {"A": draw.lifetime()}, draw.spread(1e-9, 0.999), draw.base * draw.spread(0.1, 1e6)
    searched = time_to_unreliability(AtLeast(1, ("A",)), members, target, limit)
    expected = None if searched is None else pytest.approx(searched, rel=1e-7, abs=limit * 1e-36)
    assert time_to_unreliability("A", members, target, limit) == expected


@pytest.mark.parametrize("degree", [16, 22, 33])
def test_the_tables_are_those_of_numpy(degree):
    points, weights = legendre.leggauss(degree)
    points = (points + 1) / 2
    assert np.array(polynomials.gauss_legendre(degree)) == pytest.approx(np.array([points, weights / 2]), abs=1e-14)
    series = Chebyshev(np.random.default_rng(degree).normal(size=degree + 1), domain=[0, 1])
    values = series(polynomials.lobatto_nodes(degree))
    assert polynomials.to_coefficients(degree) @ values == pytest.approx(series.coef)
    assert polynomials.interpolation(degree, points) @ values == pytest.approx(series(points))
    assert polynomials.slopes(degree, points) @ values == pytest.approx(series.deriv()(points))
    assert polynomials.to_powers(degree) @ series.coef == pytest.approx(np.polynomial.chebyshev.cheb2poly(series.coef))
