// Lays out a graph that has no coordinates, so that distances on the page follow distances in hops.
// Pairs of nodes are drawn towards their ideal distance, by steps that shrink. The same graph gives the same layout.

const ROUNDS = 60;
const MOST_PAIRS = 60_000;

export function layOut(neighbours) {
  const ids = [...neighbours.keys()];
  let seed = 1;
  const random = () => (seed = (seed * 48271) % 2147483647) / 2147483647;
  const positions = new Map(ids.map((id) => [id, { x: random(), y: random() }]));
  const pairs = pairsOf(ids, neighbours, positions);
  const longest = pairs.reduce((most, { hops }) => Math.max(most, hops), 1);
  for (let round = 0; round < ROUNDS; round++) {
    const step = longest ** 2 * (0.02 / longest ** 2) ** (round / (ROUNDS - 1));
    for (let left = pairs.length; left > 0; left--) {
      const place = Math.floor(random() * left);
      [pairs[place], pairs[left - 1]] = [pairs[left - 1], pairs[place]];
      relax(pairs[left - 1], step);
    }
  }
  return turnedLevel(positions);
}

/** Every pair. In a large graph: every span, and every node with each of some landmarks. */
function pairsOf(ids, neighbours, positions) {
  const stride = Math.ceil(ids.length ** 2 / MOST_PAIRS);
  const pairs = [];
  ids.forEach((id, place) => {
    const hops = place % stride === 0 ? hopsFrom(id, neighbours) : null;
    const unreachable = hops && Math.max(...hops.values()) + 2;
    for (const other of hops ? ids : neighbours.get(id)) {
      const distance = hops ? (hops.get(other) ?? unreachable) : 1;
      if (other !== id) pairs.push({ one: positions.get(id), other: positions.get(other), hops: distance });
    }
  });
  return pairs;
}

export function hopsFrom(start, neighbours) {
  const hops = new Map([[start, 0]]);
  for (const [id, distance] of hops) {
    for (const other of neighbours.get(id) ?? []) if (!hops.has(other)) hops.set(other, distance + 1);
  }
  return hops;
}

function relax({ one, other, hops }, step) {
  const [dx, dy] = [one.x - other.x, one.y - other.y];
  const distance = Math.sqrt(dx * dx + dy * dy) || 1;
  const share = (Math.min(1, step / hops ** 2) * (distance - hops)) / distance / 2;
  one.x -= dx * share;
  one.y -= dy * share;
  other.x += dx * share;
  other.y += dy * share;
}

/** With its long axis across the page, as screens are wide. */
function turnedLevel(positions) {
  const points = [...positions.values()];
  const mean = (value) => points.reduce((sum, point) => sum + value(point), 0) / points.length;
  const [x0, y0] = [mean(({ x }) => x), mean(({ y }) => y)];
  const skew = 2 * mean(({ x, y }) => (x - x0) * (y - y0));
  const angle =
    Math.atan2(
      skew,
      mean(({ x, y }) => (x - x0) ** 2 - (y - y0) ** 2),
    ) / 2;
  const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
  return new Map(
    [...positions].map(([id, { x, y }]) => [id, { x: x * cos + y * sin, y: y * cos - x * sin }]),
  );
}
