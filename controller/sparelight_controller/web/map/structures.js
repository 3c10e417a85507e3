// Draws rings and p-cycles as coloured bands along their spans, each with its name.

import { h } from "../core/dom.js";
import { state } from "../core/state.js";
import { textWidth } from "./labels.js";
import { pair } from "./line.js";
import { isDark } from "./plant.js";
import { centreOf } from "./positions.js";

const TINTS = 4;
const BAND_REM = 1.05;
const RING_KINDS = {
  blsr2: { name: "BLSR", meaning: "bidirectional line-switched ring" },
  blsr4: { name: "4-fibre BLSR", meaning: "bidirectional line-switched ring" },
  upsr: { name: "UPSR", meaning: "unidirectional path-switched ring" },
};
const P_CYCLE = { name: "p-cycle", meaning: "pre-configured protection cycle" };
const NUDGES = [0, -1, 1, -2, 2, -3, 3, -4.5, 4.5, -6, 6];
const MOST_AT_ONCE = 5;

/** In a scenario, those that it is about. Otherwise those of the layers that are on, or of many the relevant. */
export function shownStructures(connections) {
  const rings = state.network.rings.map((ring) => ({ ...ring, ...RING_KINDS[ring.kind], layer: "rings" }));
  const cycles = state.network.p_cycles.map((cycle) => ({ ...cycle, ...P_CYCLE, layer: "cycles" }));
  const about = state.run?.scenario.structures;
  const all = [...rings, ...cycles]
    .map((structure, place) => ({ ...structure, tint: place % TINTS }))
    .filter(({ id, layer }) => (about ? about.includes(id) : state.layers.has(layer)));
  const shown = about || all.length <= MOST_AT_ONCE ? all : involved(all, connections);
  return { shown, hidden: all.length - shown.length };
}

/** Those that protect what is pointed at; or else a failed span, or the route of a connection that is drawn. */
function involved(structures, connections) {
  const { network, pointed } = state;
  const isPointed = ({ id, a, b, srlgs }) =>
    ({ span: [id], node: [a, b], srlg: srlgs })[pointed.kind].includes(pointed.id);
  const isOfNote = (span) => isDark(span) || connections.some((each) => each.working_spans.includes(span.id));
  const spans = network.spans.filter(pointed ? isPointed : isOfNote);
  if (spans.length === 0) return [];
  return structures.filter(({ spans: ids, layer }) => {
    const nodes = new Set(network.spans.filter(({ id }) => ids.includes(id)).flatMap(({ a, b }) => [a, b]));
    // A p-cycle also protects the spans that straddle it.
    return spans.some(({ id, a, b }) =>
      layer === "cycles" ? nodes.has(a) && nodes.has(b) : ids.includes(id),
    );
  });
}

export function structures(shown, { lines, rem }, labels) {
  const lanes = Map.groupBy(
    shown.flatMap((each) => each.spans.map((span) => ({ span, each }))),
    ({ span }) => span,
  );
  const outlines = shown.map(({ spans }) => outlineOf(spans.map((id) => lines.get(id))));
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
    const [outline, centre] = [outlines[place], centreOf(structure.spans.map((id) => lines.get(id).middle))];
    // A name that stood inside another would be read as that one's.
    const others = outlines.filter((other) => other !== outline && !encloses(other, centre));
    return h(
      "g.structure",
      { key: `${structure.layer} ${structure.id}`, class: `tint-${structure.tint}` },
      structure.layer === "rings" && h("polygon", { points: outline.map(pair).join(" ") }),
      h("g.bands", null, bands),
      caption(`${structure.id} · ${structure.name}`, centre, others, labels, rem),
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

function encloses(outline, { x, y }) {
  const crossings = outline.filter((from, place) => {
    const to = outline.at(place - 1);
    const spansY = Math.min(from.y, to.y) <= y && y < Math.max(from.y, to.y);
    return spansY && x < from.x + ((to.x - from.x) * (y - from.y)) / (to.y - from.y);
  });
  return crossings.length % 2 === 1;
}

function caption(text, { x, y }, others, labels, rem) {
  const width = textWidth(text, 0.86 * rem);
  // Among a scenario's few, a name can stand well clear and still be known by its colour.
  const centres = [0, 0.7, 1.1, -0.7, ...(state.run ? [1.6, -1.6] : [])].flatMap((across) =>
    NUDGES.map((down) => ({
      x: x + across * width,
      y: y + down * 0.8 * rem,
    })),
  );
  const outside = centres.filter((each) => !others.some((other) => encloses(other, each)));
  const centre = labels.place(outside, width + 1.5 * rem, 1.3 * rem);
  return centre && h("text", centre, text);
}
