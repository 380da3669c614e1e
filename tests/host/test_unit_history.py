"""Units that leave the state active before their process ends, as one does that says STOPPING=1 and then fails."""

import pytest

from rejuvd.host.clients.systemd import Record, Unit
from rejuvd.host.drivers.unit_history import UnitHistory

UP = Unit(
    "a.service",
    "loaded",
    "active",
    "running",
    "A",
    5,
    "/a",
    False,
    "success",
    None,
    0,
    100.0,
    5,
    10.0,
    main_started=99.0,
)
FAILED = UP._replace(active="failed", sub="failed", result="exit-code", left=1020.0, main_ended=1021.0, main_pid=0)
START, FAILURE = Record("a.service", "A", "start", 100, ""), Record("a.service", "A", "failure", 1021, "exit-code")


def looks(*seen):
    history, known, found = UnitHistory(), None, []
    for number, (unit, records) in enumerate(seen):
        now = 1015 + 15 * number
        status = history.status(unit, known, records if history.needs_journal(unit, known, now) else (), now)
        known = status.life
        found.append((str(status.condition), len(status.crashes)))
    return found[1:]


@pytest.mark.parametrize("journal", [[START, FAILURE], [FAILURE]], ids=["whole", "start rotated out"])
def test_where_the_journal_would_show_a_stop_it_has_failed_and_stays_so(journal):
    assert looks((UP, []), (FAILED, journal), (FAILED, journal)) == [("failed", 1), ("failed", 0)]


@pytest.mark.parametrize(("is_quiet", "journal"), [(True, [FAILURE]), (False, [])])
def test_where_it_would_not_it_is_taken_as_stopped(is_quiet, journal):
    failed = FAILED._replace(is_quiet=is_quiet)
    assert looks((UP, []), (failed, journal), (failed, journal)) == [("stopped", 0), ("stopped", 0)]


def test_a_quiet_units_kill_for_memory_counts_though_it_was_started_again_by_hand():
    again = UP._replace(invocation="B", entered=1025.0, is_quiet=True)
    assert looks((UP, []), (again, [FAILURE._replace(result="oom-kill")])) == [("up", 1)]
