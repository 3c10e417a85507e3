// The list of scenarios, and the one being presented.

import { select } from "../core/actions.js";
import { h } from "../core/dom.js";
import { present } from "../core/figures.js";
import { duration } from "../core/format.js";
import { icon, stateBadge } from "../core/icons.js";
import { goTo, leaveScenario, stepBack, stepOn } from "../core/scenario.js";
import { state, update } from "../core/state.js";
import { routeClass } from "../map/routes.js";

export function scenariosPanel() {
  if (state.run) return presentation(state.run);
  if (state.scenarios.length === 0) return withoutScenarios();
  const item = (scenario, place) =>
    h(
      "button.scenario",
      { key: scenario.id, onclick: () => goTo(scenario, 0) },
      h("span.number", null, place + 1),
      h("span.words", null, h("b", null, scenario.title), h("span.muted", null, scenario.summary)),
      icon("next"),
    );
  return [
    h("div.list", null, state.scenarios.map(item)),
    h(
      "p.fine",
      null,
      "Starting one repairs everything, removes the random traffic, and runs the clock in real time until you leave.",
    ),
  ];
}

function withoutScenarios() {
  return h(
    "div.empty",
    null,
    h("h2", null, "This network has no ready scenarios"),
    h("p", null, "Create a connection, then click one of its spans on the map to cut it."),
    h("button.primary", { onclick: () => update({ sideTab: "new" }) }, icon("plus"), "Create a connection"),
    h(
      "p.fine",
      null,
      "For guided scenarios, run ",
      h("code", null, "sparelight demo"),
      ", or serve with ",
      h("code", null, "--scenarios"),
      ".",
    ),
  );
}

function presentation({ scenario, step, busy }) {
  const { title, steps } = scenario;
  const done = step ?? 0;
  const caption = step === null ? "Setting the stage…" : [scenario, ...steps][step].caption;
  const pips = [scenario, ...steps].map((_, place) => h("i", { class: place <= done ? "done" : null }));
  const next = steps[done];
  // Not `disabled`, which would drop the keyboard's focus between steps.
  const waits = { "aria-disabled": busy };
  return h(
    "div.presentation",
    { key: scenario.id },
    h("h2", null, title),
    h("div.pips", { role: "img", "aria-label": `${done} of ${steps.length} steps done` }, pips),
    h("p.caption", { "aria-live": "polite" }, caption),
    h("div.cast", null, scenario.connections.map(castMember)),
    state.canWrite &&
      h(
        "div.steps",
        null,
        h(
          "button.square",
          {
            "aria-disabled": busy || !step,
            "aria-label": "Back",
            title: "Back (Page Up)",
            onclick: stepBack,
          },
          icon("previous"),
        ),
        h(
          "button.primary",
          {
            ...waits,
            title: "Page Down",
            onclick: stepOn,
            created: (node) => node.focus({ preventScroll: true }),
          },
          next?.action ?? "Finish",
          icon("next"),
        ),
        next
          ? h("button", { ...waits, onclick: leaveScenario }, "Leave")
          : h("button", { ...waits, onclick: () => goTo(scenario, 0) }, "Again"),
      ),
  );
}

function castMember(id) {
  const connection = state.connections.get(id);
  if (!connection) return null;
  const { step, outage_before_s: before } = state.run;
  const beforeS = Object.hasOwn(before, id) ? before[id] : 0;
  const outageS = step === null ? 0 : Math.max(0, present(connection).lifetimeOutageS - beforeS);
  const isExposed = connection.state === "up" && !connection.protected;
  return h(
    "button.member",
    { key: id, class: routeClass(connection), onclick: () => select(id) },
    h("b", null, id),
    stateBadge(connection.state, isExposed ? "up, unprotected" : connection.state),
    h(
      "span.lost",
      { title: "Its outage in this scenario" },
      outageS ? `${duration(outageS)} out` : "no outage",
    ),
  );
}
