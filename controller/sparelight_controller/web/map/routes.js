// Draws where traffic goes: the routes of chosen connections, and everyone's detours.

import { h } from "../core/dom.js";
import { iconPath } from "../core/icons.js";
import { usesRings } from "../core/schemes.js";
import { state } from "../core/state.js";
import { textWidth } from "./labels.js";
import { isDark, plate } from "./plant.js";
import { hopsFrom } from "./stress.js";

const LANE_REM = 0.5;
const FEW_DETOURS = 20;
const MAIN_DETOUR_SHARE = 0.3;

export function along(ids, lines, aside = () => 0) {
  return [...new Set(ids)].map((id) => lines.get(id).path(aside(id))).join("");
}

/** Each has its own colour, and its own lane where they meet. The kind of line tells its routes apart. */
export function routes(connections, { lines, rem }) {
  // A ring's backup is the rest of the ring, which a scenario already shows.
  const backupOf = (each) => (state.run && usesRings(each.protection) ? [] : each.backup_spans);
  const used = connections.map(
    (each) => new Set([...each.working_spans, ...backupOf(each), ...each.active_spans]),
  );
  return connections.map((connection, place) => {
    const aside = (id) => {
      const sharers = used.filter((spans) => spans.has(id));
      return (sharers.indexOf(used[place]) - (sharers.length - 1) / 2) * LANE_REM * rem;
    };
    const isIdle = (id) => !connection.active_spans.includes(id) && !isDark(lines.get(id).span);
    const active = downstream(connection, lines, aside);
    return h(
      "g.route",
      { key: connection.id, class: `route-${place % 2}` },
      h("path.backup", { d: along(backupOf(connection).filter(isIdle), lines, aside) }),
      h("path.working", { d: along(connection.working_spans.filter(isIdle), lines, aside) }),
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
function downstream({ source, active_spans: ids }, lines, aside) {
  const active = [...new Set(ids)].map((id) => lines.get(id));
  const neighbours = new Map();
  for (const { span } of active) {
    neighbours.set(span.a, [...(neighbours.get(span.a) ?? []), span.b]);
    neighbours.set(span.b, [...(neighbours.get(span.b) ?? []), span.a]);
  }
  const hops = hopsFrom(source, neighbours);
  return active
    .map((line) => line.path(aside(line.span.id), hops.get(line.span.a) > hops.get(line.span.b)))
    .join("");
}

/** Each connection's name and state, beside the longest span that it is on, or should be on. */
export function routeTags(connections, { lines, rem }, labels) {
  return connections.map((connection, place) => {
    const text = connection.state === "up" ? connection.id : `${connection.id} · ${connection.state}`;
    const [width, height] = [textWidth(text, 0.93 * rem) + 2.3 * rem, 1.55 * rem];
    const ids = connection.active_spans.length ? connection.active_spans : connection.working_spans;
    const longestFirst = ids.map((id) => lines.get(id)).sort((one, other) => other.length - one.length);
    const centres = [0.9, 2].flatMap((gapRem) =>
      longestFirst.flatMap((line) => {
        return [0.5, 0.3, 0.7].flatMap((share) => {
          const { x, y } = line.normalAt(share);
          const reach = (Math.abs(x) * width + Math.abs(y) * height) / 2 + gapRem * rem;
          return (place % 2 ? [reach, -reach] : [-reach, reach]).map((aside) => line.at(share, aside));
        });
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
export function detours(channels, { lines }) {
  if (channels.size === 0) return null;
  const threshold = MAIN_DETOUR_SHARE * Math.max(...channels.values());
  const isMain = (id) => channels.size <= FEW_DETOURS || channels.get(id) >= threshold;
  const ids = [...channels.keys()];
  const d = along(ids.filter(isMain), lines);
  return h(
    "g.detours",
    null,
    h("path.working", {
      d: along(
        ids.filter((id) => !isMain(id)),
        lines,
      ),
    }),
    h("path.active", { d }),
    h("path.flow", { key: d, d }),
  );
}
