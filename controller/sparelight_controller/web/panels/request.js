// The form for a new connection. It shows what the request would get before it is made.

import { attempt, describeError, select } from "../core/actions.js";
import { call } from "../core/api.js";
import { h } from "../core/dom.js";
import { capital, minutesAYear, nines, percent, target } from "../core/format.js";
import { stateBadge } from "../core/icons.js";
import { question } from "../core/question.js";
import {
  AUTOMATIC,
  INTERCONNECTS,
  SINGLE_GATEWAY,
  schemeChoices,
  schemeDescription,
  schemeLabel,
  usesRings,
} from "../core/schemes.js";
import { state, update } from "../core/state.js";

const TARGETS = [0.99, 0.999, 0.9999, 0.99999, 0.999999];

const draft = {
  source: "",
  target: "",
  protection: AUTOMATIC,
  goal: "",
  channels: "1",
  name: "",
  interconnect: SINGLE_GATEWAY,
};
const ask = question(100);
let isSending = false;

function change(fields) {
  Object.assign(draft, fields);
  update();
}

export const pickedNodes = () => [draft.source, draft.target];

export function pickNode(id) {
  const isSecond = draft.source && !draft.target && id !== draft.source;
  change(isSecond ? { target: id } : { source: id, target: "" });
}

/** Always named, since a scenario removes unnamed connections with the random traffic. */
function freeName() {
  let number = 1;
  while (state.connections.has(`link-${number}`)) number += 1;
  return `link-${number}`;
}

function request() {
  return {
    id: draft.name.trim() || freeName(),
    source: draft.source,
    target: draft.target,
    protection: draft.protection,
    channels: Number(draft.channels),
    availability_target: draft.goal ? Number(draft.goal) : null,
    interconnect: usesRings(draft.protection) ? draft.interconnect : SINGLE_GATEWAY,
  };
}

function offer() {
  if (!draft.source || !draft.target) return ask(null);
  const { id, ...body } = request();
  return ask(JSON.stringify(body), state.revision, () => call("POST", "/v1/what-if/connections", body));
}

/** The offered routes, in the shape in which the map draws a connection. */
export function draftRoute() {
  const { answer } = offer();
  return answer?.admitted
    ? {
        ...answer,
        id: "",
        source: draft.source,
        state: "up",
        active_spans: answer.working_spans,
        detour_channels: {},
      }
    : null;
}

async function onsubmit(event) {
  event.preventDefault();
  if (isSending) return;
  isSending = true;
  await attempt(async () => {
    const connection = await call("POST", "/v1/connections", request());
    if (!state.connections.has(connection.id)) state.connections.set(connection.id, connection);
    state.revision += 1;
    change({ source: "", target: "", name: "" });
    select(connection.id);
  });
  isSending = false;
}

export function requestPanel() {
  const bound = (name) => ({
    value: draft[name],
    oninput: (event) => change({ [name]: event.target.value }),
  });
  const field = (label, control) => h("label.field", { key: label }, h("span", null, label), control);
  const choice = (name, label, options, required = false) =>
    field(
      label,
      h(
        "select",
        { ...bound(name), required, "aria-label": label },
        options.map(([value, text]) => h("option", { value }, text)),
      ),
    );
  const nodes = [
    ["", "Choose…"],
    ...state.network.nodes
      .map(({ id }) => id)
      .sort()
      .map((id) => [id, id]),
  ];
  const result = offer();
  return h(
    "form.request",
    { onsubmit },
    choice("source", "From", nodes, true),
    choice("target", "To", nodes, true),
    choice("protection", "Protection", schemeChoices()),
    choice("goal", "Availability target", [
      ["", "None"],
      ...TARGETS.map((goal) => [String(goal), target(goal)]),
    ]),
    field("Name", h("input", { ...bound("name"), placeholder: freeName(), autocomplete: "off" })),
    field(
      "Channels",
      h("input", { ...bound("channels"), type: "number", min: 1, max: 1024, required: true }),
    ),
    usesRings(draft.protection) && choice("interconnect", "Between rings", [...INTERCONNECTS]),
    h("p.fine", null, schemeDescription(draft.protection)),
    h("div.offer", { role: "status" }, verdict(result)),
    h("button.primary", { disabled: result.answer?.admitted === false }, "Create connection"),
  );
}

function verdict({ answer, error }) {
  if (error) return h("p", null, describeError(error));
  if (!answer)
    return h(
      "p.muted",
      null,
      draft.source && draft.target ? "Finding a route…" : "Click two nodes on the map, or choose them above.",
    );
  if (answer.admitted) {
    const expected = answer.predicted_unavailability;
    return [
      stateBadge("up", `Available: ${schemeLabel(answer.protection)}`),
      h("p", null, `Predicted ${percent(expected)} · ${nines(expected)} · ${minutesAYear(expected)}`),
    ];
  }
  return [stateBadge("down", `Blocked: ${answer.reason}`), h("p", null, capital(answer.detail))];
}
