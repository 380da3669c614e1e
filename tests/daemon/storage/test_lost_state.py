"""A state that is deleted or damaged is never taken for a first start, and each refusal has a way forward."""

import os
import shutil
import signal
import socket
import sqlite3
from contextlib import closing

import pytest

from rejuvd.core.messages.events import EventKind
from rejuvd.daemon.engine import Engine
from rejuvd.daemon.storage.history import read_history
from rejuvd.daemon.storage.store import Store
from rejuvd.daemon.tasks.jobs import Jobs
from rejuvd.errors import RejuvdError
from tests.support.tools import eventually
from tests.support.world import World, settings_of, units
from tests.support.year import Host

FILES = ("state.db", "state.db-wal", "state.db-shm")
FRAME = 24 + 4096
NOBODY = 65534


def history(folder, system=None):
    return read_history(folder / "state.db", system=system, component=None, kinds=(), since=0, limit=None)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def flip(path, offset):
    data = bytearray(path.read_bytes())
    data[offset] ^= 0xFF
    path.write_bytes(data)


def paused_world():
    world = World(units("web"))
    world.ask("pause", "web")
    return world


@pytest.fixture
def crashed(tmp_path):
    """Returns a folder as `kill -9` leaves it, with a pause and then five saves that only the log holds."""
    world = paused_world()
    with closing(Store(tmp_path / "live")) as store:
        store.save(world.state, 0.0, [], [])
        for _ in range(5):
            store.save(world.state, 0.0, world.events[:1], [])
        return shutil.copytree(tmp_path / "live", tmp_path / "crashed")


def test_with_its_folder_deleted_it_restarts_nothing_and_no_second_daemon_starts(rig):
    system = {"fails_when": "web", "blocked_by": {"file": "web.hold"}}
    rig.configure({"web": rig.service("web", model="fast")}, {"web": system})
    rig.tell("web", "hold")
    rig.start()
    eventually(lambda: rig.events("waiting"))
    shutil.rmtree(rig.state)
    eventually(lambda: not rig.metrics()["rejuvd_state_writable"], patience=20)
    rig.tell("web", "hold", on=False)

    rig.state.mkdir()
    second = rig.cli("run")
    assert (second.returncode, f"(PID {rig.daemon.pid})" in second.stderr) == (1, True), second.stderr
    with pytest.raises(RejuvdError, match=f"is running .PID {rig.daemon.pid}"):
        rig.ask("pause")
    assert (rig.restarts("web"), list(rig.state.iterdir())) == (0, [])

    assert rig.stop() == 0
    rig.start()
    assert "with no earlier state" in rig.events("daemon")[0]["reason"]


def test_with_its_files_deleted_it_answers_again_and_acknowledges_no_pause(rig):
    rig.configure({"web": rig.service("web")})
    rig.start()
    for path in list(rig.state.iterdir()):
        path.unlink()
    eventually(lambda: (status := rig.answers()) and status["daemon"]["state_error"], patience=20)
    with pytest.raises(RejuvdError, match=r"state\.db has been deleted"):
        rig.ask("rejuvenate", system="web")
    with pytest.raises(RejuvdError, match="is not stored"):
        rig.ask("pause")
    assert rig.restarts("web") == 0


def test_a_daemon_that_stops_leaves_a_socket_that_is_not_its_own(rig):
    rig.configure({})
    rig.start()
    rig.state.rename(rig.folder / "moved")
    rig.state.mkdir()
    with socket.socket(socket.AF_UNIX) as other:
        other.bind(str(rig.state / "control.sock"))
        assert (rig.stop(), (rig.state / "control.sock").exists()) == (0, True)


@pytest.mark.parametrize("name", FILES)
def test_nothing_is_saved_while_a_file_is_away_and_nothing_is_lost_if_it_comes_back(tmp_path, name):
    world = paused_world()
    with closing(Store(tmp_path)) as store:
        store.save(world.state, 0.0, [], [])
        (tmp_path / name).rename(tmp_path / "away")
        for events in ([], world.events[:1]):  # also when there is nothing to write
            with pytest.raises(RejuvdError, match=f"{name} has been deleted"):
                store.save(world.state, 0.0, events, [])
        (tmp_path / "away").rename(tmp_path / name)
        store.save(world.state, 0.0, [], [])
    assert len(history(tmp_path)) == 1


def test_a_database_that_is_emptied_while_in_use_cannot_be_saved_to(tmp_path):
    world = paused_world()
    with closing(Store(tmp_path)) as store:
        os.truncate(store.path, 0)
        with pytest.raises(RejuvdError, match="has been emptied"):
            store.save(world.state, 0.0, [], [])


def test_a_backup_that_is_moved_in_under_the_daemon_is_what_the_next_start_finds(tmp_path):
    world = paused_world()
    with closing(Store(tmp_path)) as store:
        store.save(world.state, 0.0, world.events[:1], [])
        with closing(sqlite3.connect(store.path)) as source, closing(sqlite3.connect(tmp_path / "backup")) as backup:
            source.backup(backup)
        store.save(world.state, 0.0, world.events[:1] * 500, [])
        (tmp_path / "backup").rename(store.path)
        with pytest.raises(RejuvdError, match="has been replaced"):
            store.save(world.state, 0.0, [], [])
    with closing(Store(tmp_path)) as store:
        assert (list(store.saved.pauses), len(history(tmp_path))) == (["web"], 1)


@pytest.mark.parametrize("paused", [False, True])
def test_after_the_database_was_deleted_the_next_start_is_refused_if_a_pause_would_be_lost(tmp_path, paused):
    world = paused_world() if paused else World(units("web"))
    with closing(Store(tmp_path)) as store:
        store.save(world.state, 0.0, world.events, [])
        store.path.unlink()
    if paused:
        with pytest.raises(RejuvdError, match="is missing"):
            Store(tmp_path)
        (tmp_path / "state.db-wal").unlink()
    with closing(Store(tmp_path)) as store:
        assert not store.saved.pauses


DAMAGE = {
    "no byte": lambda file, log: os.truncate(file, 0),
    "one byte": lambda file, log: os.truncate(file, 1),
    "no database": lambda file, log: file.unlink(),
    "no log": lambda file, log: log.unlink(),
    "empty log": lambda file, log: os.truncate(log, 0),
    "cut log": lambda file, log: os.truncate(log, 32 + FRAME),
    "log's header": lambda file, log: flip(log, 18),
    "first frame": lambda file, log: flip(log, 32 + 100),
    "last frame": lambda file, log: flip(log, 32 + frames_in(file) * FRAME - 100),
    "log's header, no index": lambda file, log: (flip(log, 0), file.with_name("state.db-shm").unlink()),
    "first frame, no index": lambda file, log: (flip(log, 32 + 100), file.with_name("state.db-shm").unlink()),
}


def frames_in(file):
    return memoryview(file.with_name("state.db-shm").read_bytes()).cast("I")[4]


@pytest.mark.parametrize("kind", DAMAGE)
def test_damage_after_a_crash_is_refused_and_left_as_it_is(crashed, kind):
    DAMAGE[kind](crashed / "state.db", crashed / "state.db-wal")
    before = contents(crashed)
    with pytest.raises(RejuvdError):  # a command must not wipe out the traces either
        history(crashed)
    with pytest.raises(RejuvdError, match="afresh"):
        Store(crashed)
    assert contents(crashed) == before
    for name in FILES:
        (crashed / name).unlink(missing_ok=True)
    Store(crashed).close()


def test_a_pause_outlives_a_damaged_log_that_is_moved_away(rig):
    rig.configure({"web": rig.service("web")})
    rig.start()
    rig.ask("pause", system="web")
    rig.stop(signal.SIGKILL)
    flip(rig.state / "state.db-wal", 0)
    with pytest.raises(RejuvdError, match=r"move state\.db-wal and state\.db-shm away"):
        Store(rig.state)
    for name in FILES[1:]:
        (rig.state / name).unlink()
    rig.start()
    assert rig.metrics()["rejuvd_system_paused web"] == 1


@pytest.mark.parametrize("index", ["kept", "lost", "garbled"])
def test_a_crash_in_the_middle_of_a_save_is_no_damage(crashed, index):
    log, end = crashed / "state.db-wal", 32 + frames_in(crashed / "state.db") * FRAME
    data = log.read_bytes()
    log.write_bytes(data[:end] + data[end - FRAME : end] + data[end - FRAME : end - 99])
    if index == "lost":
        (crashed / "state.db-shm").unlink()
    elif index == "garbled":
        flip(crashed / "state.db-shm", 17)
    with closing(Store(crashed)) as store:
        assert (list(store.saved.pauses), len(history(crashed))) == (["web"], 5)


def test_a_first_start_that_is_cut_short_does_not_block_the_next(tmp_path):
    (tmp_path / "state.db.new").write_text("half")
    Store(tmp_path).close()
    assert list(contents(tmp_path)) == ["state.db"]


def test_a_start_on_a_read_only_database_leaves_nothing_that_blocks_the_next(rig):
    Store(rig.state).close()
    (rig.state / "state.db").chmod(0o444)
    user = os.getuid()
    if user == 0:  # root can write to any file
        for path in (rig.folder, rig.state, rig.state / "state.db"):
            os.chown(path, NOBODY, NOBODY)
        os.setresuid(NOBODY, NOBODY, 0)
    try:
        with pytest.raises(RejuvdError, match=r"Cannot write to .*state\.db"):
            Store(rig.state)
        assert (history(rig.state), list(contents(rig.state))) == ([], ["state.db"])
        (rig.state / "state.db").chmod(0o644)
        with closing(Store(rig.state)) as store:
            store.save(paused_world().state, 0.0, [], [])
    finally:
        os.setresuid(user, user, user)


def test_text_that_is_not_utf_8_is_stored_shown_and_searched_for(tmp_path):
    world = paused_world()
    with closing(Store(tmp_path)) as store:
        store.save(world.state, 0.0, [world.events[0]._replace(reason="caf\udce9")], [])
    with closing(sqlite3.connect(store.path)) as connection, connection:
        connection.execute("INSERT INTO history VALUES (NULL, 1, 'pause', CAST(x'ff' AS TEXT), NULL, x'61ff')")
    assert [event["reason"] for event in history(tmp_path)] == ["caf\\udce9", "a\ufffd"]
    assert history(tmp_path, system="\udcff") == []


def test_a_record_that_is_not_utf_8_is_damage(tmp_path):
    with closing(Store(tmp_path)) as store:
        store.save(paused_world().state, 0.0, [], [])
    with closing(sqlite3.connect(store.path)) as connection, connection:
        connection.execute("UPDATE systems SET state = CAST(x'ff' AS TEXT)")
    with pytest.raises(RejuvdError, match="is damaged"):
        Store(tmp_path)


@pytest.mark.parametrize("error", [sqlite3.ProgrammingError("it is closed"), ValueError("it is odd")])
def test_any_failure_of_a_save_holds_restarts_back_until_one_succeeds(tmp_path, monkeypatch, error):
    def fail(*_):
        raise error

    jobs, host, settings = Jobs(), Host(), settings_of({"daemon": {"sample_interval": "1h"}, "components": {}})
    with closing(Store(tmp_path)) as store:
        engine = Engine(settings, store, jobs, None, lambda: None, clock=host, sampler=host, actions=host)
        try:
            with monkeypatch.context() as broken:
                broken.setattr(Store, "_write_history", fail)
                engine.apply(settings, EventKind.DAEMON, "started")
            assert (str(error) in engine.unable, engine.store_fault) == (True, "error")
            engine.step()
            assert (engine.unable, len(history(tmp_path))) == ("", 1)
        finally:
            jobs.stop()
