// The replay on the map: the controller, each message on its way, and the nodes that have switched.

import { h } from "../core/dom.js";
import { remembered } from "../core/state.js";
import { originOf, view, viewport } from "../map/camera.js";
import { textWidth } from "../map/labels.js";
import { Line, distance, pair } from "../map/line.js";
import { isDark, plate } from "../map/plant.js";
import { centreOf } from "../map/positions.js";
import { CONTROLLER, kindClass, partyName, progress, scriptOf } from "./script.js";

const GRID_REM = 1.5;
const EDGES_REM = { side: 4.5, top: 5, bottom: 5 };
const BOW = 0.07;
const MANY_FLIGHTS = 30;

/** The controller has no site. It stands in the clear space that is nearest to the nodes that it speaks to. */
const seatOf = remembered((script, geometry, originX, originY, width, height) => {
  const { points, labels, rem } = geometry;
  const nodes = script.parties.filter((party) => points.has(party)).map((id) => points.get(id));
  const middle = centreOf(nodes.length > 0 ? nodes : [...points.values()]);
  const seats = [];
  for (let x = EDGES_REM.side * rem; x < width - EDGES_REM.side * rem; x += GRID_REM * rem) {
    for (let y = EDGES_REM.top * rem; y < height - EDGES_REM.bottom * rem; y += GRID_REM * rem)
      seats.push({ x: x - originX, y: y - originY });
  }
  const roomy = seats.filter((seat) => nodes.every((node) => distance(node, seat) > 6 * rem));
  roomy.sort((one, other) => distance(one, middle) - distance(other, middle));
  return labels.copy().place(roomy, 7.5 * rem, 3 * rem) ?? roomy[0] ?? middle;
});

/** Neighbours speak along their span. Any other message takes an arc, and its answer the arc opposite. */
const coursesOf = remembered((script, { points, lines }, seat) =>
  script.flights.map(({ sender, receiver }) => {
    const isGone = (party) => party !== CONTROLLER && !points.has(party); // By an edit of the network.
    if (isGone(sender) || isGone(receiver)) return null;
    const joining = [...lines.values()].find(
      ({ span }) => !isDark(span) && [span.a, span.b].every((end) => end === sender || end === receiver),
    );
    if (joining) return new Line(joining.span.a === sender ? joining.points : joining.points.toReversed());
    const straight = new Line([sender, receiver].map((party) => points.get(party) ?? seat));
    return straight.bowed(BOW * straight.length);
  }),
);

/** Reserves the controller's room among `labels`, so call it before other text is placed. */
export function replayOverlay({ recovery, atMs }, geometry, labels) {
  const { points, radius, rem } = geometry;
  const [script, origin] = [scriptOf(recovery), originOf(view())];
  const seat = seatOf(script, geometry, origin.x, origin.y, viewport.width, viewport.height);
  const courses = coursesOf(script, geometry, seat);
  const flights = script.flights.map((flight, place) => inFlight(flight, courses[place], atMs, rem));
  const switched = [...script.switches]
    .filter(([id, ms]) => ms <= atMs && points.has(id))
    .map(([id]) => {
      const { x: cx, y: cy } = points.get(id);
      return h("circle.switched", { key: id, cx, cy, r: radius + 0.3 * rem });
    });
  return h(
    "g.replay",
    { class: flights.length > MANY_FLIGHTS ? "crowded" : null },
    flights,
    switched,
    script.parties.includes(CONTROLLER) && controller(seat, labels, rem),
  );
}

function inFlight(flight, course, atMs, rem) {
  const { number, sender, receiver, kind } = flight;
  const share = progress(flight, atMs);
  if (share < 0 || !course) return null;
  const head = course.at(share);
  const passed = course.segments
    .filter(({ start }) => start <= share * course.length)
    .map(({ from }) => from);
  return h(
    "g.flight",
    {
      key: number,
      class: `${kindClass(kind)}${share === 1 ? " arrived" : ""}`,
      "aria-label": `${kind} from ${partyName(sender)} to ${partyName(receiver)}`,
    },
    h("path", { d: `M${[...passed, head].map(pair).join("L")}` }),
    share < 1 && h("circle", { cx: head.x, cy: head.y, r: 0.42 * rem }),
  );
}

function controller(seat, labels, rem) {
  const name = partyName(CONTROLLER);
  const [width, height] = [textWidth(name, rem) + 1.4 * rem, 1.9 * rem];
  labels.reserve(seat, width, height);
  return h("g.controller", null, plate(seat, width, height), h("text", seat, name));
}
