// Where each connection was before a recovery, where it went, and when. Gathered from the events as they pass.

import { keyOf, state } from "../core/state.js";

const STORIES_KEPT = 200;
const AFTERMATH_MS = 1000;

// A story is a map from a connection's id to `{ before, after, restoredS }`.
const unsettled = new Map(); // By the fault's element.
const stories = new Map(); // By the recovery's number.
let awaited = new Map(); // For a connection's id, the moves that its next event completes.
let aftermath = null;

export function forgetTraffic() {
  unsettled.clear();
  stories.clear();
  [awaited, aftermath] = [new Map(), null];
}

export function noteFault(fault) {
  unsettled.set(keyOf(fault), new Map());
  aftermath = null;
}

function moveIn(story, id) {
  if (!story.has(id)) story.set(id, { before: state.connections.get(id), after: null, restoredS: null });
  return story.get(id);
}

export function noteRecovery(recovery) {
  const seen = unsettled.get(keyOf(recovery)) ?? new Map();
  const ids = [...recovery.recovered, ...recovery.partial, ...recovery.down];
  const story = new Map(ids.map((id) => [id, moveIn(seen, id)]));
  for (const [id, move] of story) {
    if (!move.after || move.after.state === "down") awaited.set(id, [...(awaited.get(id) ?? []), move]);
  }
  unsettled.delete(keyOf(recovery));
  stories.set(recovery.number, story);
  if (stories.size > STORIES_KEPT) stories.delete(stories.keys().next().value);
  // A move without a hit is in no recovery's lists. In a scenario nothing else goes on, so it is this one's.
  aftermath = state.run && { story, untilMs: performance.now() + AFTERMATH_MS };
}

/** Call it before the state takes the new view. */
export function noteConnection(view) {
  const moves = [...unsettled.values()].map((story) => moveIn(story, view.id));
  const isHitless = aftermath && performance.now() < aftermath.untilMs && !aftermath.story.has(view.id);
  if (isHitless) moves.push(moveIn(aftermath.story, view.id));
  for (const move of [...moves, ...(awaited.get(view.id) ?? [])]) move.after = view;
  awaited.delete(view.id);
}

export const noteDeletion = ({ id }) => awaited.delete(id);

export function noteOutage({ id, end_s: endS }) {
  const moves = [...unsettled.values()].map((story) => moveIn(story, id));
  for (const move of [...moves, ...(awaited.get(id) ?? [])]) move.restoredS = endS;
}

/** For a recovery from before the page was opened, only the present is known; and only if it still holds. */
function storyOf(recovery) {
  if (stories.has(recovery.number)) return stories.get(recovery.number);
  const isLatest = recovery.number === state.recoveries.at(-1)?.number;
  const ids = isLatest ? [...recovery.recovered, ...recovery.partial, ...recovery.down] : [];
  return new Map(ids.map((id) => [id, { before: null, after: state.connections.get(id), restoredS: null }]));
}

const lost = (view) => ({ ...view, state: "down", lost_fraction: 1, active_spans: [], detour_channels: {} });

/** The connections that the recovery concerned, by id, as each was at this moment of it. */
export function connectionsAt({ recovery, atMs }) {
  const wasHit = new Set(
    recovery.failed ? [...recovery.recovered, ...recovery.partial, ...recovery.down] : [],
  );
  const views = new Map();
  for (const [id, { before, after, restoredS }] of storyOf(recovery)) {
    if (!before && !after) continue;
    const outageMs = restoredS === null ? Infinity : 1000 * (restoredS - recovery.time_s);
    // An outage that ended with the fault only changed its size.
    const movedMs = Math.min(recovery.settled_ms, outageMs > recovery.decided_ms ? outageMs : Infinity);
    if (after && atMs >= movedMs) views.set(id, after);
    else if (before && (atMs < 0 || !wasHit.has(id))) views.set(id, before);
    else views.set(id, lost(before ?? after));
  }
  return views;
}
