// The figures that the room watches.

import { h } from "../core/dom.js";
import { STATES, counts, measuredUnavailability } from "../core/figures.js";
import { minutesAYear, nines, percent, whole } from "../core/format.js";
import { icon } from "../core/icons.js";
import { state } from "../core/state.js";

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
      figure("Measured availability", state.totals.observed_s ? measuredUnavailability() : null),
      figure("Predicted", state.totals.predicted_unavailability),
    ),
    h("div.tiles", { role: "group", "aria-label": "Connections by state" }, STATES.toReversed().map(tile)),
  ];
}
