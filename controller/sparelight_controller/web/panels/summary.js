// The figures that the room watches.

import { resetStatistics, showAllStatistics } from "../core/actions.js";
import { h } from "../core/dom.js";
import { STATES, counts, measuredUnavailability } from "../core/figures.js";
import { clock, minutesAYear, nines, percent, whole } from "../core/format.js";
import { icon } from "../core/icons.js";
import { state } from "../core/state.js";

/** Admission's formulas err on the safe side, some of them by far. */
export const PREDICTED = "Predicted (cautious)";

export function figure(label, unavailability) {
  const isKnown = unavailability !== null;
  return h(
    "div.figure",
    { key: label },
    h("div.eyebrow", null, label),
    h("div.value", null, isKnown ? percent(unavailability) : "–"),
    h(
      "div.muted",
      null,
      !isKnown
        ? "no connections"
        : unavailability
          ? `${nines(unavailability)} · ${minutesAYear(unavailability)}`
          : "no outage yet",
    ),
  );
}

export function summary() {
  const tally = counts();
  const tile = (name) =>
    h(
      "div.tile",
      { class: tally[name] ? name : "none", "data-state": name },
      h("b", null, whole(tally[name])),
      h("span", null, icon(name), name),
    );
  return [
    h(
      "div.figures",
      null,
      figure("Measured", state.totals.observed_s ? measuredUnavailability() : null),
      figure(PREDICTED, state.totals.predicted_unavailability),
    ),
    h("div.tiles", { role: "group", "aria-label": "Connections by state" }, STATES.toReversed().map(tile)),
    period(),
  ];
}

function period() {
  const { baseline, canWrite } = state;
  const link = (text, title, onclick) => canWrite && h("button.link", { key: text, title, onclick }, text);
  return h(
    "div.period",
    null,
    h("span.muted", null, `Availability since ${baseline ? clock(baseline.time_s) : "the start"}`),
    baseline && link("All", "Count from the start again", showAllStatistics),
    link(
      "Reset",
      "Count from now on this display. The ledger and the reports keep everything.",
      resetStatistics,
    ),
  );
}
