"""What an operator gains: rejuvd beside a nightly restart and a restart at 90% of the limit, on synthetic services."""

import os
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benchmarks.services import HEALTHY, LEAKING, Service
from benchmarks.timing import verdict
from rejuvd.config.quantities import DAY, HOUR
from rejuvd.core.messages.samples import Usage
from rejuvd.offline.preview import Preview
from tests.support.world import MONDAY, settings_of

OPENS, LIMIT = 3 * HOUR, 1e9
SEEDS = int(os.environ.get("FIRST_SEED", "1000"))  # the rules were tuned on seeds below 1000
EACH = {**dict.fromkeys(LEAKING, 40), **dict.fromkeys(HEALTHY, 30)}


def openings(service):
    """The first sample in each window."""
    times = np.arange((OPENS - service.start) % DAY, service.times[-1], DAY)
    return np.searchsorted(service.times, times)


def first_at(service, first, share):
    reached = np.flatnonzero(service.life(first) >= share)
    return first + reached[0] if len(reached) else None


def run(service, next_restart):
    """`next_restart(first, out)` gives the sample at which the life that began at `first` is ended, if before `out`."""
    counts, first = Counter(), 0
    while first is not None and first < len(service.times) - 1:
        out = first_at(service, first, 1.0)
        restart = next_restart(first, out)
        if restart is not None and (out is None or restart < out):
            counts["restarts"] += 1
            counts["outside"] += (
                not 0 <= (service.times[restart] + service.start - OPENS) % DAY < HOUR + service.interval
            )
            first = max(restart, first + 1)
        else:
            counts["exhaustions"] += out is not None
            first = out
    return counts


def by_rejuvd(service, alerts):
    system = {"fails_when": "web", "windows": "03:00-04:00", "timezone": "UTC"}
    components = {"web": {"unit": "web", "levels": {"confirm": "1h"}}}
    settings = settings_of(
        {"daemon": {"sample_interval": f"{service.interval}s"}, "components": components, "systems": {"web": system}}
    )

    events = []
    preview = Preview(settings, MONDAY + service.start, lambda _, event, __: events.append(event.kind))

    def next_restart(first, out):
        preview.go_to(float(service.times[first]))
        if first and "rejuvenation" not in events:  # the last life ran out
            preview.restart("web")
        events.clear()
        for index, share in enumerate(service.life(first)[: None if out is None else out - first].tolist(), first):
            preview.go_to(index * service.interval)
            if "rejuvenation" not in events:
                preview.sample("web", Usage(memory=share * LIMIT, memory_limit=LIMIT))
            if "rejuvenation" in events:
                break
        alerts.extend(each for each in events if each == "alert")
        return index if "rejuvenation" in events else None

    return run(service, next_restart)


def compare(service):
    windows, alerts = openings(service), []

    def in_hindsight(first, out):
        return None if out is None else max((each for each in windows if first < each < out), default=None)

    return {
        "rejuvd": by_rejuvd(service, alerts) + Counter(alerts=len(alerts)),
        "nightly": run(service, lambda first, _: next((each for each in windows if each > first), None)),
        "at 90%": run(service, lambda first, _: first_at(service, first, 0.9)),
        "hindsight": run(service, in_hindsight),
    }


def main():
    services = [Service(kind, SEEDS + index) for kind, count in EACH.items() for index in range(count)]
    with ProcessPoolExecutor() as pool:
        results = list(zip(services, pool.map(compare, services, chunksize=5), strict=True))

    def total(policy, what, kinds=EACH):
        return sum(result[policy][what] for service, result in results if service.kind in kinds)

    def share(policy, what, kinds):
        return sum(result[policy][what] > 0 for service, result in results if service.kind in kinds)

    healthy = sum(EACH[kind] for kind in HEALTHY)
    print(f"\n{len(services) - healthy} leaking and {healthy} healthy services, 28 days, an hour's window each night")
    print(f"  {'':10} exhaustions  restarts  outside the window  healthy ever restarted")
    for policy in ("rejuvd", "nightly", "at 90%", "hindsight"):
        figures = [total(policy, what) for what in ("exhaustions", "restarts", "outside")]
        print(f"  {policy:10} {figures[0]:11} {figures[1]:9} {figures[2]:19} {share(policy, 'restarts', HEALTHY):23}")
    missed = total("rejuvd", "exhaustions") - total("hindsight", "exhaustions")
    ratio, wronged = (
        total("rejuvd", "restarts") / total("hindsight", "restarts"),
        share("rejuvd", "restarts", HEALTHY) / healthy,
    )
    print(f"  Exhaustions that a window could have prevented: {missed} {verdict(missed <= 0, 'none')}")
    print(f"  Restarts, beside the fewest: {ratio:.2f} times {verdict(ratio <= 1.25, '1.25')}")
    print(f"  Healthy services ever restarted: {wronged:.1%} {verdict(wronged <= 0.01, '1%')}")
    print(f"  Healthy services that ever raised an alert: {share('rejuvd', 'alerts', HEALTHY) / healthy:.1%}")
    for kind in EACH:
        figures = [
            total(policy, what, [kind])
            for policy, what in (
                ("rejuvd", "exhaustions"),
                ("rejuvd", "restarts"),
                ("hindsight", "restarts"),
                ("rejuvd", "alerts"),
            )
        ]
        print("    {:12} {:3} exhaustions, {:4} restarts for {:4}, {:3} alerts".format(kind, *figures))
