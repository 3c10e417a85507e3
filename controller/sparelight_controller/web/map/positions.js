// Where each node goes in the plane, with y growing downwards. The unit is arbitrary.

import { remembered } from "../core/state.js";
import { layOut } from "./stress.js";

const GOLDEN_ANGLE = Math.PI * (3 - Math.sqrt(5));

export const positionsOf = remembered((network) => {
  const neighbours = new Map(network.nodes.map(({ id }) => [id, []]));
  for (const { a, b } of network.spans) {
    neighbours.get(a).push(b);
    neighbours.get(b).push(a);
  }
  const [onEarth, onPaper] = [projected(network.nodes), drawn(network.nodes)];
  const given = onEarth.size >= onPaper.size ? onEarth : onPaper;
  const { width, height } = boundsOf([...given.values()]);
  const size = Math.max(width, height);
  if (given.size < network.nodes.length / 2 || !(size > 0)) return layOut(neighbours);
  return spreadTwins(withTheRest(given, neighbours, size / 12), size / 60);
});

export function boundsOf(points) {
  const [xs, ys] = [points.map(({ x }) => x), points.map(({ y }) => y)];
  const [left, top] = [Math.min(...xs), Math.min(...ys)];
  return { left, top, width: Math.max(...xs) - left, height: Math.max(...ys) - top };
}

export function centreOf(points) {
  const mean = (axis) => points.reduce((sum, point) => sum + point[axis], 0) / points.length;
  return { x: mean("x"), y: mean("y") };
}

/** Equirectangular, true at the middle latitude. A network across the date line is kept in one piece. */
function projected(nodes) {
  const placed = nodes.filter(({ lon }) => lon !== undefined);
  const boundsBy = (east) => boundsOf(placed.map(({ lon, lat }) => ({ x: east(lon), y: lat })));
  const [plain, wrapped] = [(lon) => lon, (lon) => (lon + 360) % 360];
  const east = boundsBy(wrapped).width < boundsBy(plain).width / 2 ? wrapped : plain;
  const { top, height } = boundsBy(east);
  const narrowing = Math.cos(((top + height / 2) * Math.PI) / 180);
  return new Map(placed.map(({ id, lon, lat }) => [id, { x: east(lon) * narrowing, y: -lat }]));
}

function drawn(nodes) {
  return new Map(nodes.filter(({ x }) => x !== undefined).map(({ id, x, y }) => [id, { x, y: -y }]));
}

/** A node without a position goes near those of its neighbours that have one. */
function withTheRest(positions, neighbours, distance) {
  for (const [id, others] of neighbours) {
    if (positions.has(id)) continue;
    const known = others.map((other) => positions.get(other)).filter(Boolean);
    positions.set(
      id,
      beside(centreOf(known.length ? known : [...positions.values()]), positions.size, distance),
    );
  }
  return positions;
}

/** Nodes at the very same place could never be told apart by zooming. */
function spreadTwins(positions, distance) {
  const seen = new Map();
  for (const [id, point] of positions) {
    const place = `${point.x} ${point.y}`;
    const earlier = seen.get(place) ?? 0;
    seen.set(place, earlier + 1);
    if (earlier) positions.set(id, beside(point, earlier, distance * Math.sqrt(earlier)));
  }
  return positions;
}

function beside({ x, y }, turn, distance) {
  return { x: x + distance * Math.cos(turn * GOLDEN_ANGLE), y: y + distance * Math.sin(turn * GOLDEN_ANGLE) };
}
