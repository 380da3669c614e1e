"""Takes in what was heard of the fleet: whether etcd is in reach, pauses, and the systems that span hosts."""

from rejuvd.core.cycle import Cycle
from rejuvd.core.messages.events import EventKind
from rejuvd.core.messages.fleet import News
from rejuvd.core.peers import remote_components, rounds


def hear(cycle: Cycle) -> None:
    news, before = cycle.news, cycle.before.news
    if news is None:
        cycle.fleet_pauses = {}
        return
    _pauses(cycle, news)
    if news is not before or cycle.settings is not cycle.before.settings:
        if before:
            _remark(cycle, news, before)
        for name in cycle.settings.remote:
            remote_components.follow(cycle, name)
        cycle.rescheduled.update(cycle.settings.spanning)
        for members in cycle.settings.groups.values():
            for name in members:
                cycle.reschedule(name)
    for name in cycle.settings.spanning:
        rounds.agree(cycle, name)


def _remark(cycle: Cycle, news: News, before: News) -> None:
    if news.trouble != before.trouble:
        cycle.record(EventKind.FLEET, news.trouble or f"etcd is in reach, and knows this host as {cycle.settings.host}")
    for fault in news.faults:
        if fault not in before.faults:
            cycle.record(EventKind.ALERT, fault)
    for group, tally in news.tallies.items():
        was = before.tallies[group].halts if group in before.tallies else {}
        for place in sorted(tally.halts.keys() - was.keys()):
            cycle.record(EventKind.FLEET, f"{group} is halted by {place}: {tally.halts[place]}")
        if was and not tally.halts:
            cycle.record(EventKind.FLEET, f"{group} is no longer halted")


def _pauses(cycle: Cycle, news: News) -> None:
    """Those last heard stand while etcd is out of reach."""
    before = cycle.fleet_pauses
    heard = before if news.trouble else {key: until and until - news.offset for key, until in news.pauses.items()}
    cycle.fleet_pauses = {key: until for key, until in heard.items() if until is None or until > cycle.now}
    for key in sorted(before.keys() ^ cycle.fleet_pauses.keys()):
        system = key if key in cycle.systems or key in cycle.missions else None
        if key not in cycle.fleet_pauses:
            cycle.record(EventKind.RESUME, f"the fleet's pause of {key or 'every system'} has ended", system)
        else:
            end = f"until {cycle.date(until)}" if (until := cycle.fleet_pauses[key]) else "until it is resumed"
            cycle.record(EventKind.PAUSE, f"{key or 'every system'} is paused across the fleet {end}", system)
