import os
import resource
import socket
import sqlite3
from contextlib import closing

import pytest

from rejuvd.config.models import Level
from rejuvd.config.quantities import DAY
from rejuvd.core.messages.orders import Step
from rejuvd.core.messages.samples import Condition
from rejuvd.daemon import database
from rejuvd.daemon.storage import store
from rejuvd.daemon.storage.store import Store
from rejuvd.errors import RejuvdError
from tests.support.tools import eventually
from tests.support.world import SAFE, World, units


def refusal(rig, code=1):
    done = rig.cli("run")
    assert (done.returncode, done.stderr.count("\n")) == (code, 1), done.stderr
    return done.stderr


def test_a_second_daemon_is_refused(rig):
    rig.configure({"box": {"host": True}})
    rig.start()
    assert "already running" in refusal(rig)
    assert rig.component("box")["state"] == "up"


def test_a_port_in_use_is_one_sentence(rig):
    rig.configure({})
    with socket.create_server(("127.0.0.1", rig.port)):
        assert f"127.0.0.1:{rig.port}: the port is already in use" in refusal(rig)


@pytest.mark.parametrize("folder", ["alive", "alive/state", "/proc/rejuvd", "/proc"])
def test_a_state_folder_that_cannot_be_written_is_one_sentence(rig, folder):
    rig.configure({}, state_dir=folder)
    assert folder in refusal(rig)


def test_a_configuration_that_everyone_may_write_is_refused(rig):
    rig.configure({})
    rig.start()
    rig.config.chmod(0o666)
    assert "Everyone may write" in refusal(rig, code=2)
    with pytest.raises(RejuvdError, match="Everyone may write"):
        rig.ask("reload")


def execute(path, script):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(script)


DAMAGE = {
    "text": (lambda path: path.write_text("not a database, but someone's notes" * 9), "damaged"),
    "cut": (lambda path: os.truncate(path, 9000), "damaged"),
    "page": (
        lambda path: path.write_bytes(path.read_bytes()[:8192] + b"\xff" * 4096 + path.read_bytes()[12288:]),
        "damaged",
    ),
    "record": (lambda path: execute(path, "UPDATE systems SET state = '{}'"), "damaged"),
    "newer": (lambda path: execute(path, "PRAGMA user_version = 99"), "format 99"),
    "foreign": (lambda path: (path.unlink(), execute(path, "CREATE TABLE mine (x)")), "another program's"),
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_a_database_that_cannot_be_used_is_left_as_it_is(rig, kind):
    rig.configure({})
    with closing(Store(rig.state)) as kept:
        world = World(units("web"))
        kept.save(world.state, 0.0, world.events, [])
    damage, words = DAMAGE[kind]
    damage(rig.state / "state.db")
    before = (rig.state / "state.db").read_bytes()
    assert words in refusal(rig)
    assert (rig.state / "state.db").read_bytes() == before


def test_everything_that_the_core_stores_comes_back(tmp_path):
    world = World(units("P A", "app", **SAFE), {"s": {"fails_when": {"spare": ["P", "A"]}}})
    changes = [
        lambda: world.mark("P", level=Level.LOW),
        lambda: (world.run(DAY), world.mark("P", level=Level.HIGH)),
        lambda: (world.run(DAY), world.put("A", Condition.FAILED)),
        lambda: (world.start("A"), world.ask("pause", "s", duration=60.0)),
        lambda: (world.sick.add("A"), world.run_to("A", Step.HALTED)),
    ]
    for change in changes:
        change()
        with closing(Store(tmp_path)) as kept:
            kept.save(world.state, 0.0, world.events, world.ended)
        world.ended.clear()
        with closing(Store(tmp_path)) as kept:
            loaded = kept.saved
        assert (loaded.systems, loaded.renewals, loaded.pauses) == (
            world.state.systems,
            world.state.renewals,
            world.state.pauses,
        )
        for name, component in world.state.components.items():
            life = loaded.components[name].life
            assert (life and life.under(world.settings.model_of(name))) == component.life
            assert loaded.components[name].restarts == component.restarts


def test_the_history_is_bounded(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "MAX_HISTORY", 5)
    world = World(units("web"))
    with closing(Store(tmp_path)) as kept:
        kept.save(world.state, 0.0, world.events * 20, [])
    with closing(sqlite3.connect(tmp_path / "state.db")) as connection:
        assert connection.execute("SELECT count(*) FROM history").fetchone() == (5,)


def test_the_log_that_a_slow_reader_made_grow_shrinks_again(tmp_path):
    world, log = World(units("web")), tmp_path / "state.db-wal"
    with closing(Store(tmp_path)) as kept:
        with closing(sqlite3.connect(kept.path)) as backup:
            backup.execute("BEGIN")
            backup.execute("SELECT count(*) FROM history").fetchall()
            for _ in range(40):
                kept.save(world.state, 0.0, world.events[:1] * 2000, [])
            assert log.stat().st_size > 2 << 20
        for _ in range(2):  # one empties the log, and the next begins it anew
            kept.save(world.state, 0.0, world.events[:1], [])
        assert log.stat().st_size <= 1 << 20
    with closing(sqlite3.connect(kept.path)) as connection:
        assert connection.execute("SELECT count(*) FROM history").fetchone() == (80_002,)


def test_a_migration_that_fails_changes_nothing(tmp_path, monkeypatch):
    Store(tmp_path).close()
    released = database.MIGRATIONS
    monkeypatch.setattr(database, "MIGRATIONS", (*released, "CREATE TABLE more (x); NOT SQL;"))
    with pytest.raises(RejuvdError):
        Store(tmp_path)
    monkeypatch.setattr(database, "MIGRATIONS", (*released, "CREATE TABLE more (x);"))
    with closing(database.open_to_write(tmp_path / "state.db")) as connection:
        assert connection.execute("PRAGMA user_version").fetchone() == (len(released) + 1,)


def nothing_is_restarted_until(rig, mend, gauge):
    with pytest.raises(RejuvdError, match="cannot be recorded"):
        rig.ask("rejuvenate", system="web")
    rig.ticks(3)
    metrics = rig.metrics()
    assert (metrics["rejuvd_state_writable"], metrics["rejuvd_state_locked"], rig.restarts("web")) == (0, gauge, 0)
    rig.restart("web", rig.pid("web"))
    rig.ticks(2)
    mend()
    eventually(lambda: rig.metrics()["rejuvd_state_writable"])
    assert len(rig.events("restart")) == 1  # what happened meanwhile is not lost
    rig.ask("rejuvenate", system="web", wait=True)
    assert rig.restarts("web") == 2


def test_with_the_database_locked_nothing_is_restarted(rig):
    rig.configure({"web": rig.service("web")})
    rig.start()
    with closing(sqlite3.connect(rig.state / "state.db", timeout=30)) as other:
        other.execute("BEGIN IMMEDIATE")
        nothing_is_restarted_until(rig, other.rollback, gauge=1)


def test_with_no_room_to_write_nothing_is_restarted(rig):
    rig.configure({"web": rig.service("web")})
    rig.start()

    def allow(size):
        resource.prlimit(rig.daemon.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    allow(1)
    nothing_is_restarted_until(rig, lambda: allow(resource.RLIM_INFINITY), gauge=0)
