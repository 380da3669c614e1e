"""When a host writes a change that only `status --fleet` shows."""

import random
from collections import Counter

from rejuvd.core.messages.fleet import FleetUpdate, SystemSummary
from rejuvd.fleet.summary_delay import SummaryDelay

TOLD = FleetUpdate()
HALTED = FleetUpdate(summaries={"web": SystemSummary(None, None, waiting="app is halted")})


def test_a_thousand_hosts_with_a_new_reason_write_it_a_few_at_a_time_and_all_within_45_seconds(monkeypatch):
    monkeypatch.setattr(random, "uniform", random.Random(1).uniform)
    delays = [SummaryDelay() for _ in range(1000)]
    written = Counter(next(now for now in range(99) if not each.holds_back(HALTED, TOLD, 1000, now)) for each in delays)
    assert max(written) == 45
    assert max(written.values()) < 50


def test_nothing_is_held_back_in_a_small_fleet_or_with_a_change_that_others_act_on():
    assert not SummaryDelay().holds_back(HALTED, TOLD, 100, 0.0)
    assert not SummaryDelay().holds_back(
        FleetUpdate(down={"web": "failed"}, summaries=HALTED.summaries), TOLD, 1000, 0.0
    )
