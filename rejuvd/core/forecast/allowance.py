"""How much slow work one decision may do. The core has no clock, so it goes by what each piece is known to take."""

import math


class Allowance:
    """The milliseconds that are left for work that could as well be done a little later."""

    def __init__(self, milliseconds: float = math.inf) -> None:
        self.left = milliseconds

    @property
    def is_spent(self) -> bool:
        return self.left <= 0

    def spend(self, milliseconds: float) -> None:
        self.left -= milliseconds
