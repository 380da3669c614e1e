"""The daemon's life: start, signals, reloads, the steps between ticks, and the stop."""

import gc
import logging
import signal
import sys
import threading
import time
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, Any

from rejuvd.config.fleet import ensure_its_extra, host_name
from rejuvd.config.loading import load
from rejuvd.config.paths import is_open_to_all
from rejuvd.config.quantities import counted
from rejuvd.config.settings import Settings
from rejuvd.config.values import Address
from rejuvd.core.messages.events import EventKind
from rejuvd.core.messages.orders import Step
from rejuvd.daemon.api import web
from rejuvd.daemon.api.control import Control
from rejuvd.daemon.api.listener import Listener
from rejuvd.daemon.api.status import full_status, headline
from rejuvd.daemon.engine import Engine
from rejuvd.daemon.storage.store import Store
from rejuvd.daemon.tasks.executor import renewals_at_once
from rejuvd.daemon.tasks.jobs import Jobs
from rejuvd.errors import InputError, RejuvdError
from rejuvd.host.clients.allocator import release_free_memory
from rejuvd.host.clients.commands import Runner
from rejuvd.host.clients.sd_notify import ServiceManager
from rejuvd.host.preloading import preload_clients

if TYPE_CHECKING:
    from rejuvd.daemon.api.page.data import PageData

log = logging.getLogger("rejuvd")

STOP_GRACE = 20.0  # seconds for a restart that is under way. What is left is finished after the next start
_NOTICE_GRACE = 2.0  # seconds for the last notifications to go out
_WATCH = 1.0  # seconds between two looks at the wall clock
_LOOK_FOR_A_NEW_LIFE = 0.2  # seconds between two steps while a renewal awaits one
# A thread gives up the interpreter at each system call, and waits this many seconds to get it back from one that
# computes. A look makes several calls for each component, so at Python's 5 ms a long report would stall the tick.
_SWITCH_INTERVAL = 0.0002
_WAKE = 0  # in the inbox, it asks for a step. No signal has this number


class Service:
    """The whole of `rejuvd run`. Its main thread handles the signals, and the steps that cannot wait for a tick."""

    def __init__(self, path: Path, *, dry_run: bool, host: str | None = None) -> None:
        self._host = host
        self._path = path
        self._dry_run = dry_run
        self._inbox: SimpleQueue[int] = SimpleQueue()  # safe to put to from a signal handler
        self._step_wanted = False  # a `_WAKE` is in the inbox
        self._manager = ServiceManager()
        self._reloading = threading.Lock()
        self._reload_error = ""
        self._http: Listener | None = None

    def run(self) -> None:
        """Runs the daemon, and returns after SIGTERM or SIGINT. SIGHUP reloads the configuration."""
        for handled in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            signal.signal(handled, lambda received, _: self._inbox.put(received))
        sys.setswitchinterval(_SWITCH_INTERVAL)
        settings = self._load()
        with ExitStack() as stack:
            self._start(settings, stack)
            self._manager.ready()
            while (number := self._attend()) not in (signal.SIGTERM, signal.SIGINT):
                if number == signal.SIGHUP:
                    self._reload_at_a_signal()
            self._stop()

    def _load(self) -> Settings:
        """Reads the settings for this host. It refuses a file that everyone may write to."""
        _refuse_if_open_to_all(self._path)
        settings = replace(load(self._path), capacity=renewals_at_once())
        for path in (*settings.included, *settings.include_folders):
            _refuse_if_open_to_all(path)
        if settings.fleet:
            ensure_its_extra()
            settings = settings.on_host(self._host or host_name(settings.fleet))
            if not settings.local:
                log.warning("this host is %s, and no component runs on it", settings.host)
        preload_clients(settings)
        return settings.with_dry_run(True) if self._dry_run else settings

    def _start(self, settings: Settings, stack: ExitStack) -> None:
        folder = settings.daemon.state_dir
        store = Store(folder)
        stack.callback(store.close)
        self._database, self._folder_lock = store.path, store.lock
        self._jobs = Jobs()
        stack.callback(self._jobs.stop)
        runner = Runner(settings.path.parent, folder / "commands", through_systemd=self._manager.can_run_commands)
        engine = self._engine = Engine(settings, store, self._jobs, runner, self._wake)
        self._skew = engine.clock.skew()
        self._routes = web.pages(self._metrics, self._status, lambda: engine.stalled, self._page_data)
        self._http = web.listen(settings.daemon.listen, self._routes) if settings.daemon.listen else None
        stack.callback(self._close_http)
        control = self._control = Control(folder, engine, self._status, self._reload)
        stack.callback(control.close)

        afresh = ", and with no earlier state" if store.is_new else ""
        engine.apply(settings, EventKind.DAEMON, f"started with {_summary(settings)}{afresh}")
        gc.collect()  # what importing, and reading the configuration, have left behind
        release_free_memory()
        control.start()
        if self._http:
            self._http.start()

    def _wake(self) -> None:
        """Asks for a step, from any thread. One step serves all that have asked before it begins."""
        if not self._step_wanted:
            self._step_wanted = True
            self._inbox.put(_WAKE)

    def _status(self) -> dict[str, Any]:
        return full_status(self._engine, self._reload_error)

    def _metrics(self) -> bytes:
        """Returns the answer to a scrape. A daemon that nobody scrapes never loads the code for it."""
        from rejuvd.daemon.api.metrics import scrape

        return scrape(self._engine, reload_failed=bool(self._reload_error))

    def _page_data(self, query: str) -> web.Page:
        return self._page.answer(query, self._reload_error)

    @cached_property
    def _page(self) -> "PageData":
        """Returns the source of the page's data. A daemon whose page nobody opens never loads its code."""
        from rejuvd.daemon.api.page.data import PageData

        return PageData(self._engine, self._database)

    def _attend(self) -> int | None:
        """Waits a little, and takes a step if one cannot wait for the tick.

        Returns what came into the inbox meanwhile, which is a signal's number or `_WAKE`, or else None.
        """
        engine = self._engine
        self._manager.status(headline(engine.state))
        if self._folder_lock.in_place:
            self._control.recreate_if_deleted()
        if not engine.stalled:
            self._manager.alive()
        awaiting = any(renewal.step is Step.AWAIT for renewal in engine.state.renewals.values())
        rest = _LOOK_FOR_A_NEW_LIFE if awaiting else min(_WATCH, (self._manager.watchdog or 4 * _WATCH) / 4)
        number: int | None = None
        with suppress(Empty):
            number = self._inbox.get(timeout=min(rest, max(engine.next_due - engine.clock.now(), 0.005)))
        if number == _WAKE:
            self._step_wanted = False
        if (skew := engine.clock.skew()) != self._skew:
            log.info("the wall clock moved by %+.1fs; ages and wear do not follow it", skew - self._skew)
            self._skew = skew
            self._wake()  # windows have moved with it
        if number == _WAKE or (number is None and (awaiting or engine.clock.now() >= engine.next_due)):
            try:
                engine.step()
            except Exception:  # a drained component needs the daemon to go on
                log.exception("internal error in a step")
                time.sleep(_WATCH)
        return number

    def _reload_at_a_signal(self) -> None:
        try:
            with suppress(RejuvdError):  # a refusal is in the log already
                self._reload()
        except Exception:  # a drained component needs the daemon to go on
            log.exception("internal error in a reload")
        release_free_memory()

    def _reload(self) -> str:
        """Reloads the configuration and returns a message. A refusal raises `RejuvdError`, and changes no setting."""
        with self._reloading:
            self._manager.reloading()
            try:
                settings = self._load()
                self._switch_to(settings)
            except RejuvdError as error:
                self._reload_error = str(error)
                for line in self._reload_error.splitlines():
                    log.error("%s", line)
                reason = f"a reload was refused, and the old settings stay: {self._reload_error.splitlines()[0]}"
                self._engine.step(note=(EventKind.CONFIGURATION, reason))
                raise
            finally:
                self._manager.ready()
            self._reload_error = ""
            return f"Reloaded with {_summary(settings)}."

    def _switch_to(self, settings: Settings) -> None:
        assert self._engine.state.settings
        old, new = self._engine.state.settings.daemon, settings.daemon
        if new.state_dir != old.state_dir:
            raise InputError("daemon.state_dir cannot change in a reload; restart rejuvd instead.")
        self._engine.membership.ensure_possible(settings, self._engine.state)
        if new.listen != old.listen:
            self._move_http(old.listen, new.listen)
        self._engine.apply(settings, EventKind.CONFIGURATION, f"reloaded with {_summary(settings)}")

    def _close_http(self) -> None:
        if self._http:
            self._http.close()
        self._http = None

    def _move_http(self, old: Address | None, new: Address | None) -> None:
        """Moves the HTTP server to the new address, or back to the old one if that fails.

        The old listener closes first, since the new address may overlap it.
        """
        self._close_http()
        try:
            self._http = web.listen(new, self._routes) if new else None
        except RejuvdError:
            self._http = web.listen(old, self._routes) if old else None
            raise
        finally:
            if self._http:
                self._http.start()

    def _stop(self) -> None:
        """Undoes drains, and gives a restart some time to finish. A second signal cuts that short."""
        engine = self._engine
        self._manager.stopping()
        engine.stopping = True
        if engine.state.renewals:
            engine.step()
        deadline = time.monotonic() + STOP_GRACE
        while self._unfinished() and time.monotonic() < deadline:
            if self._attend() in (signal.SIGTERM, signal.SIGINT):
                break
        left = f"; {', '.join(self._unfinished())} will be taken up at the next start" if self._unfinished() else ""
        engine.finish(f"stopped{left}")
        deadline = time.monotonic() + _NOTICE_GRACE
        while not engine.notifier.idle and time.monotonic() < deadline:
            time.sleep(0.02)

    def _unfinished(self) -> list[str]:
        """Returns the missions and components whose steps are worth waiting for before the daemon stops.

        A reboot is not, since it cannot finish before the daemon has stopped.
        """
        state = self._engine.state
        applying = [name for name, mission in state.missions.items() if mission.token]
        renewing = [
            name
            for name, renewal in state.renewals.items()
            if renewal.step is not Step.HALTED
            and not renewal.stuck
            and not (renewal.reboots_host and renewal.step in (Step.RESTART, Step.AWAIT))
        ]
        return applying + renewing


def _refuse_if_open_to_all(path: Path) -> None:
    if is_open_to_all(path):
        raise InputError(f"Everyone may write to {path}, and it names commands to run; use chmod o-w on it.")


def _summary(settings: Settings) -> str:
    counts = f"{counted(len(settings.local), 'component')} in {counted(len(settings.systems), 'system')}"
    return f"{counts}, as a dry run" if settings.daemon.dry_run else counts
