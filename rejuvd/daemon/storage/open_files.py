"""Notices when a file of the open database is deleted or replaced. SQLite would write on to it, and report success."""

import os
from contextlib import suppress
from pathlib import Path

from rejuvd.daemon import database


class OpenFiles:
    """Remembers which files the database, its log and its index were when they were opened."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._companions = database.companions(path)
        self._opened = {file: file.stat() for file in (path, *self._companions) if file.exists()}

    def fault(self) -> str | None:
        """Returns what has happened to the first file that is not the one that was opened, or None."""
        return next(filter(None, map(self.fault_of, self._opened)), None)

    def fault_of(self, file: Path) -> str | None:
        """Returns what has happened to this file since it was opened, or None."""
        try:
            found = file.stat()
        except FileNotFoundError:
            return f"{file} has been deleted or moved"
        except OSError as error:
            return f"{file} cannot be reached ({error.strerror})"
        if not os.path.samestat(found, self._opened.get(file, found)):
            return f"{file} has been replaced"
        if file == self._path and found.st_size < database.SMALLEST_FILE:
            return f"{file} has been emptied"
        return None

    def remove_companions(self) -> None:
        """Removes the log and the index, unless they are another database's by now."""
        for file in self._companions:
            if not self.fault_of(file):
                with suppress(OSError):
                    file.unlink()
