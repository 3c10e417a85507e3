// Keeps the state in step with the controller: a snapshot, then its events. After any break, it starts over.

import {
  forgetTraffic,
  noteConnection,
  noteDeletion,
  noteFault,
  noteOutage,
  noteRecovery,
} from "../replay/traffic.js";
import { KINDS, collectionPath, get, getAll, openEvents } from "./api.js";
import { adoptNetwork } from "./edits.js";
import { noteInFeed } from "./feed.js";
import { advanceTotals, sampleHistory } from "./history.js";
import { followPresentation } from "./scenario.js";
import { keyOf, state, update, updateSoon } from "./state.js";

const TICK_MS = 500;
const RETRY_MS = 1000;
const SILENCE_MS = 6000;
const RECOVERIES_KEPT = 200;
const MESSAGES_KEPT = 1000;
const FORECASTS = ["predicted_unavailability", "miss_probability", "outage_p95_min", "outage_p99_min"];

const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
let wake = () => {};

/** Try again now, with a token that has just been given. */
export const retry = () => wake();

export async function keepInSync() {
  for (;;) {
    const session = new AbortController();
    try {
      await follow(session.signal);
    } catch (error) {
      update({ link: error.status === 401 ? "locked" : "lost" });
    }
    session.abort();
    await new Promise((resolve) => {
      wake = resolve;
      if (state.link !== "locked") setTimeout(resolve, RETRY_MS);
    });
  }
}

/** Returns when the controller says that events were missed or the network was edited, and throws when it is gone. */
async function follow(signal) {
  // The stream opens first. Events state whole truths, so those that overlap the snapshot do no harm.
  const events = await openEvents(signal);
  await takeSnapshot(signal);
  await Promise.race([applyEvents(events), poll(signal)]);
}

async function takeSnapshot(signal) {
  const [network, access, schemes, scenarios, recoveries, alarms, connections, ...elements] =
    await Promise.all([
      get("/v1/network", signal),
      get("/v1/access", signal),
      getAll("/v1/schemes", signal),
      getAll("/v1/scenarios", signal),
      getAll("/v1/recoveries", signal),
      getAll("/v1/alarms", signal),
      getAll("/v1/connections", signal),
      ...KINDS.map((kind) => getAll(collectionPath(kind), signal)),
    ]);
  const [presentation, { baseline }, controls, totals] = await Promise.all([
    get("/v1/presentation", signal),
    get("/v1/presentation/baseline", signal),
    get("/v1/controls", signal),
    get("/v1/availability", signal),
  ]);
  const isOtherNetwork = state.network && JSON.stringify(network) !== JSON.stringify(state.network);
  if (isOtherNetwork && state.link === "live") adoptNetwork(network, totals.time_s);
  else if (isOtherNetwork) {
    // The controller was away, so this may be no edit but a network to which nothing on the page applies.
    location.reload();
    await new Promise(() => {});
  }
  const hasRestarted = totals.time_s < state.nowS;
  if (hasRestarted) update({ history: [], feed: [], chosenRecovery: null, unpinned: null, replay: null });
  forgetTraffic();
  const having = (flag) =>
    new Map(
      elements
        .flat()
        .filter((element) => element[flag])
        .map(({ kind, id }) => [keyOf({ kind, id }), { kind, id }]),
    );
  update({
    link: "live",
    canWrite: access.role === "write",
    hasBroker: true,
    network: state.network ?? network,
    connections: new Map(connections.map((connection) => [connection.id, connection])),
    revision: state.revision + 1,
    failed: having("failed_itself"),
    drained: having("drained"),
    drainage: null,
    atRisk: new Set(alarms.filter(isAboutTarget).map(({ id }) => id)),
    spanUse: new Map(elements[0].map((span) => [span.id, span])),
    nowS: totals.time_s,
    messages: [],
    schemes,
    scenarios,
    recoveries,
    controls,
    totals,
    baseline,
  });
  followPresentation(presentation, false);
  sampleHistory();
}

const isAboutTarget = ({ condition }) => condition === "target-at-risk";

const HANDLERS = {
  alarm(alarm) {
    if (!isAboutTarget(alarm)) return;
    if (alarm.state === "active") state.atRisk.add(alarm.id);
    else state.atRisk.delete(alarm.id);
  },
  connection(view) {
    noteConnection(view);
    state.connections.set(view.id, view);
  },
  outage: noteOutage,
  presentation: (view) => followPresentation(view, true),
  baseline({ baseline }) {
    // The page's own totals are brought forward from an older report, and would differ by more than nothing.
    if (baseline)
      Object.assign(state.totals, {
        time_s: baseline.time_s,
        observed_s: baseline.observed_s,
        outage_s: baseline.outage_s,
      });
    Object.assign(state, { baseline, history: [] });
  },
  deleted({ id }) {
    noteDeletion({ id });
    state.connections.delete(id);
  },
  broker: ({ up }) => (state.hasBroker = up),
  controls: (controls) => (state.controls = controls),
  fault({ kind, id, failed }) {
    noteFault({ kind, id });
    if (failed) state.failed.set(keyOf({ kind, id }), { kind, id });
    else state.failed.delete(keyOf({ kind, id }));
  },
  drain(event) {
    const { kind, id, drained } = event;
    if (drained) state.drained.set(keyOf({ kind, id }), { kind, id });
    else state.drained.delete(keyOf({ kind, id }));
    // A scenario that is starting over undrains everything, which is no news.
    if (state.run?.step !== null) Object.assign(state, { drainage: event, replay: null });
  },
  recovery(view) {
    noteRecovery(view);
    const others = state.recoveries.filter(({ number }) => number !== view.number);
    state.recoveries = [...others, view].slice(-RECOVERIES_KEPT);
  },
};

async function applyEvents(events) {
  for await (const batch of events) {
    if (batch.length === 0) continue;
    advanceTotals(batch[0].time_s ?? state.nowS);
    for (const event of batch) {
      if (event.type === "reset" || event.type === "network") return;
      HANDLERS[event.type]?.(event);
      noteInFeed(event);
      state.nowS = Math.max(state.nowS, event.time_s ?? 0);
    }
    state.revision += 1;
    sampleHistory();
    updateSoon();
  }
  throw new Error("the event stream ended");
}

/** What no event tells. `costMs` is the wait for each connection, so a larger network is asked less often. */
const CHORES = [
  { costMs: 4, run: refreshTotals },
  { costMs: 60, run: refreshPredictions, onlyAfterNews: true },
  { costMs: 60, run: refreshPredictions, isNeeded: showsChanceOfMissing },
  {
    costMs: 0,
    run: refreshSpans,
    onlyAfterNews: true,
    isNeeded: () => state.layers.has("spare") || state.pointed,
  },
  { costMs: 0, run: refreshMessages, isNeeded: () => state.dockTab === "messages" },
];

/** It also notices a controller that hangs without closing the stream. */
async function poll(session) {
  const stamp = () => ({ atMs: performance.now(), revision: state.revision });
  const done = new Map(CHORES.map((chore) => [chore, stamp()]));
  for (;;) {
    await sleep(TICK_MS);
    const soon = () => AbortSignal.any([session, AbortSignal.timeout(SILENCE_MS)]);
    const controls = await get("/v1/controls", soon());
    state.controls.actual_speed = controls.actual_speed;
    advanceTotals(controls.time_s);
    for (const [chore, { atMs, revision }] of done) {
      const isDue = performance.now() - atMs >= chore.costMs * state.connections.size;
      if (
        !isDue ||
        (chore.onlyAfterNews && revision === state.revision) ||
        (chore.isNeeded && !chore.isNeeded())
      )
        continue;
      done.set(chore, stamp());
      await chore.run(soon());
    }
    sampleHistory();
    update();
  }
}

async function refreshTotals(signal) {
  state.totals = await get("/v1/availability", signal);
}

function showsChanceOfMissing() {
  return state.sideTab === "connection" && state.connections.get(state.selected)?.availability_target;
}

/** With no event, a prediction moves as others come to share a backup, and the SLA's outlook as time passes. */
async function refreshPredictions(signal) {
  for (const view of await getAll("/v1/connections", signal)) {
    const known = state.connections.get(view.id);
    if (known) for (const name of FORECASTS) known[name] = view[name];
  }
}

async function refreshSpans(signal) {
  state.spanUse = new Map((await getAll("/v1/spans", signal)).map((span) => [span.id, span]));
}

async function refreshMessages(signal) {
  const news = await getAll("/v1/messages", signal, state.messages.at(-1)?.number ?? "");
  state.messages = [...state.messages, ...news].slice(-MESSAGES_KEPT);
}
