// Everything that the page knows, in one place.

const NEWS_DELAY_MS = 80;

export const state = {
  // What the controller has told us.
  link: "connecting", // or "live", "lost", or "locked" when it wants a token
  canWrite: true,
  hasBroker: true,
  network: null,
  edition: 0, // Rises with each edit of the network.
  schemes: [],
  connections: new Map(),
  revision: 0, // Rises with each change to the connections, the faults or the drains.
  failed: new Map(), // Elements, by `keyOf`.
  drained: new Map(), // Likewise.
  atRisk: new Set(), // The ids of the connections with a `target-at-risk` alarm.
  spanUse: new Map(),
  controls: { speed: 1, traffic: false, failures: false, controller_active: true },
  nowS: 0,
  totals: null,
  recoveries: [],
  messages: [],
  feed: [], // Events in words, the newest first.
  history: [],
  scenarios: [],
  run: null, // The scenario being presented, and how far it has come.
  pinned: null, // The recovery from the presenter's last cut or step.
  drainage: null, // The last `drain` event, until a recovery is pinned in its place.
  baseline: null, // The ledger's figures when the statistics were last reset.

  // What the user is looking at.
  sideTab: "scenarios",
  dockTab: "connections",
  isDockFolded: false,
  layers: new Set(["land", "load", "rings", "srlgs"]),
  selected: null, // A connection's id.
  modifying: null, // The form in which the selected connection is being changed.
  isMaintaining: false, // Whether a click on the map drains, and does not cut.
  pointed: null, // The element under the pointer or the keyboard's focus.
  showsLayers: false,
  isPresenting: false,
  chosenRecovery: null,
  unpinned: null, // The number of a pinned recovery that has been put away.
  replay: null, // `{ recovery, atMs, isPlaying }`
  playsAtOnce: !matchMedia("(prefers-reduced-motion: reduce)").matches,
  notice: null,
};

let draw = () => {};
let frame = 0;
let timer = 0;

export function onChange(listener) {
  draw = listener;
  update();
}

/** For what the user did: shown in the next frame. */
export function update(changes = {}) {
  Object.assign(state, changes);
  frame ||= requestAnimationFrame(() => {
    frame = 0;
    draw();
  });
}

/** For news from the controller, which comes in bursts: gathered, then shown together. */
export function updateSoon() {
  timer ||= setTimeout(() => {
    timer = 0;
    update();
  }, NEWS_DELAY_MS);
}

export const keyOf = ({ kind, id }) => `${kind} ${id}`;

export const isFailed = (kind, id) => state.failed.has(keyOf({ kind, id }));

/** `compute`, run again only when one of its arguments changes. */
export function remembered(compute) {
  let inputs, result;
  return (...values) => {
    if (!inputs || values.some((value, place) => value !== inputs[place])) {
      result = compute(...values);
      inputs = values;
    }
    return result;
  };
}
