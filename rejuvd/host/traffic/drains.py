"""Hands each drain to the drainer of its kind, and each undo note back to the drainer that wrote it.

What is needed to put a component back is written down before its drain begins, as a note that the core stores. The note
is whole in itself, so it works after a crash, and after the component has left the configuration.
"""

import json
from dataclasses import replace

from rejuvd.config.checks import Drain
from rejuvd.host.clients.commands import Call, Runner
from rejuvd.host.errors import HostError
from rejuvd.host.traffic.base import Drainer, UndoNote
from rejuvd.host.traffic.registry import DRAINERS


class Drains:
    """One drainer of each kind. It turns their undo notes into the text that the core stores, and back."""

    def __init__(self, runner: Runner) -> None:
        self._drainers = {kind: drainer(runner) for kind, drainer in DRAINERS.items()}

    def drainer_for(self, drain: Drain) -> Drainer:
        """Returns the drainer of the drain's kind. Raises `HostError` for an unknown kind, which blocks the restart."""
        if drain.kind not in self._drainers:
            raise HostError(f"rejuvd has no drain of the kind {drain.kind}")
        return self._drainers[drain.kind]

    def undo_note(self, drain: Drain) -> str:
        """Returns, as JSON, all that `restore` will need to undo this drain."""
        return json.dumps(self.drainer_for(drain).undo_note(drain))

    def drain(self, drain: Drain, note: str, call: Call) -> None:
        self.drainer_for(drain).drain(drain, json.loads(note), replace(call, timeout=drain.timeout))

    def keep_drained(self, note: str | None) -> None:
        """Has the drain of this note, if any, made again whenever the balancer forgets it, until it is restored."""
        stored = json.loads(note or "{}")
        if writer := self._writer_of(stored):
            writer.keep_drained(stored)

    def restore(self, note: str, present: Drain | None, call: Call) -> str:
        """Undoes a drain by its note, and returns any remark.

        If that fails, the `present` settings are tried where they differ, since the operator may have mended them.
        """
        stored = json.loads(note)
        writer = self._writer_of(stored)
        if writer is None:
            raise HostError("its drain was made by a kind of drainer that this rejuvd does not have")
        try:
            return writer.restore(stored, call)
        except HostError:
            if present is None or (mended := self.drainer_for(present).mended_undo_note(stored, present)) is None:
                raise
            return self.drainer_for(present).restore(mended, call)

    def _writer_of(self, note: UndoNote) -> Drainer | None:
        return next((drainer for drainer in self._drainers.values() if drainer.note_key in note), None)
