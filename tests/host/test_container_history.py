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
    ("code", "policy", "condition", "is_started"),
    [
        (0, "no", Condition.STOPPED, False),
        (143, "no", Condition.STOPPED, False),
        (137, "no", Condition.STOPPED, False),
        (1, "always", Condition.STOPPED, False),
        (1, "no", Condition.FAILED, False),
        (134, "no", Condition.FAILED, True),
    ],
)
def test_without_a_word_of_why_the_exit_status_decides_and_a_doubtful_failure_is_not_started(
    code, policy, condition, is_started
):
    at_once, later = statuses(container("exited", code, policy))
    assert (at_once.busy == "it is stopping") != is_started
    assert later.condition is condition
    assert (later.condition is Condition.FAILED and not later.refusal) == is_started
    assert len(at_once.crashes + later.crashes) == (condition is Condition.FAILED)


@pytest.mark.parametrize(
    ("heard", "crashes"),
    [
        (["kill 15", "die 1", "stop", "start"], 0),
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
