// The network's totals over time, since the page was opened.

import { counts, measuredUnavailability } from "./figures.js";
import { state } from "./state.js";

const SAMPLES_KEPT = 1200;

/** Bring the totals forward to `nowS`, between the controller's own reports of them. */
export function advanceTotals(nowS) {
  const { totals } = state;
  const elapsedS = Math.max(0, nowS - totals.time_s);
  totals.observed_s += elapsedS * state.connections.size;
  totals.outage_s += elapsedS * counts().lost;
  totals.time_s += elapsedS;
  state.nowS = Math.max(state.nowS, nowS);
}

export function sampleHistory() {
  const { history, nowS } = state;
  const { down, partial } = counts();
  const last = history.at(-1);
  const spacingS = last ? (nowS - history[0].timeS) / SAMPLES_KEPT : 0;
  if (last && nowS - last.timeS <= spacingS && last.down === down && last.partial === partial) return;
  history.push({
    timeS: nowS,
    measured: measuredUnavailability(),
    predicted: state.totals.predicted_unavailability,
    connections: state.connections.size,
    down,
    partial,
  });
  if (history.length > SAMPLES_KEPT) state.history = thinned(history);
}

/** Half as many. Of every four it keeps the worst and the last, so that no peak is lost or drawn out. */
function thinned(samples) {
  const kept = [samples[0]];
  for (let start = 1; start < samples.length; start += 4) {
    const group = samples.slice(start, start + 4);
    const worst = group.reduce((one, other) => (other.down > one.down ? other : one));
    kept.push(...new Set([worst, group.at(-1)]));
  }
  return kept;
}
