// Moves nodes and spans by a few pixels where one would hide another, so that each can be clicked.
// Zooming in makes room, and they go back to their true places.

import { distance } from "./line.js";

// A larger network has no room to spare until it is zoomed.
const MOST_NODES = 150;
const MOST_SPANS = 300;
const ROUNDS = 30;
const BOWS_REM = [0.3, -0.3, 0.6, -0.6, 0.9, -0.9, 1.3, -1.3];
const CLEARANCE_REM = 0.25;

/** Pushes the points, in place, until no two are nearer than `gap`. */
export function spreadApart(points, gap) {
  if (points.length > MOST_NODES) return;
  for (let round = 0, hasMoved = true; hasMoved && round < ROUNDS; round++) {
    hasMoved = false;
    points.forEach((one, place) => {
      for (const other of points.slice(place + 1)) {
        const apart = distance(one, other);
        if (apart > gap - 0.1) continue;
        const [dx, dy] = apart ? [(other.x - one.x) / apart, (other.y - one.y) / apart] : [1, 0];
        const push = (gap - apart) / 2;
        Object.assign(one, { x: one.x - dx * push, y: one.y - dy * push });
        Object.assign(other, { x: other.x + dx * push, y: other.y + dy * push });
        hasMoved = true;
      }
    });
  }
}

/** Bows each of `lines`, in place, whose middle is under a node or another line, or that covers another's. */
export function clearMiddles(lines, nodes, radius, rem) {
  if (lines.size > MOST_SPANS) return;
  const clearance = CLEARANCE_REM * rem;
  const shortfall = (room) => Math.max(0, clearance - room) ** 2;

  function crowding(id, line) {
    let sum = 0;
    for (const node of nodes) sum += 4 * shortfall(distance(node, line.middle) - radius - 1);
    for (const [otherId, other] of lines) {
      if (otherId !== id)
        sum +=
          shortfall(other.distanceTo(line.middle, clearance)) +
          shortfall(line.distanceTo(other.middle, clearance));
    }
    return sum;
  }

  // A span with a route of its own gives way last.
  const straightFirst = [...lines].sort(([, one], [, other]) => one.points.length - other.points.length);
  for (const [id, unbowed] of [...straightFirst, ...straightFirst]) {
    let least = crowding(id, lines.get(id));
    for (const bowRem of BOWS_REM) {
      if (least === 0) break;
      const line = unbowed.bowed(bowRem * rem);
      const cost = crowding(id, line);
      if (cost >= least) continue;
      least = cost;
      lines.set(id, line);
    }
  }
}
