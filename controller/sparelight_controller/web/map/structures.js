// Draws rings and p-cycles as coloured bands along their spans, each with its name.

import { h } from "../core/dom.js";
import { state } from "../core/state.js";
import { pair } from "./geometry.js";
import { textWidth } from "./labels.js";
import { centreOf } from "./positions.js";

const TINTS = 4;
const BAND_REM = 1.05;
const RING_KINDS = { blsr2: "BLSR", blsr4: "4-fibre BLSR", upsr: "UPSR" };
const NUDGES = [0, -1, 1, -2, 2, -3, 3, -4.5, 4.5, -6, 6];

/** In a scenario, those that it is about. Otherwise those of the layers that are on. */
function shownStructures() {
  const rings = state.network.rings.map((ring) => ({ ...ring, layer: "rings", name: RING_KINDS[ring.kind] }));
  const cycles = state.network.p_cycles.map((cycle) => ({ ...cycle, layer: "cycles", name: "p-cycle" }));
  const about = state.run?.scenario.structures;
  return [...rings, ...cycles].filter(({ id, layer }) =>
    about ? about.includes(id) : state.layers.has(layer),
  );
}

export function structures({ curves, rem }, labels) {
  const shown = shownStructures();
  const lanes = Map.groupBy(
    shown.flatMap((each) => each.spans.map((span) => ({ span, each }))),
    ({ span }) => span,
  );
  return shown.map((structure, place) => {
    const bands = structure.spans.map((id) => {
      const sharers = lanes.get(id);
      const width = (BAND_REM * rem) / sharers.length;
      const aside = (sharers.findIndex(({ each }) => each === structure) - (sharers.length - 1) / 2) * width;
      return h("path", {
        d: curves.get(id).path(aside),
        "stroke-width": width,
        class: sharers.length > 1 ? null : "alone",
      });
    });
    const corners = cornersOf(structure.spans.map((id) => curves.get(id)));
    return h(
      "g.structure",
      { key: `${structure.layer} ${structure.id}`, class: `tint-${place % TINTS}` },
      structure.layer === "rings" && h("polygon", { points: corners.map(pair).join(" ") }),
      h("g.bands", null, bands),
      caption(`${structure.id} · ${structure.name}`, centreOf(corners), labels, rem),
    );
  });
}

/** Each corner is the end that a span shares with the next. */
function cornersOf(cycle) {
  return cycle.map(({ from, to }, place) => {
    const next = cycle[(place + 1) % cycle.length];
    return to === next.from || to === next.to ? to : from;
  });
}

function caption(text, { x, y }, labels, rem) {
  const width = textWidth(text, 0.86 * rem);
  const centres = [0, 0.7, 1.1, -0.7].flatMap((across) =>
    NUDGES.map((down) => ({ x: x + across * width, y: y + down * 0.8 * rem })),
  );
  const centre = labels.place(centres, width + 1.5 * rem, 1.3 * rem);
  return centre && h("text", centre, text);
}
