"""The verdict on a service that fills up faster than a forecast can be made, or than its limits allow restarts."""

import pytest

from rejuvd.cli.status import _component_row
from rejuvd.config.quantities import MINUTE
from rejuvd.core.messages.samples import CeilingSource, Usage
from tests.support.ageing import MIB, Service


def under(source, size_at):
    limit = Usage(memory_limit=300 * MIB, memory_limit_source=source, memory_limit_reason="its limit")
    return lambda age: limit._replace(memory=size_at(age) * MIB)


def fast(age):
    return 40 + age


def after_its_first_restart(source=CeilingSource.CONFIG, system=None):
    service = Service(under(source, fast), system=system)
    while not service.restarted():
        service.live(15)
    return service


def test_a_first_climb_is_named_before_it_counts_as_a_leak():
    service = Service(under(CeilingSource.CONFIG, fast))
    service.live(2 * MINUTE)
    verdict = service.protection()
    assert (verdict["state"], service.component("web")["leaks"]) == ("protected", {})
    assert verdict["why"].startswith("Its use of memory is climbing by 60 MiB a minute towards a limit of 300 MiB.")


def test_a_leak_that_outpaces_a_default_limit_is_at_risk_minutes_ahead_with_the_line_to_add():
    service = after_its_first_restart()
    service.live(MINUTE)
    verdict = service.protection()
    assert verdict["state"] == "at_risk"
    assert "which it will reach in about 3m" in verdict["why"]
    for _ in range(2):
        assert "`defaults: {system: {min_interval: 30s, max_per_day: 1000}}`" in service.protection()["next_step"]
        service.live(4 * MINUTE)  # which takes it past its limit
    assert len(service.restarted()) == 1


@pytest.mark.parametrize(
    ("source", "system"),
    [(CeilingSource.CONFIG, {"min_interval": "30s", "max_per_day": 1000}), (CeilingSource.CGROUP, None)],
)
def test_it_stays_protected_where_the_limit_is_looser_or_will_give_way(source, system):
    service = after_its_first_restart(source, system)
    for _ in range(20):
        service.live(15)
        assert service.protection()["state"] == "protected"
    assert len(service.restarted()) == 2


def test_a_written_limit_does_not_give_way():
    service = after_its_first_restart(CeilingSource.CGROUP, {"min_interval": "10m"})
    service.live(MINUTE)
    assert "always holds" in service.protection()["next_step"]


def test_the_fast_warm_up_of_a_slow_leak_is_no_alarm():
    service = Service(under(CeilingSource.CONFIG, lambda age: min(40 + age, 150) + age / MINUTE))
    while not service.restarted():
        service.live(MINUTE)
    for _ in range(12):
        service.live(15)
        assert service.protection()["state"] == "protected"


def test_the_table_gives_no_small_risk_beside_that_verdict():
    service = after_its_first_restart()
    for state, is_shown in (("protected", True), ("at risk", False)):
        row = _component_row("web", service.component("web") | {"failure_risk": 0.0}, None, is_told=False)
        assert (state in row, "<0.01%" in row) == (True, is_shown)
        service.live(MINUTE)
