"""The solver and the core, beside the paper's integrals."""

import itertools
import statistics
from functools import partial

from benchmarks.paper import two_spares
from benchmarks.timing import seconds, verdict
from rejuvd.config.loading import load
from rejuvd.config.models import Level
from rejuvd.config.quantities import HOUR
from rejuvd.core.decide import decide
from rejuvd.core.messages.samples import ComponentStatus, Condition, Usage
from rejuvd.core.observation import Observation
from rejuvd.core.state import State
from rejuvd.reliability import Lifetime, Spare, Standby, Weibull, unreliability
from tests.support.tools import ROOT
from tests.support.world import MODELS, settings_of, units

LOW, MED, HIGH = (1.0, 0.002), (1.395, 0.0068), (1.422, 0.0176)


def started(settings):
    """Returns the state after a first decision in which every component is up."""
    statuses = {name: ComponentStatus(Condition.UP, name) for name in settings.components}
    return decide(settings, State(), Observation(0.0, statuses)).state


def level_change(settings, state, names, level=Level.HIGH):
    """Makes one whole decision, in which these components change level and their systems are planned again.

    Returns the new state.
    """
    statuses = {name: ComponentStatus(Condition.UP, name, level=level) for name in names}
    return decide(settings, state, Observation(state.now + HOUR / 4, statuses)).state


def gates(systems, spares):
    """Returns settings with this many systems, each a spare gate with this many spares, and the primaries' names."""
    names = [[f"c{system}-{member}" for member in range(spares + 1)] for system in range(systems)]
    components = units(" ".join(itertools.chain(*names)), "app")
    trees = {f"s{index}": {"fails_when": {"spare": members}} for index, members in enumerate(names)}
    settings = settings_of({"models": MODELS, "components": components, "systems": trees})
    return settings, [members[0] for members in names]


def against_the_paper():
    low, med, high = (Weibull(shape, 1 / rate) for shape, rate in (LOW, MED, HIGH))
    members = {"P": Lifetime(med), "A": Standby(low, high), "B": Standby(low, high)}
    by_solver = partial(unreliability, Spare(("P", "A", "B")), members, 40)
    worn = {"P": Lifetime(med, 0.02), "A": Standby(low, high, 0.01), "B": Standby(low, high, 0.005)}
    with_wear = partial(unreliability, Spare(("P", "A", "B")), worn, 40)
    by_integrals = partial(two_spares, 40, MED, LOW, HIGH)
    settings = load(ROOT / "config/ehr.yaml")
    replan = partial(level_change, settings, started(settings), ["PA"])
    rounds = [
        (seconds(by_integrals, 1), seconds(by_solver, 1000), seconds(with_wear, 1000), seconds(replan, 200))
        for _ in range(5)
    ]
    integrals_time, solver_time, worn_time, replan_time = map(statistics.median, zip(*rounds, strict=True))
    print("\nThe paper's two-spare gate on day 40, and its five-component system")
    print(f"  tplquad       {integrals_time * 1e3:8.1f} ms")
    error = abs(by_solver() / by_integrals() - 1)
    gain = integrals_time / solver_time
    print(f"  one value     {solver_time * 1e3:8.3f} ms  {gain:6,.0f} times faster {verdict(gain >= 10_000, '10,000')}")
    print(f"                the two differ by {error:.0e} {verdict(error <= 1e-10, '1e-10')}")
    print(f"  worn spares   {worn_time * 1e3:8.3f} ms  for one value, where each member has a wear of its own")
    gain = integrals_time / replan_time
    print(f"  whole re-plan {replan_time * 1e3:8.3f} ms  {gain:6,.0f} times faster {verdict(gain >= 1000, '1,000')}")


def growth():
    print("\nA re-plan, by the number of spares in a gate")
    for spares in (2, 4, 8, 16, 32, 64):
        settings, primaries = gates(1, spares)
        time = seconds(partial(level_change, settings, started(settings), primaries), 7)
        print(f"  {spares:5} {time * 1e3:9.2f} ms  {time * 1e3 / spares:6.2f} ms each")
    print("\nBy the number of systems, of two spares each: all planned again, and a tick in which nothing changes")
    for systems in (1, 10, 100, 1000):
        settings, primaries = gates(systems, 2)
        state = started(settings)
        time = seconds(partial(level_change, settings, state, primaries), 5)
        usual = {
            name: ComponentStatus(Condition.UP, name, usage=Usage(0.5 if name in primaries else 0))
            for name in state.components
        }
        to_ms_per_system = 1e3 / systems
        tick = seconds(partial(decide, settings, state, Observation(15.0, usual)), 21)
        print(
            f"  {systems:5} {time * 1e3:9.2f} ms  {time * to_ms_per_system:6.2f} ms each; "
            f"a tick {tick * to_ms_per_system:6.3f} ms each"
        )
    print("\nA re-plan of the five-component system, by the level changes since its origin")
    settings = load(ROOT / "config/ehr.yaml")
    state = started(settings)
    for changes in range(1, 1001):
        level = Level.HIGH if changes % 2 else Level.LOW
        if changes in (1, 10, 30, 100, 1000):
            print(f"  {changes:5} {seconds(partial(level_change, settings, state, ['PA'], level), 9) * 1e3:9.2f} ms")
        state = level_change(settings, state, ["PA"], level)


def main():
    against_the_paper()
    growth()
