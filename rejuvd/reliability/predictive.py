"""The law of the next life, with the uncertainty of an estimate averaged in.

    F(t) = E[1 - exp(-exp(u + k (log t - pivot)))]

Here `k` is the shape, and `u` the log of the wear at the age that the lives tell most about. `log k` and `u` are
uncorrelated there, and taken as normal. The logs of the shape and the scale would not do: where most lives are cut
short, their posterior is a long, bent ridge. That of `log k` leans to the left, so its mean is taken to lie one
variance below its mode.

`F` is no Weibull law. It is replaced by the one that reaches 1% and 63% at the same ages, so that it can be used
wherever a given model can.
"""

import math

import numpy as np

from rejuvd.reliability.pooling import Estimate
from rejuvd.reliability.weibull import Floats, Weibull

_EARLY_WEAR = -math.log(0.99)
_DEVIATIONS = np.linspace(-4, 4, 41)
_DENSITY = np.exp(-(_DEVIATIONS**2) / 2) / np.exp(-(_DEVIATIONS**2) / 2).sum()
_FURTHEST = 15.0  # in the log of the age, or of the wear if that is further, on each side of the pivot
_HALVINGS = 36


def predictive_laws(estimated: Estimate) -> tuple[Weibull, ...]:
    """Returns the law to forecast by at each level.

    Every level gets the doubt about the usual mix of levels. Lives that all have the same mix tell little of any one
    level, but those errors cancel in the next such life.
    """
    doubt = estimated.shape_error, estimated.usual_scale_error, estimated.usual_covariance
    return tuple(_predictive(law, *doubt) for law in estimated.laws)


def _predictive(law: Weibull, shape_error: float, scale_error: float, covariance: float) -> Weibull:
    """Returns one level's law. Ages in here are logs, in units of the estimated scale."""
    pivot = covariance / shape_error**2
    wear_error = law.shape * math.sqrt(max(scale_error**2 - pivot * covariance, 0.0))
    shapes = law.shape * np.exp(shape_error * _DEVIATIONS - shape_error**2)[:, None]
    log_wears = law.shape * pivot + wear_error * _DEVIATIONS
    furthest = _FURTHEST / min(law.shape, 1.0)
    early, late = (pivot + _age_at(wear, shapes, log_wears, furthest) for wear in (_EARLY_WEAR, 1.0))
    # Doubt alone must not make it seem not to age, which would end its restarts.
    least = math.sqrt(law.shape)
    shape = min(max(-math.log(_EARLY_WEAR) / max(late - early, 1e-9), least), law.shape)
    return Weibull(shape, law.scale * math.exp(early - math.log(_EARLY_WEAR) / shape))


@np.errstate(over="ignore")
def _age_at(wear: float, shapes: Floats, log_wears: Floats, furthest: float) -> float:
    """Returns the log of the age, from the pivot, at which the mean survival is that of this wear."""
    low, high = -furthest, furthest
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        survival = _DENSITY @ np.exp(-np.exp(log_wears + shapes * middle)) @ _DENSITY
        low, high = (middle, high) if survival > math.exp(-wear) else (low, middle)
    return (low + high) / 2
