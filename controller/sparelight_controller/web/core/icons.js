// Small drawings on a 16 by 16 grid. Each state has its own shape, so that none depends on colour.

import { h } from "./dom.js";

const PATHS = {
  up: "M3 8.5l3.2 3.2L13 4.8",
  recovered: "M2 12C2.5 3 12 2 13 11M10 8.8l3 2.7 2.3-3.3",
  partial: "M8 2.5a5.5 5.5 0 100 11 5.5 5.5 0 000-11v11M6 4v8M4 5.5v5",
  down: "M4 4l8 8M12 4l-8 8",
  pause: "M5.5 3.5v9M10.5 3.5v9",
  play: "M5 3.2v9.6L12.5 8z",
  next: "M6 3.5L10.5 8 6 12.5",
  previous: "M10 3.5L5.5 8l4.5 4.5",
  plus: "M8 3v10M3 8h10",
  minus: "M3 8h10",
  fit: "M2.5 6V2.5H6M10 2.5h3.5V6M13.5 10v3.5H10M6 13.5H2.5V10",
  theme: "M13.5 9.5A5.8 5.8 0 116.5 2.5a5 5 0 007 7z",
  download: "M8 2.5v8M4.8 7.5L8 10.7l3.2-3.2M3 13.5h10",
  ascending: "M4.5 10L8 6l3.5 4",
  descending: "M4.5 6L8 10l3.5-4",
};

export const iconPath = (name) => PATHS[name];

export function icon(name) {
  return h("svg.icon", { viewBox: "0 0 16 16", "aria-hidden": true }, h("path", { d: PATHS[name] }));
}

export function stateBadge(state, text = state) {
  return h("span.state", { class: state }, icon(state), h("span", null, text));
}
