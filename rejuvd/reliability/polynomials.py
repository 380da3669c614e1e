"""The nodes and matrices of interpolation and quadrature on [0, 1].

They come from closed forms and recurrences. `numpy.polynomial` has them too, but it and the LAPACK routines that it
calls would stay in the daemon's memory.
"""

import numpy as np

from rejuvd.reliability.weibull import Floats

_NEWTON_STEPS = 5


def lobatto_nodes(degree: int) -> Floats:
    """Returns Chebyshev's extreme points, ends included."""
    return np.sin(np.linspace(0, np.pi / 2, degree + 1)) ** 2


def to_coefficients(degree: int) -> Floats:
    """Returns the matrix that takes values at `lobatto_nodes` to Chebyshev coefficients: a cosine transform."""
    orders = np.arange(degree + 1)
    matrix = np.cos(orders[:, None] * orders[::-1] % (2 * degree) * (np.pi / degree)) * (2 / degree)
    matrix[::degree] /= 2
    matrix[:, ::degree] /= 2
    return matrix


def to_powers(degree: int) -> Floats:
    """Returns the matrix that takes Chebyshev coefficients to those of the powers of `2 x - 1`."""
    matrix = np.eye(degree + 1)
    for order in range(2, degree + 1):
        matrix[:, order] = -matrix[:, order - 2]
        matrix[1:, order] += 2 * matrix[:-1, order - 1]
    return matrix


def interpolation(degree: int, points: Floats) -> Floats:
    """Returns the matrix that takes a polynomial's values at `lobatto_nodes` to its values at `points`."""
    angles = np.arccos(2 * points[:, None] - 1)
    matrix: Floats = np.cos(np.arange(degree + 1) * angles).dot(to_coefficients(degree))
    return matrix


def slopes(degree: int, points: Floats) -> Floats:
    """Returns the matrix that takes a polynomial's values at `lobatto_nodes` to its slopes at `points`."""
    orders = np.arange(degree + 1)
    gaps = orders - orders[:, None]
    derivative = 4.0 * orders * (gaps > 0) * (gaps % 2)  # from coefficients to those of the derivative
    derivative[0] /= 2
    at_points = np.cos(orders * np.arccos(2 * points[:, None] - 1))
    matrix: Floats = at_points.dot(derivative).dot(to_coefficients(degree))
    return matrix


def legendre(degree: int, points: Floats) -> Floats:
    """Returns the Legendre polynomials up to `degree` at `points`, one to a row."""
    x = 2 * points - 1
    rows = [np.ones_like(x), x]
    for order in range(2, degree + 1):
        rows.append(((2 * order - 1) * x * rows[-1] - (order - 1) * rows[-2]) / order)
    return np.array(rows)


def gauss_legendre(count: int) -> tuple[Floats, Floats]:
    """Returns the points and the weights of the Gauss-Legendre rule, by Newton's method from Tricomi's estimate."""
    points = np.sin(np.pi / 2 * (np.arange(count) + 0.75) / (count + 0.5)) ** 2
    for _ in range(_NEWTON_STEPS):
        before, last = legendre(count, points)[-2:]
        slope = count * (before - (2 * points - 1) * last) / (2 * points * (1 - points))
        points = points - last / slope
    return points, 1 / (points * (1 - points) * slope**2)
