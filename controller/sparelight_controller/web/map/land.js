// Coasts and borders under a network that has longitudes and latitudes, and the map's scale.

import { h } from "../core/dom.js";
import { whole } from "../core/format.js";
import { remembered, state, update } from "../core/state.js";
import { originOf, viewport } from "./camera.js";
import { pair } from "./line.js";
import { extentOf, projectionOf } from "./positions.js";

const KM_A_DEGREE = 111.2;
const FINEST_KM_A_PIXEL = 0.25; // Any closer, and the outline's few kilometres of error would mislead.
const SURROUNDINGS = 6; // How many times the network's own size is drawn on each side of it.
const SCALE_BAR_REM = 7;

let outline = null;

const loadOutline = remembered(async () => {
  // The map does without it if the controller has gone.
  outline = await fetch("web/map/land.json").then(
    (response) => response.json(),
    () => null,
  );
  update();
});

/** In the plane's units. The world repeats, for a network that reaches across the date line. */
const pathsOf = remembered((network, { land, borders, unit_degrees: unit }) => {
  const { narrowing } = projectionOf(network);
  const { left, top, width, height } = extentOf(network);
  const reach = SURROUNDINGS * Math.max(width, height, 1);
  const isNear = ({ x, y }) =>
    x > left - reach && x < left + width + reach && y > top - reach && y < top + height + reach;

  function path(steps, turns, end) {
    const points = [];
    for (let place = 0, lon = 360 * turns, lat = 0; place < steps.length; place += 2) {
      [lon, lat] = [lon + unit * steps[place], lat + unit * steps[place + 1]];
      points.push({ x: lon * narrowing, y: -lat });
    }
    if (!points.some(isNear)) return "";
    return `M${points.map(({ x, y }) => `${x.toFixed(3)},${y.toFixed(2)}`).join("L")}${end}`;
  }

  const all = (lines, end) =>
    [-1, 0, 1].flatMap((turns) => lines.map((line) => path(line, turns, end))).join("");
  return [h("path.coasts", { d: all(land, "z") }), h("path.borders", { d: all(borders, "") })];
});

const showsLand = ({ scale }) =>
  projectionOf(state.network) !== null &&
  state.layers.has("land") &&
  KM_A_DEGREE / scale >= FINEST_KM_A_PIXEL;

/** A drawing of its own under the network's, so that moving traffic does not have it painted again. */
export function land(camera) {
  if (!showsLand(camera)) return null;
  loadOutline();
  const transform = `translate(${pair(originOf(camera))}) scale(${camera.scale})`;
  return (
    outline && h("svg.land", { "aria-hidden": true }, h("g", { transform }, pathsOf(state.network, outline)))
  );
}

/** True from north to south, and from east to west at the network's middle latitude. */
export function scaleBar(camera) {
  if (!projectionOf(state.network)) return null;
  const mostKm = (SCALE_BAR_REM * viewport.rem * KM_A_DEGREE) / camera.scale;
  const power = 10 ** Math.floor(Math.log10(mostKm));
  const km = power * [5, 2, 1].find((step) => step * power <= mostKm);
  return h(
    "div.scale",
    null,
    h("i", { style: { width: `${(km * camera.scale) / KM_A_DEGREE}px` } }),
    h("span", null, km >= 1 ? `${whole(km)} km` : `${whole(1000 * km)} m`),
    showsLand(camera) && h("small", null, "Natural Earth"),
  );
}
