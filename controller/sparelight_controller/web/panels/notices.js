// What interrupts: a lost controller, a refusal, the need for a token.

import { hasToken, setToken } from "../core/api.js";
import { h } from "../core/dom.js";
import { icon } from "../core/icons.js";
import { state, update } from "../core/state.js";
import { retry } from "../core/sync.js";

export function notices() {
  return [
    state.link === "connecting" && h("div.banner", { role: "status" }, "Connecting to the controller…"),
    state.link === "lost" &&
      h(
        "div.banner.alarm",
        { role: "alert" },
        icon("down"),
        "Lost the controller. The page will catch up by itself when it is back.",
      ),
    state.link === "live" &&
      !state.hasBroker &&
      h(
        "div.banner.alarm",
        { role: "alert" },
        icon("down"),
        "The controller has lost its broker. Traffic stays as it is.",
      ),
    state.notice &&
      h(
        "div.banner",
        { role: "alert" },
        state.notice.text,
        h(
          "button.square",
          { "aria-label": "Dismiss", onclick: () => update({ notice: null }) },
          icon("down"),
        ),
      ),
    state.link === "locked" && tokenForm(),
  ];
}

function tokenForm() {
  function onsubmit(event) {
    event.preventDefault();
    setToken(event.target.elements.token.value.trim());
    update({ link: "connecting" });
    retry();
  }

  // A header can carry only printable ASCII.
  const input = { name: "token", type: "password", required: true, pattern: "[ -~]+", autocomplete: "off" };
  return h(
    "form.card.token",
    { role: "dialog", "aria-label": "Token", onsubmit },
    h("h2", null, "This controller needs a token"),
    h(
      "p.muted",
      null,
      hasToken() ? "That token was not accepted." : "It is kept only until this tab is closed.",
    ),
    h("label.field", null, "Token", h("input", { ...input, created: (node) => node.focus() })),
    h("button.primary", null, "Open the dashboard"),
  );
}
