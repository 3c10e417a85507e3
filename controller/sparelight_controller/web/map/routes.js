// Draws where traffic goes: the routes of chosen connections, and everyone's detours.

import { h } from "../core/dom.js";
import { iconPath } from "../core/icons.js";
import { state } from "../core/state.js";
import { textWidth } from "./labels.js";
import { isDark, plate } from "./plant.js";
import { hopsFrom } from "./stress.js";

const LANE_REM = 0.5;
const FEW_DETOURS = 20;
const MAIN_DETOUR_SHARE = 0.3;

export function along(ids, curves, aside = () => 0) {
  return [...new Set(ids)].map((id) => curves.get(id).path(aside(id))).join("");
}

/** Each has its own colour, and its own lane where they meet. The kind of line tells its routes apart. */
export function routes(connections, { curves, rem }) {
  // A ring's backup is the rest of the ring, which a scenario already shows.
  const backupOf = (each) => (state.run && each.protection === "ring" ? [] : each.backup_spans);
  const used = connections.map(
    (each) => new Set([...each.working_spans, ...backupOf(each), ...each.active_spans]),
  );
  return connections.map((connection, place) => {
    const aside = (id) => {
      const sharers = used.filter((spans) => spans.has(id));
      return (sharers.indexOf(used[place]) - (sharers.length - 1) / 2) * LANE_REM * rem;
    };
    const isIdle = (id) => !connection.active_spans.includes(id) && !isDark(curves.get(id).span);
    const active = downstream(connection, curves, aside);
    return h(
      "g.route",
      { key: connection.id, class: `route-${place % 2}` },
      h("path.backup", { d: along(backupOf(connection).filter(isIdle), curves, aside) }),
      h("path.working", { d: along(connection.working_spans.filter(isIdle), curves, aside) }),
      h(
        "g.lit",
        { key: connection.active_spans.join() },
        h("path.active", { d: active }),
        h("path.flow", { d: active }),
      ),
    );
  });
}

/** Its active spans, each drawn away from the source, so that the flow runs one way. */
function downstream({ source, active_spans: ids }, curves, aside) {
  const active = [...new Set(ids)].map((id) => curves.get(id));
  const neighbours = new Map();
  for (const { span } of active) {
    neighbours.set(span.a, [...(neighbours.get(span.a) ?? []), span.b]);
    neighbours.set(span.b, [...(neighbours.get(span.b) ?? []), span.a]);
  }
  const hops = hopsFrom(source, neighbours);
  return active
    .map((curve) => curve.path(aside(curve.span.id), hops.get(curve.span.a) > hops.get(curve.span.b)))
    .join("");
}

/** Each connection's name and state, beside the longest span that it is on, or should be on. */
export function routeTags(connections, { curves, rem }, labels) {
  return connections.map((connection, place) => {
    const text = connection.state === "up" ? connection.id : `${connection.id} · ${connection.state}`;
    const [width, height] = [textWidth(text, 0.93 * rem) + 2.3 * rem, 1.55 * rem];
    const ids = connection.active_spans.length ? connection.active_spans : connection.working_spans;
    const longestFirst = ids.map((id) => curves.get(id)).sort((one, other) => other.length - one.length);
    const centres = [0.9, 2].flatMap((gapRem) =>
      longestFirst.flatMap((curve) => {
        const reach =
          (Math.abs(curve.normal.x) * width + Math.abs(curve.normal.y) * height) / 2 + gapRem * rem;
        const sides = place % 2 ? [reach, -reach] : [-reach, reach];
        return [0.5, 0.3, 0.7].flatMap((share) => sides.map((aside) => curve.at(share, aside)));
      }),
    );
    const centre = labels.place(centres, width, height) ?? centres[0];
    const transform = `translate(${centre.x - width / 2 + 0.5 * rem} ${centre.y - rem / 2}) scale(${rem / 16})`;
    return h(
      "g.tag",
      { key: connection.id, class: `route-${place % 2} is-${connection.state}` },
      plate(centre, width, height),
      h("path", { d: iconPath(connection.state), transform }),
      h("text", { x: centre.x + 0.55 * rem, y: centre.y }, text),
    );
  });
}

/** Spans that carry only a small share of a large recovery are drawn thin, so that its main ways stand out. */
export function detours(channels, { curves }) {
  if (channels.size === 0) return null;
  const threshold = MAIN_DETOUR_SHARE * Math.max(...channels.values());
  const isMain = (id) => channels.size <= FEW_DETOURS || channels.get(id) >= threshold;
  const ids = [...channels.keys()];
  const d = along(ids.filter(isMain), curves);
  return h(
    "g.detours",
    null,
    h("path.working", {
      d: along(
        ids.filter((id) => !isMain(id)),
        curves,
      ),
    }),
    h("path.active", { d }),
    h("path.flow", { key: d, d }),
  );
}
