"""`drain: {command: [...], undo: [...]}` drains and restores through the operator's own commands."""

from contextlib import suppress
from dataclasses import replace

from rejuvd.config.checks import Drain
from rejuvd.host.clients.commands import Call
from rejuvd.host.errors import TimedOutError
from rejuvd.host.traffic.base import Drainer, UndoNote


class CommandDrainer(Drainer):
    note_key = "command"

    def undo_note(self, drain: Drain) -> UndoNote:
        assert drain.undo
        return {"command": list(drain.undo), "timeout": drain.timeout}

    def mended_undo_note(self, note: UndoNote, drain: Drain) -> UndoNote | None:
        mended = self.undo_note(drain)
        return None if mended == note else mended

    def drain(self, drain: Drain, note: UndoNote, call: Call) -> None:
        assert drain.command
        self._runner.run(drain.command, call)

    def ensure_drained(self, drain: Drain) -> None:
        """Does nothing. The command's success is taken on trust, since there is nobody else to ask."""

    def restore(self, note: UndoNote, call: Call) -> str:
        with suppress(TimedOutError):  # a drain command that outlived an earlier rejuvd must not finish last
            self._runner.rejoin(call.token or "", note["timeout"])
        self._runner.run(note["command"], replace(call, timeout=note["timeout"]))
        return ""

    def why_out_of_service(self, drain: Drain, *, switched: bool) -> str | None:
        return None
