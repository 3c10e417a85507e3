// Figures that follow from the state.

import { remembered, state } from "./state.js";

export const STATES = ["down", "partial", "recovered", "up"];

const count = remembered(() => {
  const counts = { up: 0, recovered: 0, partial: 0, down: 0, lost: 0 };
  for (const connection of state.connections.values()) {
    counts[connection.state] += 1;
    counts.lost += connection.lost_fraction;
  }
  return counts;
});

/** The connections in each state, and `lost`: how many connections' worth of traffic is being lost. */
export const counts = () => count(state.revision);

const carry = remembered(() => {
  const channels = new Map();
  const detours = new Map();
  for (const connection of state.connections.values()) {
    const carried = connection.channels * (1 - connection.lost_fraction);
    for (const span of connection.active_spans) {
      channels.set(span, (channels.get(span) ?? 0) + carried);
      const isDetour = connection.state !== "up" && !connection.working_spans.includes(span);
      if (isDetour) detours.set(span, (detours.get(span) ?? 0) + carried);
    }
  }
  return { channels, detours };
});

/** The channels of the connections that now cross each span, and of those that cross it on a detour. */
export const traffic = () => carry(state.revision);

/** A connection's figures, brought forward from its last event to the present. */
export function present(connection) {
  const sinceS = Math.max(0, state.nowS - connection.since_s - connection.observed_s);
  const lostS = sinceS * connection.lost_fraction;
  const observedS = connection.observed_s + sinceS;
  const outageS = connection.outage_s + lostS;
  return {
    outageS,
    unavailability: observedS ? Math.min(1, outageS / observedS) : 0,
    budgetS: budgetLeft(connection, observedS, outageS),
    restoresInS: connection.restores_in_s === null ? null : Math.max(0, connection.restores_in_s - sinceS),
  };
}

export const YEAR_S = 8766 * 3600;

/** As the controller reckons it: each year of service that has begun adds a year's allowance. */
function budgetLeft({ availability_target: target }, observedS, outageS) {
  return target === null ? null : (1 - target) * (Math.floor(observedS / YEAR_S) + 1) * YEAR_S - outageS;
}

export function measuredUnavailability() {
  const { observed_s: observedS, outage_s: outageS } = state.totals;
  return observedS ? Math.min(1, outageS / observedS) : 0;
}

/** Failures, and the repairs that changed some traffic: the newest first. In a scenario, only its own. */
export function notableRecoveries() {
  const after = state.run?.recoveriesBefore ?? 0;
  const isNotable = (each) =>
    each.failed || each.recovered.length + each.partial.length + each.down.length > 0;
  return state.recoveries.filter((each) => each.number > after && isNotable(each)).reverse();
}

export function shownRecovery() {
  const recoveries = notableRecoveries();
  return recoveries.find(({ number }) => number === state.pinnedRecovery) ?? recoveries[0];
}
