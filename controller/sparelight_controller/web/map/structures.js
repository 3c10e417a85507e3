// Draws rings and p-cycles as coloured bands along their spans, each with its name.

import { h } from "../core/dom.js";
import { state } from "../core/state.js";
import { pair } from "./line.js";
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

export function structures({ lines, rem }, labels) {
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
        d: lines.get(id).path(aside),
        "stroke-width": width,
        class: sharers.length > 1 ? null : "alone",
      });
    });
    const outline = outlineOf(structure.spans.map((id) => lines.get(id)));
    return h(
      "g.structure",
      { key: `${structure.layer} ${structure.id}`, class: `tint-${place % TINTS}` },
      structure.layer === "rings" && h("polygon", { points: outline.map(pair).join(" ") }),
      h("g.bands", null, bands),
      caption(
        `${structure.id} · ${structure.name}`,
        centreOf(structure.spans.map((id) => lines.get(id).middle)),
        labels,
        rem,
      ),
    );
  });
}

/** The points all the way round. Each span runs towards the end that it shares with the next. */
function outlineOf(cycle) {
  let reached = [cycle[1].from, cycle[1].to].includes(cycle[0].to) ? cycle[0].from : cycle[0].to;
  return cycle.flatMap(({ from, points }) => {
    const onward = from === reached ? points : points.toReversed();
    reached = onward.at(-1);
    return onward.slice(1);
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
