"""What rejuvd writes for Prometheus reads back as what Prometheus's own client writes."""

import math

import prometheus_client
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.parser import text_string_to_metric_families

from rejuvd.daemon.api.exposition import family, label, single
from tests.support.rig import get

VALUES = [0, 1, True, False, 7, -2.5, 1e-300, 1798608491.37, 1e22, math.inf, -math.inf, math.nan]
NAMES = ["web", 'a "b"', "back\\slash\\n", "two\nlines", "wéb/{1},x=y"]


def read_back(text):
    return repr(list(text_string_to_metric_families(text.decode())))


def test_labels_and_values_of_every_kind_are_those_of_the_client():
    series = [(f"{name}{number}", value) for name in NAMES for number, value in enumerate(VALUES)]
    gauge = GaugeMetricFamily("size_bytes", "A size.", labels=["component"])
    for name, value in series:
        gauge.add_metric([name], value)

    class Collector:
        def collect(self):
            return [gauge, CounterMetricFamily("runs_total", "Runs.", value=3)]

    labelled = [(label("component", name), value) for name, value in [*series, ("unknown", None)]]
    ours = family("size_bytes", "A size.", labelled) + single("runs_total", "Runs.", 3)
    assert read_back(ours) == read_back(prometheus_client.generate_latest(Collector()))
    assert (b" +Inf\n" in ours, b" NaN\n" in ours) == (True, True)


def test_the_daemons_own_process_has_the_metrics_that_the_client_would_give_it(rig):
    rig.configure({"web": rig.service("web")})
    rig.start()
    families = text_string_to_metric_families(get(rig.port, "/metrics")[1])
    ours = {each.name: each for each in families if each.name.startswith("process_")}
    theirs = prometheus_client.ProcessCollector(pid=lambda: rig.daemon.pid, registry=None).collect()
    assert {each.name: (each.type, each.documentation) for each in theirs} == {
        each.name: (each.type, each.documentation) for each in ours.values()
    }
    values = {each.name: (ours[each.name].samples[0].value, each.samples[0].value) for each in theirs}
    assert values["process_max_fds"][0] == values["process_max_fds"][1]
    assert math.isclose(*values["process_start_time_seconds"], abs_tol=2)
    assert math.isclose(*values["process_resident_memory_bytes"], rel_tol=0.5)
    assert 0 < values["process_cpu_seconds"][0] <= values["process_cpu_seconds"][1] + 1e-9
