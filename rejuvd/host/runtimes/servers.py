"""Recognises pre-forking servers, and the wrappers above them, by their command lines."""

import os
import re
from collections.abc import Sequence
from signal import SIGCHLD, SIGHUP, SIGQUIT, SIGUSR2
from typing import NamedTuple

from rejuvd.host.clients.procfs import Entry

_INTERPRETER = re.compile(r"(python|pypy|ruby)[\d.]*")
_PYTHONS_OPTIONS = ("-W", "-X")  # those whose value is the next word
_RUBYS_OPTIONS = ("-I", "-r")
_WRAPPERS = re.compile(
    r"(a|ba|da|k|mk|z)?sh|busybox|tini(-static)?|(docker|dumb|podman)-init|catatonit"
    r"|su|sudo|runuser|setsid|timeout|time|flock|unshare|bwrap|s6-supervise|runsv"
)


class Server(NamedTuple):
    """A program whose master forks workers, and how to tell those from its other children."""

    name: str
    program: str  # a pattern for the name of its executable, script or module
    master_title: str  # one for the start of the title that its master may put over its command line
    worker_title: str  # one for the start of a worker's title
    untitled: bool = False  # whether its workers may keep their master's command line
    helpers_catch: tuple[int, ...] = ()  # signals of which only children other than workers handle all
    helpers_ignore: int = 0  # one that only they ignore
    master_catches: int = 0  # one without which the parent is no master
    elastic: bool = False  # whether its master may leave a worker's place empty until there is work

    def is_worker(self, child: Entry, title: str, masters_title: str) -> bool:
        """Says whether a process that the master has forked is a worker."""
        if self.helpers_catch and all(map(child.catches, self.helpers_catch)):
            return False
        if self.helpers_ignore and child.ignores(self.helpers_ignore):
            return False
        return bool(re.match(self.worker_title, title)) or (self.untitled and title == masters_title)


# gunicorn's dirty arbiter catches HUP and CHLD, as does a worker that has not yet set its own handlers.
# uWSGI's routers, mules and spoolers ignore USR2. Without --master, its first worker forks the others, and
# neither catches QUIT nor replaces them.
GUNICORN = Server(
    "gunicorn", r"gunicorn3?", "gunicorn: master", "gunicorn: worker", untitled=True, helpers_catch=(SIGHUP, SIGCHLD)
)
UWSGI = Server(
    "uWSGI",
    r"uwsgi([-_].+)?",
    r".*uWSGI master",
    r".*uWSGI worker",
    untitled=True,
    helpers_ignore=SIGUSR2,
    master_catches=SIGQUIT,
)
PHP_FPM = Server("php-fpm", r"php[\d.]*-fpm[\d.]*", "php-fpm: master process", "php-fpm: pool ", elastic=True)
PUMA = Server("Puma", "puma", r"puma \d", "puma: cluster worker ")
CELERY = Server("Celery", "celery", r"\[celeryd: .*:MainProcess\]", r"\[celeryd: .*PoolWorker-", untitled=True)
NGINX = Server("nginx", "nginx|openresty", "nginx: master process", "nginx: worker process$")
SERVERS = (GUNICORN, UWSGI, PHP_FPM, PUMA, CELERY, NGINX)


def server_of(words: Sequence[str]) -> Server | None:
    """Returns the server that a command line runs. One that it only names, as `sudo gunicorn` does, does not count."""
    title, program = title_of(words), _program(words)
    if is_wrapper(words):
        return None
    return next(
        (server for server in SERVERS if re.match(server.master_title, title) or re.fullmatch(server.program, program)),
        None,
    )


def is_wrapper(words: Sequence[str]) -> bool:
    """Says whether a command line is that of a shell, an init or the like, which only runs another program."""
    return bool(words and _WRAPPERS.fullmatch(os.path.basename(words[0]).removeprefix("-")))


def title_of(words: Sequence[str]) -> str:
    """Returns a command line as `ps` shows it."""
    return " ".join(words).strip()


def _program(words: Sequence[str]) -> str:
    """Returns the name of the executable or, for an interpreter, of its script or module."""
    name = os.path.basename(words[0]) if words else ""
    if not _INTERPRETER.fullmatch(name):
        return name
    takes_a_value = _PYTHONS_OPTIONS if name.startswith("py") else _RUBYS_OPTIONS
    rest = iter(words[1:])
    for word in rest:
        if word in ("-c", "-e"):
            break
        if word in takes_a_value:
            next(rest, None)
        elif not word.startswith("-"):
            return os.path.basename(word)
    return name
