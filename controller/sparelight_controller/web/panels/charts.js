// Availability, and connections down, since the page was opened or the statistics were reset.

import { saveFile, saveReport } from "../core/actions.js";
import { h } from "../core/dom.js";
import { duration, whole } from "../core/format.js";
import { icon } from "../core/icons.js";
import { measuredSize } from "../core/size.js";
import { state } from "../core/state.js";
import { viewport } from "../map/camera.js";

const MOST_NINES = 6;
const MARGINS_REM = { left: 5.2, right: 1, top: 0.6, bottom: 1.5 };

const size = measuredSize();

export function chartTools() {
  return [
    h("button", { onclick: saveHistory }, icon("download"), "Chart CSV"),
    h("button", { onclick: () => saveReport("outages") }, icon("download"), "Outages CSV"),
  ];
}

function saveHistory() {
  const head = "time_s,measured_availability,predicted_availability,connections,down,partial";
  const rows = state.history.map(({ timeS, measured, predicted, connections, down, partial }) =>
    [timeS, 1 - measured, predicted === null ? "" : 1 - predicted, connections, down, partial].join(","),
  );
  saveFile("sparelight-history.csv", new Blob([[head, ...rows, ""].join("\r\n")], { type: "text/csv" }));
}

export const chartPanel = () => [availabilityChart(), downChart()];

/** On a scale of nines. Its top line stands for everything better, up to no outage at all. */
function availabilityChart() {
  const ninesOf = (unavailability) => (unavailability === null ? null : -Math.log10(unavailability));
  const values = state.history
    .flatMap(({ measured, predicted }) => [ninesOf(measured), ninesOf(predicted)])
    .filter((value) => value !== null);
  const top = Math.min(MOST_NINES, Math.floor(Math.max(3, ...values.filter(Number.isFinite))) + 1);
  const bottom = Math.max(0, Math.min(top - 2, Math.floor(Math.min(...values))));
  const label = (nines) =>
    `${nines === top ? "≥" : ""}${(100 - 10 ** (2 - nines)).toFixed(Math.max(0, nines - 2))}%`;
  const stride = Math.ceil((top - bottom) / 4);
  const ticks = Array.from(
    { length: Math.floor((top - bottom) / stride) + 1 },
    (_, place) => top - place * stride,
  );
  const series = (name) => ({
    name,
    value: (sample) => (sample[name] === null ? null : Math.min(top, ninesOf(sample[name]))),
  });
  return chart("Availability", { bottom, top, ticks, label }, [series("predicted"), series("measured")]);
}

function downChart() {
  const top = 2 * Math.ceil(Math.max(2, ...state.history.map(({ down }) => down)) / 2);
  const axis = { bottom: 0, top, ticks: [0, top / 2, top], label: whole };
  return chart("Connections down", axis, [{ name: "down", value: (sample) => sample.down, isStepped: true }]);
}

function chart(title, { bottom, top, ticks, label }, series) {
  const [left, right, above, below] = Object.values(MARGINS_REM).map((margin) => margin * viewport.rem);
  const [startS, endS] = [state.history[0].timeS, state.nowS];
  const x = (timeS) =>
    (left + ((size.width - left - right) * (timeS - startS)) / (endS - startS || 1)).toFixed(1);
  const y = (value) => (above + ((size.height - above - below) * (top - value)) / (top - bottom)).toFixed(1);

  function line({ name, value, isStepped }) {
    const known = state.history.filter((sample) => value(sample) !== null);
    const steps = known.map((sample, place) => {
      const [across, up] = [x(sample.timeS), y(value(sample))];
      return !place ? `M${across},${up}` : isStepped ? `H${across}V${up}` : `L${across},${up}`;
    });
    const d = `${steps.join("")}H${x(endS)}`;
    return (
      known.length > 0 && [
        isStepped && h("path.area", { d: `${d}V${y(bottom)}H${x(startS)}z` }),
        h("path.series", { class: name, d }),
      ]
    );
  }

  const grid = ticks.map((tick) => [
    h("path.grid", { d: `M${x(startS)},${y(tick)}H${size.width - right}` }),
    h("text.value", { x: left - viewport.rem / 2, y: y(tick) }, label(tick)),
  ]);
  const times = [
    h("text", { x: left, y: size.height - below / 3 }, endS > startS ? `${duration(endS - startS)} ago` : ""),
    h("text.value", { x: size.width - right, y: size.height - below / 3 }, "now"),
  ];
  const key =
    series.length > 1 &&
    h(
      "span.legend",
      null,
      series.toReversed().map(({ name }) => h("span", null, h("i", { class: name }), name)),
    );
  return h(
    "figure",
    null,
    h("figcaption", null, h("b", null, title), key),
    h(
      "div.plot",
      { created: size.watch },
      h(
        "svg",
        { role: "img", "aria-label": `${title} over time` },
        size.width > 0 && [grid, times, series.map(line)],
      ),
    ),
  );
}
