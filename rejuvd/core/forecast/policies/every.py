"""`policy: {every: 7d}` rejuvenates at a fixed period, as cron would."""

from collections.abc import Mapping

from rejuvd.config.quantities import format_duration
from rejuvd.config.systems import System
from rejuvd.core.forecast.members import MemberInput
from rejuvd.core.forecast.policies.by_clock import ClockPolicy


class EveryPolicy(ClockPolicy):
    def period(self, system: System, members: Mapping[str, MemberInput]) -> float:
        assert self.config.every
        return self.config.every

    def describe(self, system: System, period: float | None) -> list[str]:
        return [
            f"Its policy is to renew it every {format_duration(self.period(system, {}))}, whatever its reliability."
        ]
