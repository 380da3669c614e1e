"""How a container's end is judged where the engine says little, or says it late. Real engines cannot be made to."""

import pytest

from rejuvd.core.messages.samples import Condition
from rejuvd.host.clients.containers import ContainerEvent, container_from
from rejuvd.host.drivers.container_history import ContainerHistory, Sighting

ID = "a" * 64
STARTED = 1_800_000_000.0


def container(state="running", code=0, policy="no", *, is_podman=False, restarts=0, started="08:00:00"):
    inspected = {
        "Id": ID,
        "Name": "/web",
        "Image": "sha256:b",
        "RestartCount": restarts,
        "State": {"Status": state, "Pid": 7 * (state == "running"), "ExitCode": code},
        "Config": {},
        "HostConfig": {"RestartPolicy": {"Name": policy}},
    }
    inspected["State"]["StartedAt"] = f"2027-01-15T{started}.000000001Z"
    return container_from(inspected, is_podman=is_podman)


def events(*actions):
    """Each is an action, or one with its signal or its exit status."""
    split = ((*action.split(), None)[:2] for action in actions)
    return [
        ContainerEvent(STARTED + 100 + place / 10, ID, "web", action, *[number and int(number)] * 2)
        for place, (action, number) in enumerate(split)
    ]


def statuses(after, heard=(), **more):
    """Returns the status at the first look after a run has ended, and at one two seconds later."""
    history, first = ContainerHistory("web"), container(is_podman=after.is_podman)
    history.status(Sighting(first, (), None, STARTED + 50, 50))
    at_once = history.status(Sighting(after, heard, first.life, STARTED + 101, 101, **more))
    return at_once, history.status(Sighting(after, heard, at_once.life, STARTED + 103, 103, **more))


@pytest.mark.parametrize(
    ("code", "policy", "condition"),
    [
        (0, "no", Condition.STOPPED),
        (143, "no", Condition.STOPPED),
        (137, "no", Condition.STOPPED),
        (1, "always", Condition.STOPPED),
        (1, "no", Condition.FAILED),
        (139, "no", Condition.FAILED),
    ],
)
def test_without_a_word_of_why_the_exit_status_decides_and_a_doubtful_failure_is_not_started(code, policy, condition):
    at_once, later = statuses(container("exited", code, policy))
    assert at_once.busy == "it is stopping"
    assert later.condition is condition
    assert bool(later.refusal) == (condition is Condition.FAILED)
    assert len(at_once.crashes + later.crashes) == (condition is Condition.FAILED)


@pytest.mark.parametrize(
    ("heard", "crashes"),
    [
        (["kill 15", "die 1", "stop", "start"], 0),
        (["kill 15", "die 0", "stop", "start", "restart", "die 3", "start"], 1),
        (["kill 1", "die 1", "start"], 1),
        (["die 1", "start", "die 1", "start", "kill 15", "die 143", "start"], 2),
        (["kill 15", "die 0", "start", "die 0", "start"], 1),
    ],
)
def test_every_run_that_ended_between_two_looks_is_judged_once(heard, crashes):
    at_once, later = statuses(container(started="08:01:41"), events(*heard))
    assert (at_once.condition, len(at_once.crashes), later.crashes) == (Condition.UP, crashes, ())


def test_a_rise_of_the_restart_count_is_a_failure_though_no_event_was_heard():
    at_once, later = statuses(container(started="08:01:41", restarts=1, is_podman=True))
    assert len(at_once.crashes + later.crashes) == 1


def test_a_kill_for_memory_somewhere_on_the_host_never_lets_a_stopped_container_be_started():
    _, later = statuses(container("exited", 137, is_podman=True), events("die 137"), has_any_oom_kill=True)
    assert later.refusal == "the engine does not tell whether someone stopped it"


def test_a_container_that_rejuvd_restarts_is_not_taken_for_stopped_before_the_engine_tells_of_its_start():
    at_once, later = statuses(container("exited"), events("kill 15", "die 0"), is_restarted=True)
    assert (at_once.condition, at_once.busy, later.busy) == (Condition.STOPPED, *["it is being restarted"] * 2)


def test_a_stop_may_take_far_longer_than_the_grace_period_of_the_container():
    history, running = ContainerHistory("web"), container()
    told, died = events("kill 15", "die 143")
    assert history.status(Sighting(running, [told], running.life, STARTED + 400, 400)).busy == "it is stopping"
    heard = [told, died._replace(time=STARTED + 500)]
    status = history.status(Sighting(container("exited", 143), heard, running.life, STARTED + 501, 501))
    assert (status.condition, status.crashes) == (Condition.STOPPED, ())


def test_a_signal_that_podman_does_not_name_explains_no_crash_that_comes_later():
    kill, death = events("kill", "die 3")
    _, later = statuses(container("exited", 3, is_podman=True), [kill._replace(time=death.time - 20), death])
    assert later.condition is Condition.FAILED


def test_a_container_that_crashed_and_was_removed_for_that_has_failed():
    history, first = ContainerHistory("web"), container()._replace(is_removed_at_exit=True)
    history.status(Sighting(first, (), None, STARTED + 50, 50))
    status = history.status(Sighting(None, events("die 3", "destroy"), first.life, STARTED + 101, 101))
    assert (status.condition, len(status.crashes)) == (Condition.FAILED, 1)
