// What is under the pointer. The browser would say whatever was drawn last; this takes the nearest.

import { isFailed, state } from "../core/state.js";
import { distance } from "./line.js";

const REACH_REM = 0.75;
const CROSS_SLACK_REM = 0.25;
const OUTLINE_REM = 0.1;
export const DIAMOND_REM = 0.62;

export const showsRiskGroup = (id) => isFailed("srlg", id) || (!state.run && state.layers.has("srlgs"));

/** A failed node's or risk group's cross is larger than a span's. */
export const crossRadiusOf = (kind, { crossRadius }) => (kind === "span" ? 1 : 1.25) * crossRadius;

/** A cross comes first, so that a click to repair breaks nothing. Then a node or a diamond, then a line. */
export function elementAt(point, geometry, onlyNodes) {
  const { points, lines, srlgs, radius, rem } = geometry;
  const spot = (kind, id, centre, size) => ({ kind, id, centre, away: distance(point, centre) - size });
  const nodes = [...points].map(([id, centre]) => spot("node", id, centre, radius));
  const picked = onlyNodes && nearest(nodes, REACH_REM * rem);
  if (picked) return picked;
  const diamonds = srlgs
    .filter(({ id }) => showsRiskGroup(id))
    .map(({ id, point: centre }) => spot("srlg", id, centre, DIAMOND_REM * rem));
  const spans = [...lines].map(([id, line]) => ({
    kind: "span",
    id,
    centre: line.middle,
    away: line.distanceTo(point, REACH_REM * rem),
  }));
  const all = [...nodes, ...diamonds, ...spans];
  const crosses = all
    .filter(({ kind, id }) => isFailed(kind, id))
    .map(({ kind, id, centre }) => spot(kind, id, centre, crossRadiusOf(kind, geometry)));
  return (
    nearest(crosses, CROSS_SLACK_REM * rem) ??
    nearest([...nodes, ...diamonds], OUTLINE_REM * rem) ??
    nearest(all, REACH_REM * rem)
  );
}

function nearest(candidates, reach) {
  const best = candidates.reduce((one, other) => (other.away < one.away ? other : one), { away: reach });
  return best.kind ? { kind: best.kind, id: best.id } : null;
}
