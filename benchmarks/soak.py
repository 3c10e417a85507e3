"""Kills the controller, the broker and agents under load and failures, then checks that nothing was lost."""

import argparse
import math
import random
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Event
from typing import Any

import httpx

from benchmarks.report import Row, print_rows
from benchmarks.soak_parts import NETWORK, Api, Deployment, wait_for
from sparelight_nodes.fabric import Fabric
from sparelight_nodes.tracer import Tracer
from sparelight_protocol.fabric import CrossConnect
from sparelight_protocol.network import Network
from sparelight_protocol.plant import Plant
from sparelight_protocol.schemes import SCHEMES

_CLIENTS = 2
_CONNECTIONS_EACH = range(15, 25)
_FIXED = ("source", "target", "channels", "protection", "since_s")
_ROUTES = ("working_spans", "backup_spans")
_MAINTAINED = "AD"
"""The span that is drained. The connections that exclude it must keep their routes."""
_SIGNALLING = ("central", "distributed")
_PAUSES_S = {0.0: 12, 0.2: 5, 0.5: 2, 4.0: 1}
"""How long the killed stay away, with the weight of each. The longest outlasts the dead interval."""
_PLANT = Plant(NETWORK)


class Client:
    """Makes, modifies and deletes connections, breaks and drains things, and remembers what it was promised.

    Like an NMS, it repeats a request until it has an answer, so it knows the fate of every connection.
    """

    def __init__(self, name: str, url: str, seed: int, edits: bool) -> None:
        self.network = NETWORK if edits else None
        """As it last edited it. Only one client does."""
        self.networks_lost = 0
        self.done: Counter[str] = Counter()
        self.present: dict[str, dict[str, Any]] = {}
        self.deleted: set[str] = set()
        self.lost: set[str] = set()
        self.closed_outages: dict[str, list[dict[str, Any]]] = {}
        self._name, self._api, self._draws = name, Api(url), random.Random(f"{name} {seed}")
        self._asked = 0
        self._last_modify: dict[str, str] = {}

    def run(self, stop: Event) -> None:
        while not stop.wait(0.02):
            roll, count = self._draws.random(), len(self.present)
            if not count or (roll < 0.35 and count < _CONNECTIONS_EACH.stop):
                self._connect()
            elif roll < 0.5 and count > _CONNECTIONS_EACH.start:
                self._disconnect(self._draws.choice(list(self.present)))
            elif 0.5 <= roll < 0.6:
                self._modify(self._draws.choice(list(self.present)))
            elif 0.6 <= roll < 0.64:
                path = f"/v1/spans/{_MAINTAINED}/{self._draws.choice(['drain', 'undrain'])}"
                self.done["drains"] += self._api.succeeds("POST", path)
            elif 0.64 <= roll < 0.7 and self.network:
                self._edit()
            elif roll > 0.85:
                self._break_or_mend()
            else:
                self.check(self._draws.choice(list(self.present)))

    def check(self, id: str) -> None:
        """Whether it is still as it was promised; and note its closed outages."""
        view = self._insist("GET", f"/v1/connections/{id}").json()
        keys = _FIXED + _ROUTES if self.present[id]["exclude_spans"] else _FIXED
        if changed := {key: view.get(key) for key in keys if view.get(key) != self.present[id][key]}:
            self._lose(id, f"now has {changed}")
        seen = self.closed_outages.setdefault(id, [])
        outages = self._insist("GET", f"/v1/connections/{id}/outages").json().get("items", [])
        seen += [outage for outage in outages if outage["end_s"] is not None and outage not in seen]

    def check_network(self) -> None:
        if self.network and Network.parse(self._insist("GET", "/v1/network").json()) != self.network:
            self.networks_lost += 1

    def _modify(self, id: str) -> None:
        """After a refusal it may be either whole, since an unanswered try may have got through."""
        self.check(id)
        fields = {"protection": self._draws.choice(SCHEMES), "channels": self._draws.choice([1, 2, 3])}
        reply = self._insist("PATCH", f"/v1/connections/{id}", fields)
        self._last_modify[id] = f"last asked for {fields}, and got {reply.json().get('detail', 'it')}"
        view = reply.json() if reply.is_success else self._insist("GET", f"/v1/connections/{id}").json()
        if fields.items() <= view.items():
            self.present[id] |= {key: view[key] for key in (*fields, *_ROUTES)}
        elif reply.is_success:
            self._lose(id, f"did not take {fields}")
        self.done["modifies"] += reply.is_success

    def _lose(self, id: str, how: str) -> None:
        if id not in self.lost:
            promise = {key: self.present[id][key] for key in _FIXED + _ROUTES}
            print(
                f"{id} was {promise}, and {how}; {self._last_modify.get(id, 'never modified')}",
                file=sys.stderr,
            )
        self.lost.add(id)

    def _edit(self) -> None:
        """Every band shifts, and a span comes or goes."""
        self.check_network()
        draws, document = self._draws, NETWORK.to_dict()
        if draws.random() < 0.5:
            document["spans"].append({"id": "BF", "a": "B", "b": "F", "length_km": 900, "channels": 48})
        for span in document["spans"]:
            span.update(channels=span["channels"] + draws.randrange(4), mttr_h=draws.choice([6, 12]))
        if self._insist("PUT", "/v1/network", document).is_success:
            self.network = Network.parse(document)
            self.done["edits"] += 1

    def _connect(self) -> None:
        self._asked += 1
        id, (source, target) = f"{self._name}-{self._asked}", self._draws.sample(sorted(_PLANT.spans_at), 2)
        request = {"id": id, "source": source, "target": target, "protection": self._draws.choice(SCHEMES)}
        request |= {"exclude_spans": [_MAINTAINED]} if self._asked % 2 else {}
        reply = self._insist("POST", "/v1/connections", request | {"channels": self._draws.choice([1, 1, 2])})
        if reply.status_code == 201:
            self.present[id] = reply.json()

    def _disconnect(self, id: str) -> None:
        self.check(id)
        self._insist("DELETE", f"/v1/connections/{id}")  # A 404 means that an unanswered try got through.
        del self.present[id]
        self.deleted.add(id)

    def _break_or_mend(self) -> None:
        if self._draws.random() < 0.4:
            self._api.ask("POST", "/v1/repair-all")
        else:
            element = self._draws.choice(_PLANT.of_kind("node" if self._draws.random() < 0.1 else "span"))
            self._api.ask("POST", f"/v1/{element.kind}s/{element.id}/fail")

    def _insist(self, method: str, path: str, body: object = None) -> httpx.Response:
        def answer() -> httpx.Response | None:
            reply = self._api.ask(method, path, body)
            return reply if reply and reply.status_code != 503 else None

        return wait_for(answer, f"an answer to {method} {path}")


def soak(kills: int, seed: int, folder: Path, signalling: Sequence[str] = _SIGNALLING) -> list[Row]:
    """Each life of the controller draws one of the kinds of `signalling`."""
    draws, stop = random.Random(seed), Event()
    with (
        Deployment(folder, lambda: draws.choice(signalling)) as deployment,
        ThreadPoolExecutor(_CLIENTS) as pool,
    ):
        clients = [
            Client(f"client{number}", deployment.url, seed, edits=not number) for number in range(_CLIENTS)
        ]
        running = [pool.submit(client.run, stop) for client in clients]
        try:
            killed = _kill_at_random(deployment, kills, draws)
        finally:
            stop.set()
        for future in running:
            future.result()
        work = ", ".join(f"{kind} {count}" for kind, count in sorted(killed.items()))
        return [
            *_judge(Api(deployment.url), clients, draws),
            _none("Tracebacks", deployment.tracebacks(), f"SIGKILLs: {work}"),
        ]


def _kill_at_random(deployment: Deployment, kills: int, draws: random.Random) -> Counter[str]:
    killed: Counter[str] = Counter()
    turns: list[str] = []
    while killed.total() < kills:
        time.sleep(draws.uniform(0.1, 0.7))
        turns = turns or draws.sample(["controller", "broker", "agents"], 3)
        kinds = [turns.pop()]
        if turns and killed.total() + 1 < kills and draws.random() < 0.25:
            kinds.append(turns.pop())
        for kind in kinds:
            deployment.kill(draws.choice(deployment.agent_groups) if kind == "agents" else kind)
        killed.update(kinds)
        if "broker" not in kinds:
            deployment.publish_plant(draws.choice(NETWORK.spans).id, draws.choice(["fail", "repair"]))
        time.sleep(draws.choices(list(_PAUSES_S), list(_PAUSES_S.values()))[0])
        deployment.start_what_is_missing()
        print(f"{killed.total()} of {kills}: {' and '.join(kinds)}", file=sys.stderr)
    return killed


def _judge(api: Api, clients: list[Client], draws: random.Random) -> list[Row]:
    cuts = [span.id for span in draws.sample(NETWORK.spans, 2)]
    _settle_with(api, cuts)
    views = {view["id"]: view for view in api.items("/v1/connections")}
    for client in clients:
        for id in client.present:
            client.check(id)
        client.check_network()
    done = sum((client.done for client in clients), Counter[str]())
    plant = Plant(Network.parse(wait_for(lambda: api.ask("GET", "/v1/network"), "the network").json()))
    promised = {id for client in clients for id in client.present}
    lost = sum(len(client.lost) for client in clients)
    deleted = {id for client in clients for id in client.deleted}
    seen = {id: outages for client in clients for id, outages in client.closed_outages.items() if outages}
    lost_outages = revised_outages = 0
    for id, outages in seen.items():
        kept = api.items(f"/v1/connections/{id}/outages")
        for outage in (outage for outage in outages if outage not in kept):
            overlapping = [
                other
                for other in kept
                if other["start_s"] <= outage["end_s"] and outage["start_s"] <= (other["end_s"] or math.inf)
            ]
            revised_outages += bool(overlapping)
            lost_outages += not overlapping
            print(f"{id} was shown {outage}, and now has {overlapping or kept}", file=sys.stderr)
    fabrics = _fabrics(api, plant)
    tracer = Tracer(plant, fabrics, [plant.element("span", id) for id in cuts])
    disputed = [view for view in views.values() if not _agrees(api, tracer, view)]
    orphans = sum(id not in views for fabric in fabrics.values() for id in fabric.table)
    for id in views:
        api.ask("DELETE", f"/v1/connections/{id}")
    orphans += sum(len(fabric.table) for fabric in _fabrics(api, plant).values())
    return [
        _none(
            "Acknowledged connections lost",
            lost,
            f"{len(promised | deleted)} made, {len(promised)} still held, {done['modifies']} modifies, "
            f"{done['drains']} drains",
        ),
        _none("Acknowledged edits lost", sum(c.networks_lost for c in clients), f"{done['edits']} made"),
        _none(
            "Deleted or refused connections present", len(views.keys() - promised), f"{len(deleted)} deleted"
        ),
        _none("Closed outages lost", lost_outages, f"{sum(map(len, seen.values()))} seen"),
        _none("Closed outages changed", revised_outages, "after a client read them"),
        _none("Orphaned cross-connects", orphans, f"{len(fabrics)} agents"),
        _none("Ledger and tracer disagree", len(disputed), f"{len(views)} connections, 2 cuts"),
        _none("Misconnections", len(tracer.misconnections()), f"{len(views)} connections"),
    ]


def _settle_with(api: Api, cuts: list[str]) -> None:
    """Mend everything, then make these cuts."""
    for element in (*_PLANT.of_kind("node"), *_PLANT.of_kind("span")):
        path = f"/v1/{element.kind}s/{element.id}/repair"
        wait_for(lambda path=path: api.succeeds("POST", path), path)
    wait_for(lambda: all(node["state"] == "up" for node in api.items("/v1/nodes")), "every node to rejoin")
    for id in cuts:
        wait_for(lambda id=id: api.succeeds("POST", f"/v1/spans/{id}/fail?wait=true"), f"the cut of {id}")


def _fabrics(api: Api, plant: Plant) -> dict[str, Fabric]:
    """What the agents themselves say that they hold."""
    fabrics = {node: Fabric(plant, node) for node in plant.spans_at}
    for node, fabric in fabrics.items():
        for entry in api.items(f"/v1/nodes/{node}/cross-connects"):
            id = entry["connection"]
            joint = CrossConnect(
                entry["port"], tuple(entry["legs"]), entry["selected"], tuple(entry["through"])
            )
            if refused := fabric.program({id: (*fabric.table.get(id, ()), joint)}):
                raise RuntimeError(f"{node} reports cross-connects that cannot coexist: {refused}")
    return fabrics


def _agrees(api: Api, tracer: Tracer, view: dict[str, Any]) -> bool:
    channels = view["channels"]
    lost = (channels - tracer.carried(view["id"], view["source"], view["target"], channels)) / channels
    outages = api.items(f"/v1/connections/{view['id']}/outages")
    return [o["lost_fraction"] for o in outages if o["end_s"] is None] == ([lost] if lost else [])


def _none(what: str, count: int, among: str) -> Row:
    return Row(what, f"{count} ({among})", "", "", "0", count == 0)


def measure(kills: int = 100, seed: int = 1, signalling: Sequence[str] = _SIGNALLING) -> list[Row]:
    with tempfile.TemporaryDirectory(prefix="sparelight-soak-") as folder:
        return soak(kills, seed, Path(folder), signalling)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument(
        "--signalling", nargs="+", choices=_SIGNALLING, default=_SIGNALLING, help="by default, a mix"
    )
    parser.add_argument("--keep", type=Path, metavar="DIR", help="a new folder for the logs and the state")
    options = parser.parse_args()
    if options.keep:
        options.keep.mkdir(parents=True)
    rows = (
        soak(options.kills, options.seed, options.keep, options.signalling)
        if options.keep
        else measure(options.kills, options.seed, options.signalling)
    )
    print_rows(rows)
    sys.exit(not all(row.met for row in rows))


if __name__ == "__main__":
    main()
