// Draws where traffic goes: the routes of chosen connections, and everyone's detours and losses.

import { h } from "../core/dom.js";
import { usesRings } from "../core/schemes.js";
import { state } from "../core/state.js";
import { moved, pair } from "./line.js";
import { isDark } from "./plant.js";
import { hopsFrom } from "./stress.js";

const LANE_REM = 0.5;
const COLOURS = 4;
const FEW_DETOURS = 20;
const MAIN_DETOUR_SHARE = 0.3;

export function along(ids, lines, aside = () => 0) {
  return [...new Set(ids)].map((id) => lines.get(id).path(aside(id))).join("");
}

/** Each of a scenario's connections has a colour of its own. */
export const routeClass = ({ id }) =>
  `route-${Math.max(0, state.run?.scenario.connections.indexOf(id) ?? 0) % COLOURS}`;

/** Where its traffic comes in on a span and goes back out on the same one. */
export function loopBacks({ source, active_spans: ids }, lines) {
  let node = source;
  return ids.flatMap((id, place) => {
    const { a, b } = lines.get(id).span;
    node = node === a ? b : a;
    return ids[place + 1] === id ? [{ node, span: id }] : [];
  });
}

/** Each has its own lane where they meet, and two where it doubles back. The kind of line tells routes apart. */
export function routes(connections, standby, geometry) {
  const { lines, rem } = geometry;
  // A ring's backup is the rest of the ring, which a scenario already shows.
  const backupOf = (each) => (state.run && usesRings(each.protection) ? [] : each.backup_spans);
  const copyOf = (each) => standby.copies.get(each.id) ?? [];
  const passes = connections.flatMap((connection) => {
    const { active_spans: active, working_spans: working } = connection;
    const idle = new Set([...working, ...backupOf(connection), ...copyOf(connection)]);
    return [...active, ...[...idle].filter((id) => !active.includes(id))].map((id) => ({ id, connection }));
  });
  const lanes = Map.groupBy(passes, ({ id }) => id);
  const drawn = connections.map((connection) => {
    const aside = (id, pass = 0) => {
      const first = lanes.get(id).findIndex((each) => each.connection === connection);
      return (first + pass - (lanes.get(id).length - 1) / 2) * LANE_REM * rem;
    };
    const isIdle = (id) => !connection.active_spans.includes(id) && !isDark(lines.get(id).span);
    const [copy, active] = [copyOf(connection).filter(isIdle), downstream(connection, lines, aside)];
    const backup = backupOf(connection).filter((id) => isIdle(id) && !copy.includes(id));
    return h(
      "g.route",
      { key: connection.id, class: `${routeClass(connection)} is-${connection.state}` },
      h("path.backup", { d: along(backup, lines, aside) }),
      h("path.copy", { d: along(copy, lines, aside) }),
      h("path.working", { d: along(connection.working_spans.filter(isIdle), lines, aside) }),
      h(
        "g.lit",
        { key: connection.active_spans.join() },
        h("path.active", { d: active }),
        h("path.flow", { d: active }),
        loopBacks(connection, lines).map((turn) => h("path.loop", { d: loop(turn, geometry) })),
      ),
    );
  });
  return [h("path.shared", { d: along(standby.shared.keys(), lines) }), drawn];
}

/** Its active spans, each drawn away from the source so that the flow runs one way; a second pass runs back. */
function downstream({ source, active_spans: ids }, lines, aside) {
  const neighbours = new Map();
  for (const { a, b } of ids.map((id) => lines.get(id).span)) {
    neighbours.set(a, [...(neighbours.get(a) ?? []), b]);
    neighbours.set(b, [...(neighbours.get(b) ?? []), a]);
  }
  const hops = hopsFrom(source, neighbours);
  const paths = ids.map((id, place) => {
    const [line, pass] = [lines.get(id), ids.slice(0, place).filter((other) => other === id).length];
    const isReversed = hops.get(line.span.a) > hops.get(line.span.b);
    return line.path(aside(id, pass), pass % 2 ? !isReversed : isReversed);
  });
  return paths.join("");
}

/** A turn round the far side of the node. */
function loop({ node, span }, { lines, points, radius, rem }) {
  const line = lines.get(span);
  const [arrivesAtB, size] = [line.span.b === node, radius + 0.4 * rem];
  const normal = line.normalAt(Number(arrivesAtB));
  const back = arrivesAtB ? { x: -normal.y, y: normal.x } : { x: normal.y, y: -normal.x };
  const [one, other] = [1, -1].map((side) =>
    moved(moved(points.get(node), back, 0.8 * size), normal, 0.6 * side * size),
  );
  return `M${pair(one)}A${size},${size} 0 1 ${Number(!arrivesAtB)} ${pair(other)}`;
}

/** Pairs of span and channels. In a large recovery, only the spans that carry a good share of it. */
export function mainDetours(channels) {
  const threshold = channels.size <= FEW_DETOURS ? 0 : MAIN_DETOUR_SHARE * Math.max(...channels.values());
  return [...channels].filter(([, count]) => count >= threshold);
}

/** The lesser ones are drawn thin, so that the main ways stand out. */
export function detours(channels, { lines }) {
  if (channels.size === 0) return null;
  const main = new Map(mainDetours(channels));
  const [d, lesser] = [along(main.keys(), lines), [...channels.keys()].filter((id) => !main.has(id))];
  return h(
    "g.detours",
    null,
    h("path.working", { d: along(lesser, lines) }),
    h("path.active", { d }),
    h("path.flow", { key: d, d }),
  );
}

/** A band along the working routes of those that are losing traffic. */
export function losses(connections, { lines }) {
  const spans = connections.flatMap((each) => (each.lost_fraction > 0 ? each.working_spans : []));
  return spans.length > 0 && h("path.loss", { d: along(spans, lines) });
}
