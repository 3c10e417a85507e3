// The network in pixels at one scale. Panning only shifts it, so it is worked out again only on a zoom.

import { remembered, state } from "../core/state.js";
import { framedNodes, sideMargin, viewport } from "./camera.js";
import { Labels } from "./labels.js";
import { Line, distance } from "./line.js";
import { centreOf, extentOf, positionsOf, waypointsOf } from "./positions.js";
import { clearMiddles, spreadApart } from "./spacing.js";

const PARALLEL_GAP_REM = 1.25;
const CROWDED_NODES = 30;

export const geometryAt = ({ scale }) =>
  geometryOf(state.network, scale, viewport.rem, viewport.width, framedNodes());

/** `lines` has a `Line` for each span, from its end `a` to its end `b`, with the span as `span`. */
const geometryOf = remembered((network, scale, rem, width, framed) => {
  const scaled = ({ x, y }) => ({ x: x * scale, y: y * scale });
  const isCrowded = network.nodes.length > CROWDED_NODES;
  const [radius, crossRadius, fontPx] = (isCrowded ? [0.3, 0.5, 0.78] : [0.45, 0.62, 0.93]).map(
    (size) => size * rem,
  );
  const points = new Map([...positionsOf(network)].map(([id, point]) => [id, scaled(point)]));
  spreadApart([...points.values()], 2 * radius + 0.8 * rem);
  const waypoints = (span) => waypointsOf(network).get(span.id).map(scaled);
  const lines = linesOf(network.spans, points, waypoints, rem);
  clearMiddles(lines, [...points.values()], radius, rem);
  for (const span of network.spans) lines.get(span.id).span = span;
  const labels = new Labels(
    [...lines.values()],
    limitsOf(extentOf(network, framed ?? []), scale, rem, width),
  );
  for (const point of points.values()) labels.reserve(point, 2 * radius, 2 * radius);
  const srlgs = network.srlgs.map(({ id }) => markOf(id, lines, rem)).filter(Boolean);
  for (const { point } of srlgs) labels.reserve(point, 1.4 * rem, 1.4 * rem);
  const everyPoint = [...points.values()];
  const names = new Map(
    [...points].map(([id, point]) => [id, labels.beside(point, 1.85 * radius, id, fontPx, everyPoint)]),
  );
  return { points, lines, srlgs, names, labels, radius, crossRadius, fontPx, rem };
});

/** The edges of the map when it is fitted to this extent; or, once zoomed in, a margin beyond the extent. */
function limitsOf({ left, width }, scale, rem, mapWidth) {
  const margin = Math.max(sideMargin(), (mapWidth - width * scale) / 2) - 0.2 * rem;
  return { left: left * scale - margin, right: (left + width) * scale + margin };
}

/** Spans that would lie on one another fan out. */
function linesOf(spans, points, waypoints, rem) {
  const lines = new Map(
    spans.map((span) => [span.id, new Line([points.get(span.a), ...waypoints(span), points.get(span.b)])]),
  );
  const course = (span) => {
    const stops = [span.a, ...waypoints(span), span.b];
    return JSON.stringify(span.a < span.b ? stops : stops.reverse());
  };
  for (const group of Map.groupBy(spans, course).values()) {
    group.forEach(({ id, a, b }, place) => {
      const line = lines.get(id);
      const gap = Math.min(line.length / 3, Math.max(PARALLEL_GAP_REM * rem, line.length / 5), 3 * rem);
      lines.set(id, line.bowed((place - (group.length - 1) / 2) * gap * (a < b ? 1 : -1)));
    });
  }
  return lines;
}

/** A risk group's mark stands beside its shortest span, and is tied to the nearest point of each. */
function markOf(id, lines, rem) {
  const members = [...lines.values()].filter(({ span }) => span.srlgs.includes(id));
  if (members.length === 0) return null;
  const shortest = members.reduce((one, other) => (other.length < one.length ? other : one));
  const nearest = (points, to) =>
    points.reduce((one, other) => (distance(other, to) < distance(one, to) ? other : one));
  const shares = Array.from({ length: 15 }, (_, place) => 0.15 + place * 0.05);
  const ties = members.map((line) =>
    nearest(
      shares.map((share) => line.at(share)),
      shortest.at(0.7),
    ),
  );
  const sides = [shortest.at(0.7, 1.6 * rem), shortest.at(0.7, -1.6 * rem)];
  return { id, ties, point: sides.find((side) => side !== nearest(sides, centreOf(ties))) };
}
