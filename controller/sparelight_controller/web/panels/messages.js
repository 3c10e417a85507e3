// The MQTT messages to and from the controller: live, or those behind one recovery.

import { h } from "../core/dom.js";
import { describeFault } from "../core/format.js";
import { icon } from "../core/icons.js";
import { state, update } from "../core/state.js";
import { partyName } from "../replay/script.js";

const LIVE_LINES = 60;
const PAYLOAD_SHOWN = 240;
const ENVELOPE = /,?"(version|boot|agent_boot|controller_boot)":\d+(,(?="sequence"))?/g; // Left out until a line is opened.
const SLACK_S = 0.002;

let recovery = null;
let opened = null; // The number of the message that is shown in full.
let frozen = null; // The lines that were in view when it was opened.

export function showMessagesOf(chosen) {
  [recovery, opened, frozen] = [chosen, null, null];
  update({ dockTab: "messages" });
}

export function messagesTools() {
  if (!recovery && !frozen) return h("span.muted", null, "Live, newest first");
  return [
    h("span.muted.subject", null, recovery ? describeFault(recovery) : "Held while you read"),
    h("button", { onclick: () => showMessagesOf(null) }, icon("play"), "Live"),
  ];
}

function lines() {
  if (!recovery) return state.messages.slice(-LIVE_LINES).reverse();
  const [from, to] = [recovery.at - SLACK_S, recovery.at + recovery.settled_ms / 1000 + SLACK_S];
  return state.messages.filter(({ at }) => from <= at && at <= to);
}

export function messagesPanel() {
  const shown = frozen ?? lines();
  if (shown.length === 0) {
    const areGone = recovery && state.messages[0]?.at > recovery.at;
    return h(
      "p.empty",
      null,
      areGone ? "The controller no longer holds those messages." : "No messages yet.",
    );
  }

  function line({ number, at, direction, sender, receiver, kind, topic, payload }) {
    const isOpen = number === opened;
    function onclick() {
      [opened, frozen] = isOpen ? [null, null] : [number, shown];
      update();
    }
    return h(
      "button.message",
      { key: number, "aria-expanded": isOpen, onclick },
      h("span.muted", null, timeOf(at)),
      h("span", { class: direction }, kind),
      h(
        "span.parties",
        null,
        kind === "plant" ? "injected" : `${partyName(sender)} → ${partyName(receiver)}`,
      ),
      h("b", { title: topic }, isOpen ? topic : topic.split("/").slice(2).join("/")),
      h("span.muted", null, isOpen ? payload : payload.slice(0, PAYLOAD_SHOWN).replace(ENVELOPE, "")),
    );
  }

  return shown.map(line);
}

function timeOf(at) {
  if (recovery) return `+${Math.max(0, (at - recovery.at) * 1000).toFixed(1)} ms`;
  const options = { hour: "2-digit", minute: "2-digit", second: "2-digit", fractionalSecondDigits: 3 };
  return new Date(at * 1000).toLocaleTimeString("en-GB", options);
}
