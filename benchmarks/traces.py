"""Decisions and odds on recorded memory series: as they are, sampled less often, and with leaks added.

The folder has an index.csv with the columns file, source, label (healthy or leak) and limit_bytes. Each file has a
header, and then the seconds and the bytes of one run.
"""

import csv
import math
import os
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from benchmarks.timing import verdict
from rejuvd.config.quantities import DAY, HOUR
from rejuvd.core.forecast.exhaustion import ResourceSeries, Watch, with_sample
from rejuvd.core.forecast.past_runs import PastRuns
from rejuvd.offline.files.trace import Trace
from rejuvd.offline.replay import replay
from rejuvd.offline.replayed_memory import ReplayedMemory
from tests.support.world import MONDAY, settings_of

OPENS = 3 * HOUR
SEEDS = range(1000, 1003)  # for the leaks that are added to each series. The model was tuned on none of these
BANDS = (0.05, 0.2, 0.5, 0.85)  # of the risk


@dataclass(frozen=True)
class Series:
    name: str
    source: str
    times: np.ndarray
    used: np.ndarray
    limit: float

    @property
    def interval(self):
        return float(np.median(np.diff(self.times)))

    def replayed(self, *, nightly):
        """Returns what rejuvd would have done, with an hour's window each night or with none."""
        system = {"fails_when": "web", "timezone": "UTC", **({"windows": "03:00-04:00"} if nightly else {})}
        web = {"unit": "web", "memory_limit": f"{self.limit:.0f}B"}
        settings = settings_of({"components": {"web": web}, "systems": {"web": system}})
        return replay(settings, "web", Trace(MONDAY + self.times, {"memory": self.used}, []))

    def thinned(self, interval):
        kept = np.unique(self.times // interval, return_index=True)[1]
        return replace(self, times=self.times[kept], used=self.used[kept])

    def with_a_leak(self, seed):
        """Returns the series under a higher limit, with a leak that would reach that in two to six days."""
        chance = np.random.default_rng([seed, *self.name.encode()])
        steps = np.diff(self.times, prepend=0.0)
        busy = np.clip(np.cos(2 * np.pi * (self.times - chance.uniform(11, 16) * HOUR) / DAY), 0.1, None)
        jumps = chance.poisson(steps / (2 * HOUR)) * chance.uniform(0.5, 1.5, len(steps))
        gained = np.cumsum((steps, steps * busy, jumps)[seed % 3])
        limit, lasts = chance.uniform(1.3, 2.5) * self.used.max(), chance.uniform(2, 6) * DAY
        in_all = (limit - np.median(self.used)) * self.times[-1] / lasts
        return replace(self, used=self.used + in_all * gained / gained[-1], limit=limit)


def read(folder):
    """Returns the series by label. A leak's limit is above every peak in its first nine tenths."""
    by_label = defaultdict(list)
    for row in csv.DictReader((folder / "index.csv").read_text().splitlines()):
        times, used = np.loadtxt(folder / row["file"], delimiter=",", skiprows=1).T
        early_peak = used[times <= 0.9 * times[-1]].max()
        limit = max(float(row["limit_bytes"]), early_peak + 1)
        by_label[row["label"]].append(Series(row["file"], row["source"], times, used, limit))
    return by_label


def on_a_healthy_one(series):
    result = series.replayed(nightly=series.times[-1] >= 3 * DAY)
    is_alerted = any(event.kind == "alert" for _, event in result.events)
    return Counter(series=1, restarted=int(bool(result.rejuvenations["web"])), alerted=int(is_alerted))


def on_a_leak(series):
    """Says whether the first restart comes in the second half of the way to the limit, with no windows."""
    runs_out = min(series.times[series.used >= series.limit], default=series.times[-1])
    first = min(series.replayed(nightly=False).rejuvenations["web"], default=math.inf)
    return Counter(["series", "missed" if first >= runs_out else "in time" if first >= runs_out / 2 else "early"])


def in_hindsight(series):
    """Returns the fewest restarts in nightly windows, and the exhaustions that even those leave."""
    times, used = series.times.tolist(), series.used.tolist()
    openings = np.searchsorted(series.times, np.arange(OPENS, times[-1], DAY)).tolist()
    restarts, exhaustions = [], 0
    while True:
        memory, last, out = ReplayedMemory(), max(restarts, default=0), None
        for index, (time, recorded) in enumerate(zip(times, used, strict=True)):
            if index in restarts:
                memory.restart()
            if memory.after(time, recorded) >= series.limit and index >= last:
                out = index
                break
        later = [opening for opening in openings if opening > last]
        if out is None:
            return len(restarts), exhaustions
        in_time = [opening for opening in later if opening <= out]
        exhaustions += 0 if in_time else 1
        if not later:
            return len(restarts), exhaustions
        restarts.append(in_time[-1] if in_time else later[0])


def on_an_added_leak(series):
    result, (fewest, unavoidable) = series.replayed(nightly=True), in_hindsight(series)
    preventable = max(len(result.exhaustions) - unavoidable, 0)
    return Counter(series=1, restarts=len(result.rejuvenations["web"]), fewest=fewest, preventable=preventable)


def on_the_odds(series):
    """Counts the forecasts of a first run that is left alone, taken every six hours, and those that came true."""
    runs_out = min(series.times[series.used >= series.limit], default=math.inf)
    followed, watch, counts, asked = ResourceSeries(), Watch(series.interval, True, PastRuns), Counter(), 0.0
    for time, used in zip(series.times.tolist(), series.used.tolist(), strict=True):
        if time >= runs_out or (runs_out == math.inf and time + DAY > series.times[-1]):
            break
        followed = with_sample(followed, used, series.limit, time, watch)
        if time < asked:
            continue
        asked, leak = asked + 6 * HOUR, followed.leak
        risk = float(leak.odds.between(time, np.array([time + DAY]))[0]) if leak and leak.odds else 0.0
        band = int(np.searchsorted(BANDS, risk))
        counts.update({("given", band): 1, ("risk", band): risk, ("failed", band): int(runs_out <= time + DAY)})
        if leak and leak.earliest is not None and runs_out < math.inf:
            counts.update(intervals=1, held=int(leak.earliest <= runs_out <= (leak.latest or math.inf)))
    return counts


def table(pool, title, measure, everything):
    """Prints the counts for each source, and returns their sums."""
    by_source = defaultdict(Counter)
    for series, counts in zip(everything, pool.map(measure, everything), strict=True):
        by_source[series.source].update(counts)
        by_source["all"].update(counts)
    print(f"  {title}")
    for source in sorted(by_source, key=lambda source: (source == "all", source)):
        print(f"    {source:8}", ", ".join(f"{count} {what}" for what, count in by_source[source].items()))
    return by_source["all"]


def print_odds(counts):
    held = counts["held"] / counts["intervals"]
    aim = verdict(0.85 <= held <= 0.95, "85 to 95%")
    print(f"  Of {counts['intervals']} intervals given at 90%, {held:.1%} held the exhaustion {aim}")
    for band in range(len(BANDS) + 1):
        if given := counts["given", band]:
            risk, failed = counts["risk", band] / given, counts["failed", band] / given
            print(f"    {given:5} forecasts put the risk within a day at {risk:5.1%}, and {failed:5.1%} ran out")


def main():
    print("\nRecorded series")
    if not os.environ.get("TRACES"):
        print("  Skipped: name a folder of memory series, with TRACES=FOLDER.")
        return
    by_label = read(Path(os.environ["TRACES"]))
    healthy, leaks = by_label["healthy"], by_label["leak"]
    long = [series for series in healthy if series.times[-1] >= 7 * DAY and np.diff(series.times).max() <= HOUR]
    added = [series.with_a_leak(seed) for series in long for seed in SEEDS]
    nearly_full = [replace(series, limit=series.used.max() / 0.95) for series in healthy]
    sparse = [thinned for series in leaks if (thinned := series.thinned(3 * HOUR)).used.max() >= series.limit]
    with ProcessPoolExecutor() as pool:
        table(pool, "Healthy", on_a_healthy_one, healthy)
        table(pool, "Healthy, with a peak at 95% of the limit", on_a_healthy_one, nearly_full)
        table(pool, "Leaks", on_a_leak, leaks)
        table(pool, "Leaks that still reach the limit with a sample every 3 hours", on_a_leak, sparse)
        counts = table(pool, "With a leak added", on_an_added_leak, added)
        preventable, ratio = counts["preventable"] / counts["fewest"], counts["restarts"] / counts["fewest"]
        print(
            f"  Preventable exhaustions, of the restarts needed: {preventable:.1%} {verdict(preventable <= 0.02, '2%')}"
        )
        print(f"  Restarts, beside the fewest: {ratio:.2f} times {verdict(ratio <= 1.25, '1.25')}")
        odds = Counter()
        for counts in pool.map(on_the_odds, added):
            odds.update(counts)
    print_odds(odds)
