"""The stories that a presenter can step through on the demo network."""

from sparelight_controller.api.scenarios import Call, Scenario, ScenarioStep
from sparelight_protocol.topics import escape


def _inject(verb: str, id: str, collection: str = "spans") -> Call:
    return Call(method="POST", path=f"/v1/{collection}/{escape(id)}/{verb}?wait=true", body=None)


def _maintain(verb: str, span: str) -> Call:
    return Call(method="POST", path=f"/v1/spans/{escape(span)}/{verb}", body=None)


def _mend(*connections: str) -> list[Call]:
    """Repair everything, and spare the audience the wait to restore."""
    paths = [f"/v1/connections/{escape(id)}/commands" for id in connections]
    clears = [Call(method="POST", path=path, body={"command": "clear"}) for path in paths]
    return [Call(method="POST", path="/v1/repair-all", body=None), *clears]


def _set_controller(active: bool) -> Call:
    return Call(method="PATCH", path="/v1/controls", body={"controller_active": active})


def _step(action: str, calls: list[Call], caption: str) -> ScenarioStep:
    return ScenarioStep(action=action, calls=calls, caption=caption)


_RING_SWITCH = Scenario(
    id="ring-switch",
    title="Ring switch",
    summary="Traffic loops the long way round.",
    caption="“west-ring” runs from San Diego to Salt Lake City on a bidirectional line-switched ring (BLSR). "
    "Half of the ring's channels stand idle, already connected.",
    connections=["west-ring"],
    structures=["west"],
    steps=[
        _step(
            "Cut the fibre",
            [_inject("fail", "Palo-Alto-Salt-Lake-City")],
            "The nodes beside the cut switch to the idle channels. Palo Alto loops the traffic back, "
            "and it reaches Salt Lake City the long way round.",
        ),
        _step(
            "Cut the ring again",
            [_inject("fail", "San-Diego-Houston")],
            "A ring survives one cut. The second splits it in two, "
            "so “west-ring” is down and its outage grows. "
            "“premium” has lost both its routes too.",
        ),
        _step(
            "Repair both",
            _mend("west-ring", "premium"),
            "Back on its working route. The first cut cost milliseconds; "
            "the second cost the whole time to repair.",
        ),
    ],
)

_STRADDLING = Scenario(
    id="straddling-p-cycle",
    title="Straddling p-cycle failure",
    summary="Two spare channels protect four.",
    caption="This p-cycle, a pre-configured protection cycle, has two spare channels. "
    "The span from Boulder to Houston straddles it, and carries the four channels of “straddler”.",
    connections=["straddler", "on-cycle"],
    structures=["heartland"],
    steps=[
        _step(
            "Cut the straddling span",
            [_inject("fail", "Boulder-Houston")],
            "The cycle is whole, so both its arcs are free: two channels go west and two go east. "
            "Boulder and Houston switch the traffic onto them.",
        ),
        _step(
            "Cut the cycle too",
            [_inject("fail", "Urbana-Champaign-Lincoln")],
            "The eastern arc is gone. The western one has room for only two channels, "
            "so “straddler” loses half and “on-cycle” is down.",
        ),
        _step(
            "Repair the straddling span",
            [_inject("repair", "Boulder-Houston")],
            "“straddler” goes home and frees the cycle. "
            "“on-cycle” takes the one arc that an on-cycle failure leaves, as on a ring.",
        ),
        _step("Repair the cycle", _mend("straddler", "on-cycle"), "Both are back on their working routes."),
    ],
)

_CONTENTION = Scenario(
    id="shared-backup",
    title="Two connections, one backup",
    summary="Priority decides who gets a shared channel.",
    caption="“premium” and “economy” have no working span in common, "
    "so their backups share one channel from Boulder to Houston.",
    connections=["premium", "economy"],
    structures=[],
    steps=[
        _step(
            "Cut economy's fibre",
            [_inject("fail", "Atlanta-Houston")],
            "Every node along the backup connects, and “economy” takes the shared channel. "
            "“premium” is still up, but its backup is in use.",
        ),
        _step(
            "Cut premium's fibre",
            [_inject("fail", "San-Diego-Houston")],
            "Both need the one channel. “premium” has the higher priority and takes it, "
            "so “economy” is down.",
        ),
        _step(
            "Repair premium's fibre",
            [_inject("repair", "San-Diego-Houston")],
            "“premium” goes home without waiting, since another needs the channel. “economy” recovers.",
        ),
        _step(
            "Repair economy's fibre",
            _mend("premium", "economy"),
            "Both are up, and both are protected again.",
        ),
    ],
)

_DRDA = Scenario(
    id="drda-dual-failure",
    title="Double ring, dual failure",
    summary="A metro double ring survives two cuts.",
    caption="A metro double ring with dual attachment (DRDA), drawn enlarged. "
    "Each span lies on one of two p-cycles and straddles the other.",
    connections=["metro-a", "metro-b"],
    structures=["metro-p1", "metro-p2"],
    steps=[
        _step(
            "Cut one span",
            [_inject("fail", "O1-O2")],
            "Full-straddling recovery: the four channels of “metro-a” "
            "spread over both arcs of the other cycle.",
        ),
        _step(
            "Cut the other cycle",
            [_inject("fail", "O2-O3")],
            "Now each cycle has a cut, and each connection takes the one arc left on the other's: "
            "semi-straddling recovery. No channel is lost.",
        ),
        _step(
            "Repair both",
            _mend("metro-a", "metro-b"),
            "Both are home. Two cuts cost them only the time to switch.",
        ),
    ],
)

_MATCHED_NODES = Scenario(
    id="matched-nodes",
    title="Matched-node failure",
    summary="A second gateway saves the traffic.",
    caption="Two connections cross from one ring to the next at Boulder. "
    "“matched” also sends a copy on to Houston, the second gateway.",
    connections=["matched", "one-gateway"],
    structures=["west", "central"],
    steps=[
        _step(
            "Fail Boulder",
            [_inject("fail", "Boulder", "nodes")],
            "Both rings switch round the dead node, and “matched” crosses at Houston. "
            "“one-gateway” has no other way between the rings, and is down, "
            "as is whatever ends at Boulder.",
        ),
        _step(
            "Repair Boulder",
            _mend("matched", "one-gateway"),
            "Both are up. “matched” lost milliseconds; “one-gateway” lost the whole time to repair.",
        ),
    ],
)

_UNDER_REPAIR = "Urbana-Champaign-Pittsburgh"
_BEST_EFFORT = {"id": "best-effort", "source": "Lincoln", "target": "Pittsburgh", "protection": "none"}

_MAINTENANCE = Scenario(
    id="maintenance",
    title="Maintenance with no outage",
    summary="A drained fibre is cut, and hurts nobody.",
    caption="The fibre from Urbana-Champaign to Pittsburgh must be spliced. "
    "It carries “exchange”, which has a backup, and “best-effort”, which has none.",
    connections=["exchange", "best-effort"],
    structures=[],
    setup=[Call(method="POST", path="/v1/connections", body=_BEST_EFFORT)],
    steps=[
        _step(
            "Drain the fibre",
            [_maintain("drain", _UNDER_REPAIR)],
            "“exchange” moves to its backup, and “best-effort” gets a new route, as does “research”. "
            "Each new way is made before the old one is broken.",
        ),
        _step(
            "Cut the fibre",
            [_inject("fail", _UNDER_REPAIR)],
            "The crew cuts the fibre. The alarm is raised, but there is no traffic on it to lose.",
        ),
        _step(
            "Repair the fibre",
            [_inject("repair", _UNDER_REPAIR)],
            "The fibre is lit again. It is still drained, so traffic stays away while the crew tests it.",
        ),
        _step(
            "Undrain the fibre",
            [_maintain("undrain", _UNDER_REPAIR)],
            "All are back on their own routes, and none has had any outage.",
        ),
    ],
)

_NO_CONTROLLER = Scenario(
    id="controller-away",
    title="The controller goes away",
    summary="The ring still switches.",
    caption="The controller has armed the nodes of the ring for “west-ring”. "
    "Each knows what to watch, whom to tell, and which cross-connects to make.",
    connections=["west-ring"],
    structures=["west"],
    steps=[
        _step(
            "Stop the controller",
            [_set_controller(active=False)],
            "The controller still watches and keeps the books, but it decides nothing and sends nothing.",
        ),
        _step(
            "Cut the fibre",
            [_inject("fail", "Palo-Alto-Salt-Lake-City")],
            "The ring still switches. Path claims the protection channel from node to node, "
            "and Resv connects it on the way back.",
        ),
        _step(
            "Start the controller",
            [_set_controller(active=True)],
            "The controller keeps the switch that the nodes made, and restores whatever needed a new route.",
        ),
        _step("Repair the fibre", _mend("west-ring"), "Back on its working route, having lost milliseconds."),
    ],
)

SCENARIOS = (_RING_SWITCH, _STRADDLING, _CONTENTION, _DRDA, _MATCHED_NODES, _MAINTENANCE)
DISTRIBUTED_SCENARIOS = (_NO_CONTROLLER,)
"""Those whose captions hold only if the agents switch by themselves."""
