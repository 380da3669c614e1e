"""Takes in what was heard of the fleet: whether etcd is in reach, pauses, and the systems that span hosts."""

from rejuvd.core.cycle import Turn
from rejuvd.core.messages.events import Kind
from rejuvd.core.messages.fleet import News
from rejuvd.core.peers import remote_components, rounds


def hear(turn: Turn) -> None:
    news, before = turn.news, turn.before.news
    if news is None:
        turn.fleet_pauses = {}
        return
    _pauses(turn, news)
    if news is not before or turn.settings is not turn.before.settings:
        if before:
            _remark(turn, news, before)
        for name in turn.settings.remote:
            remote_components.follow(turn, name)
        turn.stirred.update(turn.settings.spanning)
        for members in turn.settings.groups.values():
            for name in members:
                turn.stir(name)
    for name in turn.settings.spanning:
        rounds.agree(turn, name)


def _remark(turn: Turn, news: News, before: News) -> None:
    if news.trouble != before.trouble:
        turn.record(Kind.FLEET, news.trouble or f"etcd is in reach, and knows this host as {turn.settings.host}")
    for fault in news.faults:
        if fault not in before.faults:
            turn.record(Kind.ALERT, fault)
    for group, tally in news.tallies.items():
        was = before.tallies[group].halts if group in before.tallies else {}
        for place in sorted(tally.halts.keys() - was.keys()):
            turn.record(Kind.FLEET, f"{group} is halted by {place}: {tally.halts[place]}")
        if was and not tally.halts:
            turn.record(Kind.FLEET, f"{group} is no longer halted")


def _pauses(turn: Turn, news: News) -> None:
    """Those last heard stand while etcd is out of reach."""
    before = turn.fleet_pauses
    heard = before if news.trouble else {key: until and until - news.offset for key, until in news.pauses.items()}
    turn.fleet_pauses = {key: until for key, until in heard.items() if until is None or until > turn.now}
    for key in sorted(before.keys() ^ turn.fleet_pauses.keys()):
        system = key if key in turn.systems or key in turn.missions else None
        if key not in turn.fleet_pauses:
            turn.record(Kind.RESUME, f"the fleet's pause of {key or 'every system'} has ended", system)
        else:
            end = f"until {turn.date(until)}" if (until := turn.fleet_pauses[key]) else "until it is resumed"
            turn.record(Kind.PAUSE, f"{key or 'every system'} is paused across the fleet {end}", system)
