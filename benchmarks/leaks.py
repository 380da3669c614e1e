"""What an operator gains: rejuvd beside a nightly restart and a restart at 90% of the limit, on synthetic services."""

import os
from bisect import bisect_left
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benchmarks.synthetic import HEALTHY, LEAKING, Service
from benchmarks.timing import verdict
from rejuvd.config.quantities import DAY, HOUR
from rejuvd.core.messages.samples import Usage
from rejuvd.core.track.calm import Stretch
from rejuvd.offline.preview import Preview
from tests.support.world import MONDAY, settings_of

OPENS, LIMIT = 3 * HOUR, 1e9
SEEDS = int(os.environ.get("FIRST_SEED", "1000"))  # the rules were tuned on seeds below 1000
SERVICES_OF_KIND = {**dict.fromkeys(LEAKING, 40), **dict.fromkeys(HEALTHY, 30)}


def openings(service):
    """Returns the index of the first sample in each window."""
    times = np.arange((OPENS - service.start) % DAY, service.times[-1], DAY)
    return np.searchsorted(service.times, times)


def first_at(service, first, share):
    """Returns the first sample at which the life that began at `first` uses this share of its limit, or None."""
    reached = np.flatnonzero(service.life(first) >= share)
    return first + reached[0] if len(reached) else None


def run(service, next_restart):
    """Counts a policy's restarts, those of them outside the window, and the exhaustions, over the service's samples.

    `next_restart(first, out)` gives the sample at which the life that began at `first` is ended, if that is before
    `out`, the sample at which it would run out of memory.
    """
    counts, first = Counter(), 0
    while first is not None and first < len(service.times) - 1:
        out = first_at(service, first, 1.0)
        restart = next_restart(first, out)
        if restart is not None and (out is None or restart < out):
            counts["restarts"] += 1
            if not 0 <= (service.times[restart] + service.start - OPENS) % DAY < HOUR + service.interval:
                counts["outside"] += 1
            first = max(restart, first + 1)
        else:
            if out is not None:
                counts["exhaustions"] += 1
            first = out
    return counts


def by_rejuvd(service, alerts):
    """Returns the counts of `run` with rejuvd's own core as the policy, and adds its alerts to `alerts`."""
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
        times, used = service.times[first:out].tolist(), (LIMIT * service.life(first)).tolist()
        taken = 0
        while taken < len(times):
            preview.go_to(times[taken])
            if "rejuvenation" not in events:
                preview.sample("web", Usage(memory=used[taken], memory_limit=LIMIT))
            if "rejuvenation" in events:
                break
            taken += 1
            if (end := bisect_left(times, preview.calm_until("web"), taken)) > taken:
                taken += preview.sample_calmly("web", Stretch(times[taken:end], None, used[taken:end], None, LIMIT))
        alerts.extend(kind for kind in events if kind == "alert")
        return first + taken if "rejuvenation" in events else None

    return run(service, next_restart)


def compare(service):
    """Returns the counts of each policy on one service."""
    windows, alerts = openings(service), []

    def in_hindsight(first, out):
        return None if out is None else max((opening for opening in windows if first < opening < out), default=None)

    return {
        "rejuvd": by_rejuvd(service, alerts) + Counter(alerts=len(alerts)),
        "nightly": run(service, lambda first, _: next((opening for opening in windows if opening > first), None)),
        "at 90%": run(service, lambda first, _: first_at(service, first, 0.9)),
        "hindsight": run(service, in_hindsight),
    }


def main():
    services = [Service(kind, SEEDS + index) for kind, count in SERVICES_OF_KIND.items() for index in range(count)]
    with ProcessPoolExecutor() as pool:
        results = list(zip(services, pool.map(compare, services, chunksize=5), strict=True))

    def total(policy, what, kinds=SERVICES_OF_KIND):
        return sum(result[policy][what] for service, result in results if service.kind in kinds)

    def services_with(policy, what, kinds):
        return sum(result[policy][what] > 0 for service, result in results if service.kind in kinds)

    healthy = sum(SERVICES_OF_KIND[kind] for kind in HEALTHY)
    print(f"\n{len(services) - healthy} leaking and {healthy} healthy services, 28 days, an hour's window each night")
    print(f"  {'':10} exhaustions  restarts  outside the window  healthy ever restarted")
    for policy in ("rejuvd", "nightly", "at 90%", "hindsight"):
        figures = [total(policy, what) for what in ("exhaustions", "restarts", "outside")]
        restarted = services_with(policy, "restarts", HEALTHY)
        print(f"  {policy:10} {figures[0]:11} {figures[1]:9} {figures[2]:19} {restarted:23}")
    missed = total("rejuvd", "exhaustions") - total("hindsight", "exhaustions")
    ratio, wronged = (
        total("rejuvd", "restarts") / total("hindsight", "restarts"),
        services_with("rejuvd", "restarts", HEALTHY) / healthy,
    )
    print(f"  Exhaustions that a window could have prevented: {missed} {verdict(missed <= 0, 'none')}")
    print(f"  Restarts, beside the fewest: {ratio:.2f} times {verdict(ratio <= 1.25, '1.25')}")
    print(f"  Healthy services ever restarted: {wronged:.1%} {verdict(wronged <= 0.01, '1%')}")
    print(f"  Healthy services that ever raised an alert: {services_with('rejuvd', 'alerts', HEALTHY) / healthy:.1%}")
    for kind in SERVICES_OF_KIND:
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
