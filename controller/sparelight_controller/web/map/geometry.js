// The network in pixels at one scale. Panning only shifts it, so it is worked out again only on a zoom.

import { remembered } from "../core/state.js";
import { Labels } from "./labels.js";
import { centreOf, positionsOf } from "./positions.js";

const PARALLEL_GAP_REM = 1.25;
const CROWDED_NODES = 40;

const round = (number) => Math.round(number * 10) / 10;
export const pair = ({ x, y }) => `${round(x)},${round(y)}`;
export const distance = (one, other) => Math.hypot(one.x - other.x, one.y - other.y);

/** A span as a curve from its end `a` to its end `b`, whose middle is `bow` to the side of straight. */
class Curve {
  constructor(span, from, to, bow) {
    this.length = distance(from, to) || 1;
    this.normal = { x: (from.y - to.y) / this.length, y: (to.x - from.x) / this.length };
    Object.assign(this, { span, from, to, bow });
  }

  /** The point at `share` of the way along, and `aside` pixels to the side. */
  at(share, aside = 0) {
    const { from, to, normal } = this;
    const out = aside + 4 * share * (1 - share) * this.bow;
    return {
      x: from.x + (to.x - from.x) * share + normal.x * out,
      y: from.y + (to.y - from.y) * share + normal.y * out,
    };
  }

  path(aside = 0, isReversed = false) {
    const [start, end] = [this.at(isReversed ? 1 : 0, aside), this.at(isReversed ? 0 : 1, aside)];
    return `M${pair(start)}Q${pair(this.at(0.5, aside + this.bow))} ${pair(end)}`;
  }
}

export const geometryOf = remembered((network, scale, rem) => {
  const points = new Map(
    [...positionsOf(network)].map(([id, { x, y }]) => [id, { x: x * scale, y: y * scale }]),
  );
  const curves = curvesOf(network.spans, points, rem);
  const isCrowded = points.size > CROWDED_NODES;
  const [radius, fontPx] = isCrowded ? [0.32 * rem, 0.78 * rem] : [0.45 * rem, 0.93 * rem];
  const labels = new Labels([...curves.values()]);
  for (const point of points.values()) labels.reserve(point, 2 * radius, 2 * radius);
  const srlgs = network.srlgs.map(({ id }) => markOf(id, curves, rem)).filter(Boolean);
  for (const { point } of srlgs) labels.reserve(point, 1.4 * rem, 1.4 * rem);
  const everyPoint = [...points.values()];
  const names = new Map(
    [...points].map(([id, point]) => [id, labels.beside(point, 1.85 * radius, id, fontPx, everyPoint)]),
  );
  return { points, curves, srlgs, names, labels, radius, fontPx, rem };
});

function curvesOf(spans, points, rem) {
  const curves = new Map();
  for (const group of Map.groupBy(spans, ({ a, b }) => JSON.stringify([a, b].sort())).values()) {
    group.forEach((span, place) => {
      const [from, to] = [points.get(span.a), points.get(span.b)];
      const gap = Math.min(
        distance(from, to) / 3,
        Math.max(PARALLEL_GAP_REM * rem, distance(from, to) / 5),
        3 * rem,
      );
      const bow = (place - (group.length - 1) / 2) * gap * (span.a < span.b ? 1 : -1);
      curves.set(span.id, new Curve(span, from, to, bow));
    });
  }
  return curves;
}

/** A risk group's mark stands beside its shortest span, and is tied to the nearest point of each. */
function markOf(id, curves, rem) {
  const members = [...curves.values()].filter(({ span }) => span.srlgs.includes(id));
  if (members.length === 0) return null;
  const shortest = members.reduce((one, other) => (other.length < one.length ? other : one));
  const nearest = (points, to) =>
    points.reduce((one, other) => (distance(other, to) < distance(one, to) ? other : one));
  const shares = Array.from({ length: 15 }, (_, place) => 0.15 + place * 0.05);
  const ties = members.map((curve) =>
    nearest(
      shares.map((share) => curve.at(share)),
      shortest.at(0.7),
    ),
  );
  const sides = [shortest.at(0.7, 1.6 * rem), shortest.at(0.7, -1.6 * rem)];
  return { id, ties, point: sides.find((side) => side !== nearest(sides, centreOf(ties))) };
}
