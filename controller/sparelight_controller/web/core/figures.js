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
  for (const connection of state.connections.values()) {
    const { active_spans: spans, detour_channels: detoured } = connection;
    const carried = connection.channels * (1 - connection.lost_fraction);
    for (const span of spans) {
      const crossing = Object.hasOwn(detoured, span) ? detoured[span] : carried;
      channels.set(span, (channels.get(span) ?? 0) + crossing);
    }
  }
  return channels;
});

/** By span, the channels of the connections that now cross it. */
export const traffic = () => carry(state.revision);

const notUp = remembered(() => [...state.connections.values()].filter((each) => each.state !== "up"));

/** The connections that are on a detour or losing traffic. */
export const troubled = () => notUp(state.revision);

/** By span, the channels of these connections that cross it on a detour. */
export function detourChannels(connections) {
  const channels = new Map();
  for (const [span, count] of connections.flatMap((each) => Object.entries(each.detour_channels)))
    channels.set(span, (channels.get(span) ?? 0) + count);
  return channels;
}

const NOTHING = { observed_s: 0, outage_s: 0 };

/** What it had when the statistics were reset, unless it has taken the name of one that was there then. */
function baselineOf({ id, since_s: sinceS }) {
  const { baseline } = state;
  const wasThere = baseline && sinceS <= baseline.time_s && Object.hasOwn(baseline.connections, id);
  return wasThere ? baseline.connections[id] : NOTHING;
}

/** Outage and unavailability since `start`. Less than a microsecond of outage is the subtraction's rounding. */
function countedFrom(start, observedS, outageS) {
  const [timeS, lostS] = [observedS - start.observed_s, outageS - start.outage_s];
  if (lostS < 1e-6 || timeS <= 0) return { outageS: 0, unavailability: 0 };
  return { outageS: lostS, unavailability: Math.min(1, lostS / timeS) };
}

/** A connection's figures, brought forward from its last event to the present. A reset leaves its budget alone. */
export function present(connection) {
  const sinceS = Math.max(0, state.nowS - connection.since_s - connection.observed_s);
  const lostS = sinceS * connection.lost_fraction;
  const observedS = connection.observed_s + sinceS;
  const outageS = connection.outage_s + lostS;
  return {
    ...countedFrom(baselineOf(connection), observedS, outageS),
    lifetimeOutageS: outageS,
    budgetS: budgetLeft(connection, observedS, outageS),
    restoresInS: connection.restores_in_s === null ? null : Math.max(0, connection.restores_in_s - sinceS),
  };
}

export const YEAR_S = 8766 * 3600;

/** As the controller reckons it: each SLA window that has begun adds a window's allowance. */
function budgetLeft({ availability_target: target, sla_window_h: windowH }, observedS, outageS) {
  const windowS = windowH * 3600;
  return target === null ? null : (1 - target) * (Math.floor(observedS / windowS) + 1) * windowS - outageS;
}

export function measuredUnavailability() {
  const { observed_s: observedS, outage_s: outageS } = state.totals;
  return countedFrom(state.baseline ?? NOTHING, observedS, outageS).unavailability;
}

/** Failures, and the repairs that changed some traffic: the newest first. In a scenario, all of its own. */
export function notableRecoveries() {
  const { run, recoveries } = state;
  if (run)
    return recoveries.filter(({ number }) => run.step !== null && number > run.recoveries_before).reverse();
  const isNotable = (each) =>
    each.failed || each.recovered.length + each.partial.length + each.down.length > 0;
  return recoveries.filter(isNotable).reverse();
}

export const pinnedRecovery = () => (state.pinned?.number === state.unpinned ? null : state.pinned);

/** A scenario shows its own step's, and never an earlier one in its place. */
export function shownRecovery() {
  const wanted = state.replay?.recovery ?? state.chosenRecovery ?? pinnedRecovery();
  return wanted ?? (state.run ? null : notableRecoveries()[0]);
}
