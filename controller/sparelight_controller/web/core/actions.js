// What the user can do to the network. A refusal is shown as a notice.

import { Problem, call, connectionPath, elementPath, send } from "./api.js";
import { capital } from "./format.js";
import { keyOf, state, update } from "./state.js";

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

export function failOrRepair(element) {
  const verb = state.failed.has(keyOf(element)) ? "repair" : "fail";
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

export const select = (id) => update({ selected: id, sideTab: "connection" });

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
