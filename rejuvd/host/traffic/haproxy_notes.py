"""The undo note of a drain through HAProxy, which says whose drain is rejuvd's to lift.

    {"ready": [[BALANCER, SERVER], ...], "left_alone": [[BALANCER, SERVER], ...], "timeout": SECONDS}

`ready` has the servers that rejuvd drains, and `left_alone` those that an operator had already taken out of service. A
stored note may lack `left_alone`, and then does not say whether there were any.
"""

from collections.abc import Sequence

from rejuvd.host.clients.haproxy import Server
from rejuvd.host.traffic.base import UndoNote


def note_of(ready: Sequence[Server], left_alone: Sequence[Server], timeout: float) -> UndoNote:
    return {
        "ready": [[server.balancer, server.name] for server in ready],
        "left_alone": [[server.balancer, server.name] for server in left_alone],
        "timeout": timeout,
    }


def servers_in(note: UndoNote, key: str) -> list[Server]:
    return [Server(*address) for address in note.get(key, ())]


def sort_by_owner(note: UndoNote, configured: Sequence[Server]) -> tuple[list[Server], list[Server]]:
    """Returns the configured servers whose drain is rejuvd's by this note, and those whose drain may be anyone's.

    A server that the note does not name is taken for a new address of one that rejuvd drained, provided that such a one
    has left the settings, and that it cannot as well be one that was left alone.
    """
    ready, left_alone = servers_in(note, "ready"), servers_in(note, "left_alone")
    named = [server for server in configured if server in ready]
    unnamed = [server for server in configured if server not in (*ready, *left_alone)]
    if "ready" not in note:  # another kind of drainer wrote it
        return [], unnamed
    gone = set(ready).difference(configured)
    if not gone:
        return named, []
    if len(unnamed) <= len(gone) and set(left_alone) <= set(configured):
        return named + unnamed, []
    return named, unnamed
