"""The two-spare gate as Carberry, Rahme and Xu compute it: a triple integral for each of six orders of failure."""

from math import exp

from scipy.integrate import tplquad

TOLERANCES = {"epsrel": 1e-6, "epsabs": 1e-9}


def density(shape, rate):
    """Returns the density of a Weibull law, as a function of time."""
    return lambda t: shape * rate * (rate * t) ** (shape - 1) * exp(-((rate * t) ** shape))


def two_spares(t, primary, idle, active):
    """Returns the chance that the gate has failed by `t`. Each law is (shape, rate).

    tplquad passes the innermost variable first.
    """
    p, low, high = density(*primary), density(*idle), density(*active)

    def shift(called):
        """Returns the age in service that wears a spare as much as standing idle until `called` does."""
        return (idle[1] * called) ** (idle[0] / active[0]) / active[1]

    def in_service(called, dies):
        return high(shift(called) + dies - called)

    def in_order(first, second, third):
        """Returns the chance of three failures at a <= b <= c <= t. Each density is given the times before it."""
        value, _ = tplquad(
            lambda c, b, a: first(a) * second(a, b) * third(a, b, c),
            *(0, t, lambda a: a, t, lambda a, b: b, t),
            **TOLERANCES,
        )
        return value

    return (
        in_order(p, in_service, lambda a, b, c: in_service(b, c))  # P, H1, H2
        + in_order(p, lambda a, b: low(b), lambda a, b, c: in_service(a, c))  # P, H2, H1
        + in_order(low, lambda a, b: p(b), lambda a, b, c: in_service(b, c))  # H1, P, H2
        + in_order(low, lambda a, b: low(b), lambda a, b, c: p(c))  # H1, H2, P
        + in_order(low, lambda a, b: p(b), lambda a, b, c: in_service(b, c))  # H2, P, H1
        + in_order(low, lambda a, b: low(b), lambda a, b, c: p(c))  # H2, H1, P
    )
