// Presents a scenario: brings the network to its starting point, then makes each step's calls.

import { fitNodes } from "../map/camera.js";
import { attempt, sendCommand, setControls } from "./actions.js";
import { Problem, call, connectionPath, getAll } from "./api.js";
import { state, update } from "./state.js";

// The ids that the controller gives to unnamed requests, as those of random traffic are.
const UNNAMED = /^c\d+$/;
const MOST_SWEEPS = 10;

export async function startScenario(scenario) {
  if (state.run?.isBusy) return;
  const { speed, traffic, failures } = state.controls;
  const before = state.run?.before ?? { speed, traffic, failures };
  const nodes = new Set(nodesOf(scenario));
  const run = { scenario, nodes, before, done: 0, isBusy: true, recoveriesBefore: Infinity };
  update({ run, selected: null, pinnedRecovery: null, sideTab: "scenarios", dockTab: "recoveries" });
  fitNodes([...nodes]);
  if (await attempt(() => setTheStage(run))) run.isBusy = false;
  else if (state.run === run) leave();
  update();
}

export async function nextStep() {
  const { run } = state;
  if (run.isBusy) return;
  run.isBusy = true;
  update({ selected: null, pinnedRecovery: null, sideTab: "scenarios" });
  await attempt(async () => {
    for (const { method, path, body } of run.scenario.steps[run.done].calls) await call(method, path, body);
    run.done += 1;
  });
  run.isBusy = false;
  update();
}

/** Mends what the scenario broke, and sets the clock and the random activity as they were. */
export async function endScenario() {
  const { before, isBusy } = state.run;
  if (isBusy) return;
  leave();
  if (await attempt(() => call("POST", "/v1/repair-all"))) await setControls(before);
}

function leave() {
  update({ run: null, dockTab: "connections" });
  fitNodes();
}

async function setTheStage(run) {
  await call("PATCH", "/v1/controls", { speed: 1, traffic: false, failures: false });
  // A random request or cut may have been on its way, so it takes a second sweep to be sure.
  for (let sweeps = 1; sweeps <= MOST_SWEEPS; sweeps++) {
    if ((await sweep()) === 0 && sweeps > 1) break;
  }
  for (const demand of state.network.demands.filter(({ id }) => id)) await restore(demand);
  const connections = await getAll("/v1/connections");
  run.outagesBeforeS = new Map(connections.map(({ id, outage_s: outageS }) => [id, outageS]));
  run.recoveriesBefore = (await getAll("/v1/recoveries")).at(-1)?.number ?? 0;
}

/** Repairs everything, removes random traffic and sends the rest home. Gives how much it found to do. */
async function sweep() {
  const repaired = await call("POST", "/v1/repair-all");
  const connections = await getAll("/v1/connections");
  const unnamed = connections.filter(({ id }) => UNNAMED.test(id));
  const away = connections.filter((each) => !UNNAMED.test(each.id) && (each.state !== "up" || each.command));
  await Promise.all(unnamed.map(({ id }) => call("DELETE", connectionPath(id)).catch(unless(404))));
  await Promise.all(away.map(({ id }) => sendCommand(id, "clear").catch(unless(404))));
  return repaired.items.length + unnamed.length + away.length;
}

/** Repeating a request changes nothing, unless the connection was deleted or another has taken its name. */
async function restore(demand) {
  if (!state.run?.scenario.connections.includes(demand.id) && state.connections.has(demand.id)) return;
  try {
    await call("POST", "/v1/connections", demand);
  } catch (error) {
    if (error.body?.reason !== "id-in-use") throw error;
    await call("DELETE", connectionPath(demand.id));
    await call("POST", "/v1/connections", demand);
  }
}

const unless = (status) => (error) => {
  if (!(error instanceof Problem && error.status === status)) throw error;
};

/** The nodes that the scenario's connections and structures touch. */
function nodesOf({ connections, structures }) {
  const { spans, rings, p_cycles: cycles, demands } = state.network;
  const ids = new Set([
    ...[...rings, ...cycles].filter(({ id }) => structures.includes(id)).flatMap((each) => each.spans),
    ...demands
      .filter(({ id }) => connections.includes(id))
      .flatMap((demand) => [...(demand.working_spans ?? []), ...(demand.backup_spans ?? [])]),
  ]);
  return spans.filter(({ id }) => ids.has(id)).flatMap(({ a, b }) => [a, b]);
}
