// Spans and nodes that are drained for maintenance, and the traffic that is still on them.

import { keyOf, remembered, state } from "./state.js";

export const isDrained = (element) => state.drained.has(keyOf(element));

/** What a click on it does: "drain" or "undrain" in maintenance mode, and otherwise "fail" or "repair". */
export function verbFor(element) {
  if (state.isMaintaining && element.kind !== "srlg") return isDrained(element) ? "undrain" : "drain";
  return state.failed.has(keyOf(element)) ? "repair" : "fail";
}

/** The ids of the connections whose traffic crosses a span or node, or ends at the node. */
export function trafficOn({ kind, id }) {
  const isPart = (span) => (kind === "span" ? span.id === id : span.a === id || span.b === id);
  const spans = new Set(state.network.spans.filter(isPart).map((span) => span.id));
  const crossing = [...state.connections.values()].filter((each) =>
    each.active_spans.some((span) => spans.has(span)),
  );
  return crossing.map((each) => each.id);
}

const stuck = remembered(
  () => new Map([...state.drained].map(([key, element]) => [key, trafficOn(element)])),
);

/** Those that are on a drained element now, which may no longer be those that its drain left there. */
export const stuckOn = (element) => stuck(state.revision).get(keyOf(element)) ?? [];
