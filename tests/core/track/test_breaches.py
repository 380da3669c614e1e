"""`restart_when`, signals past their limits, and restarts that cure nothing."""

import math
import random

import pytest

from rejuvd.config.quantities import DAY, HOUR, MINUTE
from rejuvd.core.cycle import view_of
from rejuvd.core.messages.samples import CeilingSource, Gauge
from rejuvd.core.report.explain import explain
from tests.support.ageing import HOST, MIB, Service, memory
from tests.support.world import SAFE

ABOVE_100 = {"signal": "memory", "above": "100MiB", "for": "10m"}
NIGHT = {"windows": "02:00-04:00", "timezone": "UTC"}
LATENCY = {"signals": {"latency": {"http": "http://127.0.0.1:1/", "limit": "100ms"}}}


def fat_until_restarted(component, system=None):
    service = Service(memory(lambda age: 50 if service.restarts else 150), component=component, system=system)
    return service


def with_gauge(name, value_at, limit):
    return lambda age: HOST._replace(memory=50 * MIB, gauges={name: Gauge(value_at(age), limit)})


def why(service):
    return " ".join(explain(view_of(service.state, service.now), "web", "", [])["why"])


def test_a_service_that_is_above_the_figure_when_first_seen_is_due_after_for():
    service = fat_until_restarted({"restart_when": ABOVE_100})
    service.live(5 * MINUTE)
    assert "A rule restarts web once memory is above 100 MiB for 10m. It has been above since" in why(service)
    service.live(HOUR)
    assert service.restarts == [(pytest.approx(10 * MINUTE + 15, abs=5), "web")]
    assert "has been above 100 MiB for 10m" in service.reasons("rejuvenation")[0]


def test_a_shorter_spike_does_nothing():
    service = Service(memory(lambda age: 150 if age % HOUR < 9 * MINUTE else 50), component={"restart_when": ABOVE_100})
    service.live(DAY)
    assert service.restarts == []


@pytest.mark.slow
@pytest.mark.parametrize(("urgent", "when"), [(False, 2 * HOUR), (True, 10 * MINUTE + 15)])
def test_a_rule_waits_for_the_window_unless_it_is_urgent(urgent, when):
    service = fat_until_restarted({"restart_when": ABOVE_100 | {"urgent": urgent}}, NIGHT)
    service.live(HOUR)
    assert urgent or "waits for the next window" in why(service)
    service.live(DAY)
    assert (service.restarts, service.reasons("alert")) == ([(pytest.approx(when, abs=5), "web")], [])


def test_an_urgent_rule_still_keeps_to_a_pause():
    service = fat_until_restarted({"restart_when": ABOVE_100 | {"urgent": True}})
    service.ask("pause")
    service.live(HOUR)
    assert (service.restarts, service.protection()["state"]) == ([], "at_risk")


def test_a_signal_that_comes_down_before_the_window_is_not_restarted():
    service = Service(
        memory(lambda age: 150 if age < HOUR else 50), component={"restart_when": ABOVE_100}, system=NIGHT
    )
    service.live(DAY)
    assert service.restarts == []


@pytest.mark.slow
@pytest.mark.parametrize("lasting", ["0s", "10m"])
@pytest.mark.parametrize("warm_up", [1, 20, 6 * MINUTE])
def test_a_rule_that_a_restart_does_not_cure_stops_with_an_alert(lasting, warm_up):
    rule = ABOVE_100 | {"for": lasting, "urgent": True}
    service = Service(memory(lambda age: 150 * min(age / warm_up, 1)), component={"restart_when": rule})
    service.live(6 * HOUR)
    service.kill_rejuvd()
    service.live(6 * HOUR)
    assert (len(service.restarts), service.alerts(), service.protection()["state"]) == (1, ["uncured"], "at_risk")
    assert "a restart did not cure that" in why(service)
    assert "a restart did not cure that" in service.system("web")["reason"]


def test_it_counts_again_once_the_signal_has_come_down():
    service = Service(
        memory(lambda age: 50 if 2 * HOUR < age < 3 * HOUR else 150), component={"restart_when": ABOVE_100}
    )
    service.live(2.5 * HOUR)
    assert (len(service.restarts), service.alerts()) == (1, [])
    service.live(HOUR)
    assert len(service.restarts) == 2


@pytest.mark.slow
@pytest.mark.parametrize("seconds", [3 * MINUTE, 3 * HOUR])
def test_a_leak_that_each_restart_cures_is_restarted_each_time(seconds):
    service = Service(
        memory(lambda age: 20 + 80 * age / seconds),
        component={"restart_when": ABOVE_100 | {"for": "0s"}},
        system={"min_interval": "0s"},
    )
    service.live(7.9 * seconds)
    assert (len(service.restarts) >= 5, service.reasons("alert")) == (True, [])


def test_a_percentage_is_of_the_ceiling_and_for_cpu_of_one_core():
    usage = HOST._replace(memory=96 * MIB, cpu=0.5).with_ceiling(100 * MIB, CeilingSource.CGROUP, "its MemoryMax")
    for signal, above, restarts in (("memory", "95%", 1), ("memory", "97%", 0), ("cpu", "40%", 1), ("cpu", "60%", 0)):
        service = Service(lambda age: usage, component={"restart_when": {"signal": signal, "above": above}})
        service.live(5 * MINUTE)
        assert len(service.restarts) == restarts, (signal, above)


def test_a_rule_that_is_taken_out_of_the_configuration_is_no_longer_due():
    service = fat_until_restarted({"restart_when": ABOVE_100}, NIGHT)
    service.live(2 * HOUR - 1)
    service.configure({"web": {"unit": "web"}})
    service.live(HOUR)
    assert service.restarts == []


@pytest.mark.slow
def test_memory_past_its_ceiling_is_never_silent():
    service = Service(
        lambda age: HOST._replace(memory=150 * MIB).with_ceiling(100 * MIB, CeilingSource.CONFIG, "its memory_limit")
    )
    service.live(DAY)
    assert service.reasons("alert") == ["web: its use of memory is past its limit of 100 MiB (its memory_limit)"]
    assert (service.restarts, service.alerts(), service.protection()["state"]) == ([], ["exhaustion"], "at_risk")
    assert "restart_when" in service.protection()["next_step"]


def test_latency_that_steps_past_its_limit_and_stays_is_due():
    service = Service(with_gauge("latency", lambda age: 0.2 if age > HOUR else 0.02, 0.1), component=LATENCY)
    service.live(1.5 * HOUR)
    assert service.restarts == [(pytest.approx(HOUR + 75, abs=5), "web")]


def test_one_slow_answer_is_not_however_often_it_is_repeated():
    def usage(age):
        slow = HOUR < age < 1.1 * HOUR
        return HOST._replace(gauges={"latency": Gauge(0.2 if slow else 0.02, 0.1, "", HOUR if slow else age)})

    service = Service(usage, component=LATENCY)
    service.live(2 * HOUR)
    assert service.restarts == []


@pytest.mark.slow
def test_latency_that_a_restart_does_not_cure_is_not_restarted_for_again():
    rng = random.Random(1)
    service = Service(with_gauge("latency", lambda age: rng.uniform(0.15, 0.25), 0.1), component=LATENCY)
    service.live(DAY)
    assert (len(service.restarts), service.alerts()) == (1, ["uncured"])


@pytest.mark.slow
@pytest.mark.parametrize("limit", [1e-6, 0.5, 1e12])
def test_a_signal_is_followed_for_growth_whatever_its_scale(limit):
    component = {"signals": {"pool": {"command": ["pool"], "limit": str(limit)}}}
    service = Service(with_gauge("pool", lambda age: limit * age / (10 * HOUR), limit), component=component, every=60)
    service.live(9 * HOUR)
    assert service.component("web")["leaks"]["pool"]["seconds_left"] == pytest.approx(HOUR, rel=0.1)
    service.live(HOUR)
    assert len(service.restarts) == 1


def test_so_is_a_promql_leak_that_grows_by_less_than_one():
    component = {"promql": {"url": "http://127.0.0.1:1", "leak": "x", "leak_limit": "0.5"}}
    service = Service(
        lambda age: HOST._replace(signal=age / (20 * HOUR), signal_limit=0.5), component=component, every=60
    )
    service.live(10 * HOUR)
    assert len(service.restarts) == 1


@pytest.mark.parametrize("is_charged_again", [True, False])
@pytest.mark.slow
def test_a_restart_that_frees_no_shared_memory_is_not_repeated(is_charged_again):
    """The files stay charged to the new run, or else to its slice."""

    def usage(age):
        files = (service.now if is_charged_again else age) / HOUR * 10 * MIB
        room = 100 * MIB - service.now / HOUR * 10 * MIB
        own = HOST._replace(memory=20 * MIB + files, memory_shared=files)
        return own.with_ceiling(own.memory + max(room, 0), CeilingSource.CGROUP, "its slice's")

    service = Service(usage)
    service.live(DAY)
    assert (len(service.restarts), "uncured" in service.alerts()) == (1, True)
    assert "/dev/shm" in service.protection()["why"]


def jvm(live_at, limit=16_000):
    """Its memory fills the heap of 256 MiB within an hour, whatever is live."""

    def usage(age):
        heap = {"jvm_heap": Gauge(live_at(age) * MIB, 240 * MIB)}
        size = (60 + 256 * min(age / HOUR, 1)) * MIB
        return HOST._replace(
            memory=size, memory_limit=limit * MIB, heap_size=256 * MIB, memory_plateau=340 * MIB, gauges=heap
        )

    return usage


@pytest.mark.parametrize(
    ("readings", "dies_at"),
    [
        ({165: 100, 180: 121, 210: 156, 225: 175, 240: 196}, 243),
        ({195: 108, 225: 137, 240: 143, 255: 158, 285: 192, 300: 209}, 304),
    ],
)
def test_the_late_and_uneven_readings_of_a_real_g1_heap_are_acted_on_in_every_run(readings, dies_at):
    """Each has the MiB that were read from an age on, in a JVM with -Xmx256m that leaked until it died."""

    def usage(age):
        live = max((size * MIB for since, size in readings.items() if age >= since), default=None)
        return jvm(lambda _: 0)(age)._replace(gauges={"jvm_heap": Gauge(live, 218 * MIB)})

    service = Service(usage, lambda: dies_at)
    service.live(40 * MINUTE)
    assert service.deaths == []


@pytest.mark.slow
def test_a_jvm_is_followed_by_its_heap():
    service = Service(jvm(lambda age: 20 + 220 * age / (5 * HOUR)), lambda: 5 * HOUR)
    service.live(DAY)
    component = service.component("web")
    assert (service.deaths, component["memory_limit_bytes"], component["memory_limit_source"]) == (
        [],
        256 * MIB,
        "runtime",
    )
    assert "its live heap grows" in service.reasons("rejuvenation")[0]


def test_a_healthy_jvm_that_fills_its_heap_is_left_alone_even_close_to_a_limit():
    service = Service(jvm(lambda age: 20, limit=345), component={"restart_when": {"signal": "memory", "above": "95%"}})
    service.live(6 * HOUR)
    assert (service.restarts, service.reasons("leak"), service.protection()["state"]) == ([], [], "protected")


@pytest.mark.parametrize("seconds", [100, 200, 400, 600, 800])
def test_a_leak_too_quick_for_a_trend_is_caught_in_its_first_run(seconds):
    def usage(age):
        return HOST._replace(memory=(30 + 170 * age / seconds) * MIB, memory_limit=200 * MIB)

    service = Service(usage, lambda: seconds if not service.restarts else math.inf)
    service.live(seconds + 20)
    assert (service.deaths, service.restarts[0][0] > seconds / 2) == ([], True)


@pytest.mark.parametrize("seconds", [30, 100, 400])
def test_a_quick_warm_up_that_stops_short_of_the_limit_is_left_alone(seconds):
    service = Service(
        lambda age: HOST._replace(memory=(30 + 110 * min(age / seconds, 1)) * MIB, memory_limit=200 * MIB)
    )
    service.live(HOUR)
    assert service.restarts == []


def test_a_drain_that_lowers_the_signal_does_not_call_the_restart_off():
    def usage(age):
        return HOST._replace(memory=MIB, cpu=0.0 if service.drained or service.restarts else 0.95)

    service = Service(usage, component=SAFE | {"restart_when": {"signal": "cpu", "above": "90%", "for": "1m"}})
    service.delay = 20
    service.live(HOUR)
    assert (service.reasons("step").count("draining it"), len(service.restarts)) == (1, 1)


@pytest.mark.slow
def test_a_signal_that_no_restart_frees_hides_no_other_leak():
    def usage(age):
        queue = {"queue": Gauge(service.now / HOUR, 4.0)}
        return HOST._replace(memory=(20 + 100 * age / (6 * HOUR)) * MIB, memory_limit=120 * MIB, gauges=queue)

    component = {"signals": {"queue": {"command": ["queue"], "limit": "4"}}, "learn": False}
    service = Service(usage, lambda: 6 * HOUR, component, every=60)
    service.live(DAY)
    assert (service.deaths, len(service.restarts)) == ([], 4)


def test_a_rule_that_a_restart_cured_for_a_while_holds_again():
    component = {"restart_when": ABOVE_100 | {"for": "0s"}}
    service = Service(memory(lambda age: 150 if age > 8 * MINUTE else 50), component=component)
    service.live(HOUR)
    assert (len(service.restarts), service.reasons("alert")) == (6, [])


@pytest.mark.parametrize("signal", ["jvm_heap", "descriptors"])
def test_a_fatal_leak_that_outruns_the_default_min_interval_is_restarted_in_time(signal):
    def descriptors(age):
        return HOST._replace(memory=MIB, descriptors=1024 * age / 300, descriptor_limit=1024)

    usage = jvm(lambda age: 20 + 230 * age / 300) if signal == "jvm_heap" else descriptors
    service = Service(usage, lambda: 300)
    service.live(40 * MINUTE)
    assert (service.deaths, service.protection()["state"]) == ([], "protected")


def test_a_death_at_a_limit_is_at_risk_until_a_restart_is_in_time():
    service = Service(jvm(lambda age: 20 + 230 * age / 300), lambda: 300)
    service.ask("pause", duration=310)
    service.live(6 * MINUTE)
    assert (len(service.deaths), "its live heap reached its limit" in service.protection()["why"]) == (1, True)
    service.live(5 * MINUTE)
    assert (len(service.deaths), service.protection()["state"]) == (1, "protected")


@pytest.mark.parametrize(("source", "plateau"), [(CeilingSource.CGROUP, 180), (CeilingSource.CONFIG, 220)])
def test_a_warm_up_that_was_taken_for_a_leak_gets_to_finish_in_its_next_run(source, plateau):
    def usage(age):
        size = min(30 + age, plateau) * MIB
        return HOST._replace(memory=size).with_ceiling(200 * MIB, source, "its limit")

    service = Service(usage)
    service.live(9 * MINUTE)
    assert len(service.restarts) == 1


def test_a_signal_that_a_drain_lowers_and_a_restart_does_not_is_restarted_for_once():
    def usage(age):
        return HOST._replace(memory=MIB, cpu=0.0 if service.drained else 0.95)

    service = Service(usage, component=SAFE | {"restart_when": {"signal": "cpu", "above": "90%", "for": "1m"}})
    service.delay = 20
    service.live(HOUR)
    assert (len(service.restarts), service.alerts()) == (1, ["uncured"])
