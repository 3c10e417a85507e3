// What has happened since the page was opened, in words.

import { h } from "../core/dom.js";
import { clock } from "../core/format.js";
import { state } from "../core/state.js";

export function eventsPanel() {
  if (state.feed.length === 0)
    return h("p.empty", null, "Changes, maintenance, faults and alarms will appear here.");
  const line = ({ number, timeS, tone, text }) =>
    h("li", { key: number, class: tone }, h("span.muted", null, clock(timeS)), h("span", null, text));
  return h("ul.feed", { "aria-label": "Events, newest first" }, state.feed.map(line));
}
