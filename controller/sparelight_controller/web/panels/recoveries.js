// Each recovery: its messages in sequence, the time that each phase took, and who was saved and lost.

import { select } from "../core/actions.js";
import { h } from "../core/dom.js";
import { notableRecoveries, pinnedRecovery, shownRecovery } from "../core/figures.js";
import { clock, describeFault, milliseconds, plural, whole } from "../core/format.js";
import { icon, stateBadge } from "../core/icons.js";
import { state, update } from "../core/state.js";
import { playerControls, sequenceChart } from "../replay/sequence.js";
import { showMessagesOf } from "./messages.js";

const RECOVERIES_LISTED = 50;
const NAMES_LISTED = 12;
const OUTCOMES = { down: "down", partial: "partial", recovered: "recovered" };

export const recoveriesTools = () => playerControls(shownRecovery());

function nothingYet() {
  const words = state.run?.step
    ? "Nothing was cut or repaired in this step."
    : "Each failure will appear here, from the fault to the last confirmation.";
  return h("p.empty", null, words);
}

/** For presentation mode. */
export function sequencePanel() {
  const shown = shownRecovery();
  return shown ? sequenceChart(shown) : nothingYet();
}

export function recoveriesPanel() {
  const [recoveries, shown] = [notableRecoveries(), shownRecovery()];
  // Choosing the one that would be shown anyway goes back to following the news.
  const usual = pinnedRecovery() ?? (state.run ? null : recoveries[0]);
  const item = (recovery) =>
    h(
      "button",
      {
        key: recovery.number,
        "aria-current": recovery.number === shown?.number,
        onclick: () =>
          update({ chosenRecovery: recovery.number === usual?.number ? null : recovery, replay: null }),
      },
      h("span.state", { class: recovery.failed ? "down" : "up" }, icon(recovery.failed ? "down" : "up")),
      h("span.name", { title: describeFault(recovery) }, recovery.id),
    );
  return [
    recoveries.length > 0 &&
      h(
        "div.list",
        { role: "group", "aria-label": "Recoveries, newest first" },
        recoveries.slice(0, RECOVERIES_LISTED).map(item),
      ),
    sequencePanel(),
    shown && story(shown),
  ];
}

function story(recovery) {
  return h(
    "div.story",
    null,
    h("h3", { title: describeFault(recovery) }, describeFault(recovery)),
    timeline(recovery),
    outcomes(recovery),
    h(
      "div.title",
      null,
      h("span.muted", null, clock(recovery.time_s)),
      h("button.link", { onclick: () => showMessagesOf(recovery) }, "Its messages"),
    ),
  );
}

function timeline(recovery) {
  const { alarm_ms: alarm, decided_ms: decided, settled_ms: settled } = recovery;
  const nodes = Object.keys(recovery.confirmed_ms).length;
  const share = (ms) => `${(100 * ms) / (settled || 1)}%`;
  const phase = (name, from, to) => [
    h("span.phase", null, name),
    h("div.track", null, h("i.bar", { style: { left: share(from), width: share(to - from) } })),
    h("b", null, milliseconds(to - from)),
  ];
  return h(
    "div.timeline",
    null,
    phase("Detection", 0, alarm),
    phase("Decision", alarm, decided),
    phase(nodes ? `Switching ${plural(nodes, "node")}` : "Nothing to switch", decided, settled),
  );
}

function outcomes(recovery) {
  const group = ([name, word]) => {
    const ids = recovery[name];
    const links = ids
      .slice(0, NAMES_LISTED)
      .map((id) => h("button.link", { key: id, onclick: () => select(id) }, id));
    const rest =
      ids.length > NAMES_LISTED && h("span.muted", null, `and ${whole(ids.length - NAMES_LISTED)} more`);
    const text = `${whole(ids.length)} ${name === "recovered" && !recovery.failed ? "restored" : word}`;
    return ids.length > 0 && h("div.row", { key: name }, stateBadge(name, text), links, rest);
  };
  const groups = Object.entries(OUTCOMES).map(group).filter(Boolean);
  return h("div.outcomes", null, groups.length ? groups : h("span.muted", null, "No traffic was affected."));
}
