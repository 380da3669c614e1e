"""What format-2-every-field.sql must load as. Its names follow the code, and its values must never change."""

from array import array

from rejuvd.config.models import Level, Model
from rejuvd.core.forecast.exhaustion import Resource, ResourceSeries
from rejuvd.core.forecast.leak import Leak, Trend
from rejuvd.core.measure.lives import EndedLife, Ending, LevelSpan, Life
from rejuvd.core.measure.time_series import Tier
from rejuvd.core.messages.events import Event, EventKind
from rejuvd.core.messages.fleet_slots import Claim, SlotRequest
from rejuvd.core.messages.orders import Cause, Step
from rejuvd.core.messages.samples import Condition, SpareState
from rejuvd.core.state import (
    Alert,
    Assignment,
    ComponentState,
    Hold,
    Learned,
    MissionState,
    Rejuvenation,
    RemoteState,
    Renewal,
    State,
    SystemState,
)
from rejuvd.reliability import Weibull

LAWS = Model(Weibull(1.1, 100.0), Weibull(2.2, 200.0), Weibull(3.3, 300.0))
OTHER_LAWS = Model(Weibull(1.5, 150.0), Weibull(2.5, 250.0), Weibull(3.5, 350.0))

# Two flags that are always equal could be swapped unnoticed. So each kind of record comes once with all its flags set,
# and once for each flag with that one alone.
COMPONENT = ComponentState(
    locator="unit full.service",
    condition=Condition.FAILED,
    since=1.5,
    known=Condition.STOPPED,
    taken_down=True,
    down_at=2.5,
    detail="a detail",
    life=Life("life 1", 3.5, (LevelSpan(4.5, Level.LOW, 0.0, 1.0), LevelSpan(5.5, Level.HIGH, 0.0, 0.25))),
    level=Level.HIGH,
    spare_state=SpareState.ABNORMAL,
    rank=3,
    weight_managed=True,
    may_be_serving=True,
    restarts=(6.5, 7.5),
    failures=4,
    last_renewal_took=8.5,
    leaking=Resource.MEMORY,
    leaked=Resource.THREADS,
    space_before_restart=9.5,
    forgotten=10.5,
)
REMOTE = ComponentState(
    locator="runs_on b",
    life=Life("life 2", 11.5, (LevelSpan(12.5, Level.HIGH, 0.125, 0.75),)),
    remote=RemoteState(
        model=LAWS, spare=True, restartable=True, step=Step.AWAIT, drained=True, silent=True, heard=False
    ),
)
COMPONENTS = {
    "full": COMPONENT,
    "remote": REMOTE,
    "felled": ComponentState("host", taken_down=True),
    "steered": ComponentState("host", weight_managed=True),
    "doubted": ComponentState("host", may_be_serving=True),
    "spare": ComponentState("runs_on b", remote=RemoteState(spare=True, heard=False)),
    "restartable": ComponentState("runs_on b", remote=RemoteState(restartable=True, heard=False)),
    "drained": ComponentState("runs_on b", remote=RemoteState(drained=True, heard=False)),
    "silent": ComponentState("runs_on b", remote=RemoteState(silent=True, heard=False)),
    "heard": ComponentState("runs_on b", remote=RemoteState(heard=True)),
}

SYSTEM = SystemState(
    definition="all(full, remote)",
    origin=13.5,
    deadline=14.5,
    fresh_period=15.5,
    last_began=16.5,
    last_turn_due=17.5,
    passed_over=("passed over",),
    cap=18.5,
    unrenewed=("unrenewed",),
    rejuvenation=Rejuvenation(
        cause=Cause.LEAK,
        reason="its reason",
        waiting=("waiting",),
        done=("done",),
        in_place=("light",),
        last_turn_due=19.5,
        began=20.5,
        outside_windows=True,
        request="a request",
        answer_at_end=True,
        over=True,
    ),
    retry=Hold(reason="held", until=21.5, alert=Alert.RESTART_LIMIT, in_line=True, yields_to="another"),
    halt="a halt",
    failed_steps=5,
    waiting="what it waits for",
    out_of_service={"peer": "why"},
    announced=("deadline",),
    alerts=(Alert.OVERDUE, Alert.HALTED),
    rejuvenations=6,
    failures=7,
    rounds=8,
)
SYSTEMS = {
    "full": SYSTEM,
    "outside_windows": SystemState("a", 0.0, rejuvenation=Rejuvenation(Cause.OPERATOR, "", (), outside_windows=True)),
    "answer_at_end": SystemState("a", 0.0, rejuvenation=Rejuvenation(Cause.DEADLINE, "", (), answer_at_end=True)),
    "over": SystemState("a", 0.0, rejuvenation=Rejuvenation(Cause.REVIVE, "", (), over=True)),
}

RENEWAL = Renewal(
    system="its system",
    locator="unit full.service",
    reason="its reason",
    began=22.5,
    old_life="old life",
    step=Step.DRAIN,
    since=23.5,
    token="a token",
    wake=24.5,
    undo='{"ready": [["/run/haproxy.sock", "app/web"]], "timeout": 30.0}',
    new_life="new life",
    suspect=True,
    restart_uncertain=True,
    stuck=True,
    successor="its successor",
    reloaded=True,
    resumed=True,
    left_mission=True,
    leaving=True,
    slot_request=SlotRequest(
        number="a number", claims={"app": Claim(members=("full", "other"), limit=9)}, deadline=25.5
    ),
)
RENEWALS = {
    "full": RENEWAL,
    "suspect": Renewal("s", "host", "", 0.0, None, suspect=True),
    "doubtful": Renewal("s", "host", "", 0.0, None, restart_uncertain=True),
    "stuck": Renewal("s", "host", "", 0.0, None, stuck=True),
    "reloaded": Renewal("s", "host", "", 0.0, None, reloaded=True),
    "resumed": Renewal("s", "host", "", 0.0, None, resumed=True),
    "unassigned": Renewal("s", "host", "", 0.0, None, left_mission=True),
    "leaving": Renewal("s", "host", "", 0.0, None, leaving=True),
}

MISSION = MissionState(
    term="lasts 26.5",
    began=27.5,
    lasts=26.5,
    in_force=Assignment(clusters={"work": (("m1", "m2"), ("m3",))}, lives={"m1": "life 3"}, live=("m1", "m4")),
    since=28.5,
    tried=Assignment(clusters={"work": (("m2",),)}, lives={"m2": "life 4"}, live=("m2",)),
    reason="its reason",
    token="a token",
    retry=29.5,
    failed_steps=10,
    trouble="its trouble",
    announced=Assignment(clusters={"work": (("m3",),)}, lives={"m3": "life 5"}, live=("m3",)),
    over=True,
    applied=11,
    failures=12,
)

LEAK = Leak(
    trend=Trend(rate=30.5, low=31.5, high=32.5, span=33.5, level=34.5, excursion=35.5),
    limit=36.5,
    exhaustion=37.5,
    earliest=38.5,
    latest=39.5,
    deadline=40.5,
    seen=41.5,
)
TIERS = tuple(Tier(last=50 + place, data=array("f", [place, place + 0.5]).tobytes()) for place in range(10))

STATE = State(
    components=COMPONENTS,
    systems=SYSTEMS,
    renewals=RENEWALS,
    pauses={"": None, "full": 42.5},
    boot="a boot",
    now=43.5,
    skew=44.5,
    learned={"model m": Learned(prior=LAWS, model=OTHER_LAWS, lives=13, failures=14)},
    resource_series={"full": {Resource.DISK_SPACE: ResourceSeries(tiers=TIERS, leak=LEAK)}},
    missions={"job": MISSION},
    fleet_pauses={"over": 45.5},
)
OFFSET = 46.5
EVENTS = [Event(time=47.5, kind=EventKind.FAILURE, system="its system", component="its component", reason="its reason")]
ENDED = [
    EndedLife(
        component="full",
        locator="unit full.service",
        life=Life("life 0", 0.25, (LevelSpan(0.125, Level.HIGH, 0.0, 0.5),)),
        ended=0.75,
        ending=Ending.DEPENDENCY,
    )
]
