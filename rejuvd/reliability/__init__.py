"""Reliability of fault trees whose members wear out by Weibull laws. Times are in any one unit.

>>> old = Weibull(shape=2, scale=100)
>>> members = {"P": Lifetime(old), "S": Standby(idle=Weibull(1, 1000), active=old)}
>>> round(unreliability(Spare(("P", "S")), members, 30), 5)
0.00494
"""

from rejuvd.reliability.lifetime import Certain, Lifetime, Standby
from rejuvd.reliability.solver import time_to_unreliability, unreliability
from rejuvd.reliability.tree import AtLeast, Dependency, InOrder, Ruled, Spare, TreeError, all_of, any_of
from rejuvd.reliability.weibull import Weibull

__all__ = [
    "AtLeast",
    "Certain",
    "Dependency",
    "InOrder",
    "Lifetime",
    "Ruled",
    "Spare",
    "Standby",
    "TreeError",
    "Weibull",
    "all_of",
    "any_of",
    "time_to_unreliability",
    "unreliability",
]
