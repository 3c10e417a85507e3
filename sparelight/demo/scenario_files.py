"""A folder of scenario files, as the calls and captions that the dashboard presents."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

from sparelight.formats import read_document, read_model
from sparelight.scenarios import script
from sparelight.simulation.experiments import policy_beside
from sparelight_controller.api.scenarios import Call, Scenario, ScenarioStep
from sparelight_protocol.errors import InputError
from sparelight_protocol.network import Network
from sparelight_protocol.plant import COLLECTIONS, Plant
from sparelight_protocol.topics import escape

_SUFFIXES = (".yaml", ".yml", ".json")


class ScenarioFolder:
    """Its scenarios in the order of their names. It may also hold networks, and anything else."""

    def __init__(self, folder: Path) -> None:
        paths = sorted(p for p in folder.iterdir() if p.suffix.lower() in _SUFFIXES and p.name[0] != ".")
        self._scripts = {
            path: read_model(path, script.ScenarioScript) for path in paths if _is_scenario(path)
        }
        if not self._scripts:
            raise InputError(f"{folder} holds no scenario: a YAML or JSON file with `steps`")
        for one, other in pairwise(sorted(self._scripts, key=lambda path: path.stem)):
            if one.stem == other.stem:
                raise InputError(f"{one} and {other} would both be the scenario {one.stem!r}; rename one")

    def network(self) -> Network | None:
        """The one that its scenarios name, if any does."""
        named = [
            (path, script.network_of(each, path)) for path, each in self._scripts.items() if each.network
        ]
        for (one, network), (other, another) in pairwise(named):
            if network != another:
                raise InputError(f"{one} and {other} differ in network or demands; give each its own folder")
        return named[0][1] if named else None

    def scenarios(self, network: Network, policy: object) -> list[Scenario]:
        """Checked against the network and the policy that are being served."""
        for path, each in self._scripts.items():
            if any(step.apply for step in each.steps):
                raise InputError(f"{path} edits the network, which a presentation cannot take back")
            script.check_ids(each, network, path)
            if each.policy and (wanted := policy_beside(path.parent, each.policy)) != policy:
                raise InputError(f"{path} needs the policy {wanted!r}; use `serve --policy {wanted}`")
        plant = Plant(network)
        return [_presented(path.stem, each, plant) for path, each in self._scripts.items()]


def _is_scenario(path: Path) -> bool:
    """One whose `steps` is misspelt counts too, so that it is refused and not passed over."""
    document = read_document(path)
    return isinstance(document, dict) and not {"steps", "title", "caption"}.isdisjoint(map(_folded, document))


def _folded(key: object) -> str:
    return str(key).lower()


def _presented(id: str, scenario: script.ScenarioScript, plant: Plant) -> Scenario:
    """A step without a caption is taken with the next that has one. Connects at the top set the stage."""
    has_captions = any(step.caption for step in scenario.steps)
    times_s = [0.0, *scenario.times_s()]
    setup: list[Call] = []
    steps: list[ScenarioStep] = []
    calls: list[Call] = []
    for place, step in enumerate(scenario.steps):
        wait_s = times_s[place + 1] - times_s[place]
        if wait_s:
            calls.append(Call(method="POST", path="/v1/presentation/skip", body={"duration_s": wait_s}))
        is_first = not steps and not calls
        calls += _calls(step, scenario, plant)
        if is_first and step.connect and not step.caption:
            setup, calls = setup + calls, []
        elif step.caption or (calls and (not has_captions or place == len(scenario.steps) - 1)):
            action = _sentence(f"wait {wait_s:g} s" if wait_s and len(calls) == 1 else step.describe())
            steps.append(
                ScenarioStep(action=step.label or action, calls=calls, caption=step.caption or action)
            )
            calls = []
    title = scenario.title or _sentence(id.replace("_", " ").replace("-", " "))
    return Scenario(
        id=id,
        title=title,
        summary=scenario.summary or "",
        caption=scenario.caption or scenario.summary or "Nothing has failed yet.",
        connections=list(
            dict.fromkeys(_named(scenario) if scenario.connections is None else scenario.connections)
        ),
        structures=list(scenario.structures),
        setup=setup,
        steps=steps,
    )


def _sentence(words: str) -> str:
    return words[:1].upper() + words[1:]


def _named(scenario: script.ScenarioScript) -> Iterator[str]:
    for step in scenario.steps:
        yield from filter(None, (step.connect and step.connect.id, step.changed))
        yield from step.expect


def _calls(step: script.ScriptStep, scenario: script.ScenarioScript, plant: Plant) -> list[Call]:
    if request := step.connect:
        if request.wait_to_restore_s is None and scenario.wait_to_restore_s is not None:
            request = request.replace(wait_to_restore_s=scenario.wait_to_restore_s)
        call = Call(method="POST", path="/v1/connections", body=request.to_dict())
    elif step.disconnect:
        call = Call(method="DELETE", path=f"/v1/connections/{escape(step.disconnect)}", body=None)
    elif step.command:
        path = f"/v1/connections/{escape(step.command.id)}/commands"
        call = Call(method="POST", path=path, body={"command": step.command.command})
    elif step.modify:
        call = Call(method="PATCH", path=f"/v1/connections/{escape(step.modify.id)}", body=step.modify.fields)
    elif step.reroute:
        call = Call(method="POST", path=f"/v1/connections/{escape(step.reroute)}/reroute", body=None)
    elif step.maintained:
        element, verb = plant.find(step.maintained, step.kind), "undrain" if step.undrain else "drain"
        call = Call(
            method="POST", path=f"/v1/{COLLECTIONS[element.kind]}/{escape(element.id)}/{verb}", body=None
        )
    elif step.controller_active is not None:
        call = Call(method="PATCH", path="/v1/controls", body={"controller_active": step.controller_active})
    elif step.element:
        element, verb = plant.find(step.element, step.kind), "repair" if step.repair else "fail"
        path = f"/v1/{COLLECTIONS[element.kind]}/{escape(element.id)}/{verb}?wait=true"
        call = Call(method="POST", path=path, body=None)
    else:
        return []
    if step.refused:
        call["refused"] = step.refused
    return [call]
