// The bar at the top: the network's clock, and the controls that affect everything.

import { repairAll, setControls } from "../core/actions.js";
import { h } from "../core/dom.js";
import { clock, duration, whole } from "../core/format.js";
import { icon } from "../core/icons.js";
import { state } from "../core/state.js";
import { toggleTheme } from "../core/theme.js";

const SPEEDS = new Map([
  [1, "Real time"],
  [60, "1 minute a second"],
  [3600, "1 hour a second"],
  [21600, "6 hours a second"],
  [86400, "1 day a second"],
  [604800, "1 week a second"],
]);

const LAGGING = 0.9;

let runningSpeed = 1; // What to go back to after a pause.

export function header() {
  return [
    h("h1", null, h("img", { src: "web/icon.svg", alt: "" }), "Sparelight"),
    h("span.network", null, state.network?.name, !state.canWrite && " · read only"),
    state.network && [clockControls(), activityControls()],
    h(
      "button.square",
      { "aria-label": "Light or dark", title: "Light or dark", onclick: toggleTheme },
      icon("theme"),
    ),
  ];
}

function clockControls() {
  const { speed, actual_speed: actual } = state.controls;
  runningSpeed = speed || runningSpeed;
  const speeds = [...new Set([...SPEEDS.keys(), runningSpeed])].sort((one, other) => one - other);
  const nameOf = (value) => SPEEDS.get(value) ?? `${value < 10 ? value : whole(value)} × real time`;
  return h(
    "div.group",
    { role: "group", "aria-label": "Clock" },
    h("span.clock", { title: "The network's clock" }, clock(state.nowS)),
    h(
      "button.pause",
      { class: speed ? null : "primary", onclick: () => setControls({ speed: speed ? 0 : runningSpeed }) },
      icon(speed ? "pause" : "play"),
      speed ? "Pause" : "Resume",
    ),
    h(
      "select",
      {
        "aria-label": "Speed",
        value: String(runningSpeed),
        onchange: ({ target }) => setControls({ speed: Number(target.value) }),
      },
      speeds.map((value) => h("option", { key: value, value: String(value) }, nameOf(value))),
    ),
    actual < LAGGING * speed &&
      h(
        "span.lagging",
        { title: "The controller cannot keep up with the chosen speed" },
        `only ${duration(actual)} a second`,
      ),
  );
}

function activityControls() {
  const toggle = (name, label) =>
    h(
      "button.switch",
      {
        role: "switch",
        "aria-checked": state.controls[name],
        onclick: () => setControls({ [name]: !state.controls[name] }),
      },
      h("i"),
      label,
    );
  return h(
    "div.group",
    null,
    toggle("traffic", "Random traffic"),
    toggle("failures", "Random failures"),
    toggle("controller_active", "Controller"),
    h("button", { onclick: repairAll }, "Repair all"),
  );
}
