"""What every-field.json must be read as. Its names follow the code, and its values must never change."""

from rejuvd.config.models import Level
from rejuvd.core.messages.fleet import Round, SharedComponent, SharedSystem, SystemSummary
from rejuvd.core.messages.orders import Cause, Step
from rejuvd.core.messages.samples import Condition, SpareState
from rejuvd.fleet.records import Beacon, HostRecord, Lives, Note, Pace, Pause, Presence, SlotRecord

MEMBER = SharedComponent(
    condition=Condition.FAILED,
    detail="a detail",
    refusal="a refusal",
    known=Condition.STOPPED,
    life="a life",
    spans=((1.5, Level.LOW, 0.125, 0.75), (2.5, Level.HIGH, 0.25, 0.5)),
    level=Level.HIGH,
    spare_state=SpareState.TREATED,
    spare=True,
    model=((1.1, 100.0), (2.2, 200.0), (3.3, 300.0)),
    restartable=True,
    last_renewal_took=3.5,
    down_at=4.5,
    step=Step.HEALTH,
    drained=True,
    unproven="not checked yet",
)
SHARE = SharedSystem(
    definition="a digest",
    epoch="an epoch",
    members={
        "full": MEMBER,
        "spare": SharedComponent(Condition.UP, spare=True),
        "restartable": SharedComponent(Condition.UP, restartable=True),
        "drained": SharedComponent(Condition.UP, drained=True),
    },
    origin=5.5,
    rounds=6,
    round=Round(
        cause=Cause.OPERATOR,
        reason="its reason",
        members=("members",),
        waiting=("waiting",),
        done=("done",),
        in_place=("light",),
        last_turn_due=7.5,
        outside_windows=True,
    ),
    cap=8.5,
    unrenewed=("unrenewed",),
    last_began=9.5,
    last_turn_due=10.5,
    waiting="what it waits for",
    yields_to="another",
)
SUMMARY = SystemSummary(deadline=11.5, start=12.5, alerts=("overdue",), waiting="what it waits for")

# Each is under its name in every-field.json. Of a bare one, only what cannot be left out is written.
RECORDS = {
    "note": Note(text="a text"),
    "presence": Presence(instance="an instance"),
    "host": HostRecord(systems={"web": SUMMARY}, groups={"app": 13}, dry_run=True, ahead=14),
    "slot": SlotRecord(members=("web", "worker"), limit=15, failure="a failure"),
    "pace": Pace(seconds=16.5),
    "pause": Pause(until=17.5, by="a host"),
    "beacon": Beacon(epoch="an epoch", time=18.5, term=19),
    "lives": Lives(courses=((((20.5, 0), (21.5, 2)), 22.5, True), (((23.5, 1),), 24.5, False))),
    "share": SHARE,
    "bare note": Note(text=""),
    "bare host": HostRecord(systems={}, groups={}, dry_run=False, ahead=0),
    "host with a bare system": HostRecord(systems={"web": SystemSummary(None, None, alerts=(), waiting=None)}),
    "bare slot": SlotRecord(members=("web",), limit=1, failure=None),
    "bare pause": Pause(until=None, by=""),
    "bare share": SharedSystem(
        "a digest",
        "an epoch",
        {},
        0.5,
        rounds=0,
        round=None,
        cap=None,
        unrenewed=(),
        last_began=None,
        last_turn_due=None,
        waiting=None,
        yields_to=None,
    ),
    "share with a bare member and round": SharedSystem(
        "a digest",
        "an epoch",
        {
            "web": SharedComponent(
                Condition.UP,
                detail="",
                refusal="",
                known=None,
                life=None,
                spans=(),
                level=Level.MED,
                spare_state=None,
                spare=False,
                model=None,
                restartable=False,
                last_renewal_took=0.0,
                down_at=0.0,
                step=None,
                drained=False,
                unproven="",
            )
        },
        0.5,
        round=Round(Cause.DEADLINE, "", (), (), done=(), in_place=(), last_turn_due=None, outside_windows=False),
    ),
}
