// What the user can do to the network. A refusal is shown as a notice.

import { Problem, call, connectionPath, elementPath, send } from "./api.js";
import { capital } from "./format.js";
import { state, update } from "./state.js";

const NOTICE_MS = 8000;

export function describeError(error) {
  return error instanceof Problem ? capital(error.message) : "The controller did not answer.";
}

export function notify(text) {
  const notice = { text };
  update({ notice });
  setTimeout(() => state.notice === notice && update({ notice: null }), NOTICE_MS);
}

/** Whether `work` succeeded. */
export async function attempt(work) {
  try {
    await work();
    return true;
  } catch (error) {
    notify(describeError(error));
    return false;
  }
}

/** `verb` is "fail", "repair", "drain" or "undrain". */
export function actOn(element, verb) {
  update({ chosenRecovery: null, replay: null });
  return attempt(() => call("POST", `${elementPath(element)}/${verb}`));
}

export function repairAll() {
  update({ replay: null });
  return attempt(() => call("POST", "/v1/repair-all"));
}

export const resetStatistics = () => attempt(() => call("PUT", "/v1/presentation/baseline"));

export const showAllStatistics = () => attempt(() => call("DELETE", "/v1/presentation/baseline"));

export const setControls = (change) => attempt(() => call("PATCH", "/v1/controls", change));

export const sendCommand = (id, command) => call("POST", `${connectionPath(id)}/commands`, { command });

export function reroute(before) {
  const routesOf = (connection) => JSON.stringify([connection.working_spans, connection.backup_spans]);
  return attempt(async () => {
    const after = await call("POST", `${connectionPath(before.id)}/reroute`);
    if (routesOf(after) === routesOf(before))
      notify(`${before.id} stays where it is: the policy chose the same routes, or its request pins them.`);
  });
}

export const select = (id) => update({ selected: id, modifying: null, sideTab: "connection" });

export function saveFile(name, blob) {
  const link = Object.assign(document.createElement("a"), {
    href: URL.createObjectURL(blob),
    download: name,
  });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), NOTICE_MS);
}

export function saveReport(report) {
  return attempt(async () => {
    const response = await send("GET", `/v1/reports/${report}?format=csv`);
    saveFile(`sparelight-${report}.csv`, await response.blob());
  });
}
