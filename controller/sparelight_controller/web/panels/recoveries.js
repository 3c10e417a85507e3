// Each recovery as a timeline in milliseconds, with the connections that it saved and lost.

import { select } from "../core/actions.js";
import { h } from "../core/dom.js";
import { notableRecoveries, shownRecovery } from "../core/figures.js";
import { clock, milliseconds, plural, whole } from "../core/format.js";
import { icon, stateBadge } from "../core/icons.js";
import { update } from "../core/state.js";
import { showMessagesOf } from "./messages.js";

const RECOVERIES_LISTED = 50;
const NAMES_LISTED = 12;
const OUTCOMES = { down: "down", partial: "partial", recovered: "survived" };

export const describeFault = ({ id, kind, failed }) =>
  `${id} ${!failed ? "repaired" : kind === "span" ? "cut" : "failed"}`;

export function recoveriesPanel() {
  const [recoveries, shown] = [notableRecoveries(), shownRecovery()];
  if (!shown)
    return h(
      "p.empty",
      null,
      "Each failure will appear here as a timeline, from the fault to the last confirmation.",
    );
  const item = (recovery, place) =>
    h(
      "button",
      {
        key: recovery.number,
        "aria-current": recovery === shown,
        onclick: () => update({ pinnedRecovery: place ? recovery.number : null }),
      },
      h("span.state", { class: recovery.failed ? "down" : "up" }, icon(recovery.failed ? "down" : "up")),
      h("span.name", { title: describeFault(recovery) }, recovery.id),
      h("span.muted", null, milliseconds(recovery.settled_ms)),
    );
  return [
    h(
      "div.list",
      { role: "group", "aria-label": "Recoveries, newest first" },
      recoveries.slice(0, RECOVERIES_LISTED).map(item),
    ),
    h(
      "div.story",
      null,
      h(
        "div.title",
        null,
        h("h3", null, describeFault(shown)),
        h("span.muted", null, clock(shown.time_s)),
        h("button.link", { onclick: () => showMessagesOf(shown) }, "Its messages"),
      ),
      timeline(shown),
      outcomes(shown),
    ),
  ];
}

function timeline(recovery) {
  const { alarm_ms: alarm, decided_ms: decided, settled_ms: settled } = recovery;
  const confirmations = Object.entries(recovery.confirmed_ms).sort((one, other) => one[1] - other[1]);
  const share = (ms) => `${(100 * ms) / (settled || 1)}%`;
  const phase = (name, from, to, ...marks) => [
    h("span.phase", null, name),
    h("div.track", null, h("i.bar", { style: { left: share(from), width: share(to - from) } }), marks),
    h("b", null, milliseconds(to)),
  ];
  const marks = confirmations.map(([node, ms]) =>
    h("i.mark", { title: `${node}: ${milliseconds(ms)}`, style: { left: share(ms) } }),
  );
  const nodes = confirmations.map(([node, ms]) => `${node} ${ms.toFixed(1)}`).join(" · ");
  return h(
    "div.timeline",
    null,
    phase(recovery.failed ? "Fault to alarm" : "Repair to report", 0, alarm),
    phase("Decision", alarm, decided),
    phase(
      nodes ? `${plural(confirmations.length, "node")} confirmed` : "Nothing to switch",
      decided,
      settled,
      marks,
    ),
    h("span.nodes", { title: nodes }, nodes),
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
