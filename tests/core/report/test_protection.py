import pytest

from rejuvd.config.quantities import HOUR, MINUTE
from rejuvd.core.messages.orders import Result, Step
from rejuvd.core.messages.samples import Condition, Gauge
from tests.support.ageing import HOST, MIB, Service, memory
from tests.support.world import SAFE, World

FLAT = memory(lambda age: 50)


def leaking(age):
    return HOST._replace(memory=(20 + 10 * age / HOUR) * MIB, memory_limit=120 * MIB)


def verdict(world):
    protection = world.component("web")["protection"]
    assert all(protection[key][0] != " " and protection[key].endswith(".") for key in ("why", "next_step"))
    return protection["state"], f"{protection['why']} {protection['next_step']}"


def test_it_says_which_ceiling_it_goes_by_and_that_the_hosts_is_a_last_resort():
    service = Service(FLAT)
    service.live(MINUTE)
    state, words = verdict(service)
    assert (state, "reaches 15.6 GiB, going by the host's, since no nearer ceiling is known" in words) == (
        "protected",
        True,
    )


@pytest.mark.slow
@pytest.mark.parametrize(("usage", "state"), [(FLAT, "watching"), (leaking, "at_risk")])
@pytest.mark.parametrize(
    ("component", "daemon", "paused", "words"),
    [
        ({"unit": "web"}, {"dry_run": True}, False, "dry run"),
        ({"unit": "web"}, {}, True, "rejuvd resume"),
        ({"match": "web"}, {}, False, "no restart command"),
    ],
)
def test_where_it_will_not_act_it_is_watching_and_with_a_failure_ahead_at_risk(
    usage, state, component, daemon, paused, words
):
    service = Service(usage)
    service.configure({"web": component}, **daemon)
    if paused:
        service.ask("pause")
    service.live(8 * HOUR)
    assert (verdict(service)[0], words in verdict(service)[1]) == (state, True)


def test_a_leak_that_it_will_be_in_time_for_is_protected_and_so_is_one_after_a_short_pause():
    service = Service(leaking)
    service.live(8 * HOUR)
    assert verdict(service)[0] == "protected"
    assert "web leaks: its use of memory grows by 10 MiB an hour" in verdict(service)[1]
    service.ask("pause", duration=MINUTE)
    assert verdict(service)[0] == "watching"


@pytest.mark.parametrize(("hours", "state"), [(7, "watching"), (8.5, "at_risk")])
def test_a_leak_with_no_window_in_time_is_not_protected_and_is_at_risk_once_a_failure_is_likely(hours, state):
    service = Service(leaking, system={"windows": "23:00-23:30", "timezone": "UTC"})
    service.live(hours * HOUR)
    assert (verdict(service)[0], "--outside-windows web" in verdict(service)[1]) == (state, True)
    assert ("exhaustion" in service.state.systems["web"].alerts) == (state == "at_risk")


def test_with_nothing_to_go_by_it_does_not_claim_to_protect():
    service = Service(FLAT, component={"leaks": "off"})
    service.live(MINUTE)
    assert verdict(service)[0] == "watching"


@pytest.mark.parametrize(("limit", "state"), [({"limit": "10"}, "blind"), ({}, "protected")])
def test_a_signal_that_cannot_be_read_blinds_it_only_if_it_is_relied_on(limit, state):
    usage = FLAT(0).with_gauges({"queue": Gauge(None, error="it printed nothing")})
    service = Service(lambda age: usage, component={"signals": {"queue": {"command": ["queue"]} | limit}})
    service.live(MINUTE)
    assert (verdict(service)[0], service.component("web")["signals"]["queue"]["error"]) == (state, "it printed nothing")


@pytest.mark.parametrize(
    ("condition", "state"),
    [(Condition.UNKNOWN, "blind"), (Condition.FAILED, "at_risk"), (Condition.STOPPED, "watching")],
)
def test_one_that_does_not_run_is_never_protected(condition, state):
    world = World({"web": {"unit": "web"}}, dry_run=True)
    world.put("web", condition)
    assert verdict(world)[0] == state


def test_one_that_is_unhealthy_after_its_restart_is_at_risk_though_it_runs():
    world = World({"web": {"unit": "web", "model": "m"} | SAFE})
    world.sick.add("web")
    world.run_to("web", Step.HALTED)
    assert (verdict(world)[0], "`rejuvd resume web`" in verdict(world)[1]) == ("at_risk", True)


@pytest.mark.parametrize(("component", "state"), [({"match": "web"}, "at_risk"), ({"unit": "web"}, "protected")])
def test_a_process_that_is_replaced_again_and_again_may_be_crashing_unless_systemd_says_not(component, state):
    world = World({"web": component | {"restart": ["restart"]}})
    for _ in range(4):
        world.run(HOUR)
        world.start("web")
    assert (verdict(world)[0], world.restarted()) == (state, [])


def test_one_that_cannot_be_put_back_in_service_is_at_risk():
    world = World({"web": {"unit": "web", "model": "m"} | SAFE})
    world.results["web", Step.RESTORE] = Result.FAILED
    world.run_to("web", Step.RESTORE)
    world.run(MINUTE)
    assert verdict(world)[0] == "at_risk"


def test_a_rule_that_is_held_back_or_has_no_reading_protects_nothing():
    held = Service(FLAT, component={"restart_when": {"signal": "memory", "above": "1MiB"}})
    held.results["web", Step.CHECK] = Result.BLOCKED
    unread = Service(FLAT, component={"restart_when": {"signal": "jvm_heap", "above": "90%"}})
    for service in (held, unread):
        service.live(10 * MINUTE)
    held.run(MINUTE, until=lambda: not held.state.renewals)
    assert (verdict(held)[0], verdict(unread)[0]) == ("at_risk", "blind")


def test_a_shared_component_is_restarted_in_the_windows_of_whichever_system_has_them():
    service = Service(lambda age: leaking(age / 8))
    night = {"fails_when": "web", "windows": "02:00-04:00", "timezone": "UTC"}
    service.configure({"web": {"unit": "web"}}, {"first": {"fails_when": "web"}, "second": night}, sample_interval="5m")
    service.every = 5 * MINUTE
    service.live(80 * HOUR)
    assert [time // HOUR % 24 for time, _ in service.restarts] == [2]
