// Where each node goes in the plane, with y growing downwards. The unit is arbitrary.

import { remembered } from "../core/state.js";
import { layOut } from "./stress.js";

const MOST_WAYPOINTS = 500;
const GOLDEN_ANGLE = Math.PI * (3 - Math.sqrt(5));

/** How longitude and latitude become the plane, or null if the network is not laid out by them. */
export const projectionOf = remembered(({ nodes, spans }) => {
  const placed = nodes.filter(({ lon }) => lon !== undefined).map(({ lon, lat }) => ({ x: lon, y: lat }));
  if (placed.length < drawn(nodes).size || !isEnough(placed, nodes)) return null;
  const routes = spans.flatMap(({ route }) => route ?? []).map(([x, y]) => ({ x, y }));
  return equirectangular([...placed, ...routes]);
});

export const positionsOf = remembered((network) => {
  const neighbours = new Map(network.nodes.map(({ id }) => [id, []]));
  for (const { a, b } of network.spans) {
    neighbours.get(a).push(b);
    neighbours.get(b).push(a);
  }
  const projection = projectionOf(network);
  const given = projection ? projected(network.nodes, projection) : drawn(network.nodes);
  if (!isEnough([...given.values()], network.nodes)) return layOut(neighbours);
  const { width, height } = boundsOf([...given.values()]);
  const size = Math.max(width, height);
  return spreadTwins(withTheRest(given, neighbours, size / 12), size / 60);
});

/** For each span, the points of its route between its ends. A straight span has none. */
export const waypointsOf = remembered((network) => {
  const projection = projectionOf(network);
  const nodes = new Map(network.nodes.map((node) => [node.id, node]));
  const between = ({ a, b, route }) =>
    (route ?? [])
      .filter(([lon, lat]) => ![nodes.get(a), nodes.get(b)].some((end) => end.lon === lon && end.lat === lat))
      .map(([lon, lat]) => projection.project(lon, lat));
  return new Map(network.spans.map((span) => [span.id, projection ? thinned(between(span)) : []]));
});

/** A surveyed route may have far more points than a screen can show. */
function thinned(points) {
  const stride = Math.ceil(points.length / MOST_WAYPOINTS);
  return points.filter((_, place) => place % stride === 0);
}

/** The box round these nodes and the spans between them; round the whole network if none is given. */
export function extentOf(network, ids = []) {
  const positions = positionsOf(network);
  const wanted = new Set(ids.length ? ids : positions.keys());
  const spans = network.spans.filter(({ a, b }) => wanted.has(a) && wanted.has(b));
  const waypoints = spans.flatMap(({ id }) => waypointsOf(network).get(id));
  return boundsOf([...[...wanted].map((id) => positions.get(id)), ...waypoints]);
}

function isEnough(points, nodes) {
  const { width, height } = boundsOf(points);
  return points.length >= nodes.length / 2 && Math.max(width, height) > 0;
}

export function boundsOf(points) {
  const most = (value) => points.reduce((found, point) => Math.max(found, value(point)), -Infinity);
  const [left, top] = [-most(({ x }) => -x), -most(({ y }) => -y)];
  return { left, top, width: most(({ x }) => x) - left, height: most(({ y }) => y) - top };
}

export function centreOf(points) {
  const mean = (axis) => points.reduce((sum, point) => sum + point[axis], 0) / points.length;
  return { x: mean("x"), y: mean("y") };
}

/** True at the middle latitude. A unit is a degree of latitude. A network across the date line stays whole. */
function equirectangular(places) {
  const boundsBy = (east) => boundsOf(places.map(({ x, y }) => ({ x: east(x), y })));
  const [plain, wrapped] = [(lon) => lon, (lon) => (lon + 360) % 360];
  const east = boundsBy(wrapped).width < boundsBy(plain).width / 2 ? wrapped : plain;
  const { top, height } = boundsBy(east);
  const narrowing = Math.cos(((top + height / 2) * Math.PI) / 180);
  return { narrowing, project: (lon, lat) => ({ x: east(lon) * narrowing, y: -lat }) };
}

function projected(nodes, { project }) {
  const placed = nodes.filter(({ lon }) => lon !== undefined);
  return new Map(placed.map(({ id, lon, lat }) => [id, project(lon, lat)]));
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
