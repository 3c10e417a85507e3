// Follows the controller's presentation, and asks it for another step. The controller takes the steps.

import { fitNodes } from "../map/camera.js";
import { hasMessages, play, stop } from "../replay/player.js";
import { attempt } from "./actions.js";
import { call } from "./api.js";
import { state, update } from "./state.js";

export function goTo({ id }, step) {
  stop();
  return attempt(() => call("PUT", "/v1/presentation", { scenario: id, step }));
}

export const leaveScenario = () => attempt(() => call("DELETE", "/v1/presentation"));

export function stepOn() {
  const { scenario, step, busy } = state.run;
  if (busy) return;
  if (step < scenario.steps.length) goTo(scenario, step + 1);
  else leaveScenario();
}

export function stepBack() {
  const { scenario, step, busy } = state.run;
  if (!busy && step > 0) goTo(scenario, step - 1);
}

/** `isNews` is false for a snapshot, whose pinned recovery is not played by itself. */
export function followPresentation({ scenario: id, pinned, ...progress }, isNews) {
  const [before, scenario] = [state.run, state.scenarios.find((each) => each.id === id)];
  const isSame = before?.scenario.id === scenario?.id;
  const run = scenario ? { ...progress, scenario, nodes: isSame ? before.nodes : new Set() } : null;
  if (run && (!isSame || run.step !== before.step)) update({ selected: null, sideTab: "scenarios" });
  if (!isSame) update({ dockTab: run ? "recoveries" : "connections" });
  if (!isSame && !run) fitNodes();
  const isFresh = pinned?.number !== state.pinned?.number;
  if (isFresh) update({ chosenRecovery: null, replay: null });
  const beginsStep = run?.busy && !before?.busy;
  if (!isSame || beginsStep || (isFresh && pinned)) update({ drainage: null });
  update({ run, pinned });
  if (isFresh && isNews && state.playsAtOnce && hasMessages(pinned)) play(pinned);
}

/** Keeps in view every node that the scenario's connections and structures have touched so far. */
export function frameScenario() {
  const { run, network } = state;
  if (!run || run.step === null) return;
  const { connections, structures } = run.scenario;
  const cast = connections.map((id) => state.connections.get(id)).filter(Boolean);
  const cycles = [...network.rings, ...network.p_cycles].filter(({ id }) => structures.includes(id));
  const ids = new Set([
    ...cycles.flatMap(({ spans }) => spans),
    ...cast.flatMap((each) => [...each.working_spans, ...each.backup_spans, ...each.active_spans]),
  ]);
  const nodes = network.spans.filter(({ id }) => ids.has(id)).flatMap(({ a, b }) => [a, b]);
  if (nodes.every((node) => run.nodes.has(node))) return;
  run.nodes = new Set([...run.nodes, ...nodes]);
  fitNodes([...run.nodes]);
}
