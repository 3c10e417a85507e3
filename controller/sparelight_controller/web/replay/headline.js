// The one large line over the map: what came of the presenter's last cut or drain.

import { h } from "../core/dom.js";
import { pinnedRecovery } from "../core/figures.js";
import { capital, describeFault, listed, milliseconds, plural, whole } from "../core/format.js";
import { icon } from "../core/icons.js";
import { isFailed, state, update } from "../core/state.js";
import { slowdownOf } from "./player.js";
import { CONTROLLER, kindWord, progress, scriptOf } from "./script.js";

export function headline() {
  if (state.drainage && !state.replay) return drainHeadline(state.drainage);
  const recovery = state.replay?.recovery ?? pinnedRecovery();
  if (!recovery) return h("div.headline", null, h("p.muted.hint", null, hint()));
  const all = simultaneous(recovery);
  const isOver = recovery.failed && !isFailed(recovery.kind, recovery.id);
  const remark = state.replay ? narration(state.replay) : isOver && "since repaired";
  const unpin = () => update({ unpinned: recovery.number, replay: null });
  return lines(outcome(all), [all.map(describeFault).join(", "), remark], unpin);
}

function drainHeadline({ id, drained, moved, stuck }) {
  const parts = [
    ["up", moved, drained ? "moved off" : "moved back"],
    ["partial", stuck, drained ? "stuck" : "could not go back"],
  ];
  const remarks = [
    `${id} ${drained ? "drained" : "undrained"}`,
    stuck.length > 0 && `stuck: ${listed(stuck)}`,
  ];
  const unpin = () => update({ drainage: null, unpinned: state.pinned?.number });
  return lines(tally(parts) ?? "No traffic had to move", remarks, unpin);
}

function lines(large, remarks, unpin) {
  return h(
    "div.headline",
    null,
    h(
      "h2",
      { role: "status" },
      h("span", null, large),
      !state.run &&
        h("button.square.plain", { "aria-label": "Unpin", title: "Unpin", onclick: unpin }, icon("down")),
    ),
    h("p.muted", null, remarks.filter(Boolean).join(" · ")),
  );
}

function hint() {
  if (state.isMaintaining) return "Click a span or node to drain it, or to undrain it.";
  if (state.sideTab === "new") return "Click two nodes to choose the ends.";
  return state.run ? "" : "Point at a span or node to preview its failure; click to fail it.";
}

/** A scenario's step may repair several things at once. Each has a timeline, but the line tells of all. */
function simultaneous(recovery) {
  const endOf = ({ at, settled_ms: ms }) => at + ms / 1000;
  const overlaps = (other) =>
    other.failed === recovery.failed && other.at <= endOf(recovery) && recovery.at <= endOf(other);
  const all = state.run ? state.recoveries.filter(overlaps) : [];
  return all.length > 1 ? all : [recovery];
}

function outcome(recoveries) {
  const [{ failed }] = recoveries;
  const settledMs = Math.max(...recoveries.map((each) => each.settled_ms));
  const names = ["recovered", "partial", "down"];
  const fates = new Map(
    recoveries.flatMap((each) => names.flatMap((name) => each[name].map((id) => [id, name]))),
  );
  const [recovered, partial, down] = names.map((name) => [...fates.values()].filter((fate) => fate === name));
  const parts = [
    ["up", recovered, `${failed ? "recovered" : "restored"} in ${milliseconds(settledMs)}`],
    ["partial", partial, "partial"],
    ["down", down, failed ? "down" : "still down"],
  ];
  return tally(parts) ?? (failed ? "No traffic was hit" : "Repaired; nothing was down");
}

/** Each part is a colour's name, the connections, and what became of them. Null if there are none at all. */
function tally(parts) {
  const filled = parts.filter(([, ids]) => ids.length > 0);
  if (filled.length === 0) return null;
  return filled.map(([name, ids, words], place) => [
    place > 0 && ", ",
    h("span.outcome", { class: name }, `${whole(ids.length)} ${words}`),
  ]);
}

/** The time, and the latest kind of message that is on its way. */
function narration({ recovery, atMs, isPlaying }) {
  const pace = isPlaying ? `${whole(Number(slowdownOf(recovery).toPrecision(2)))} times slower` : "paused";
  if (atMs < 0) return `replay, ${pace}`;
  const flying = scriptOf(recovery).flights.filter((each) => atMs >= each.fromMs && progress(each, atMs) < 1);
  const alike = flying.filter(({ kind }) => kind === flying.at(-1).kind);
  const who = (end) => {
    const parties = new Set(alike.map((flight) => flight[end]));
    if (parties.size > 1) return plural(parties.size, "node");
    return parties.has(CONTROLLER) ? "the controller" : alike[0][end];
  };
  const news =
    alike.length > 0 && `${capital(kindWord(alike[0].kind))} from ${who("sender")} to ${who("receiver")}`;
  return [`${milliseconds(atMs)}, ${pace}`, news].filter(Boolean).join(" · ");
}
