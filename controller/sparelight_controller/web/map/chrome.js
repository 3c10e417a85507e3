// What lies over the map: layers, zoom, the legend and the list of faults.

import { failOrRepair } from "../core/actions.js";
import { h } from "../core/dom.js";
import { icon } from "../core/icons.js";
import { keyOf, state, update } from "../core/state.js";
import { fitNodes, zoomBy } from "./camera.js";
import { ZOOM_STEP } from "./input.js";

const FAULTS_LISTED = 3;

function toggleLayer(layer) {
  if (!state.layers.delete(layer)) state.layers.add(layer);
  update();
}

export function toolbar() {
  const { rings, p_cycles: cycles, srlgs } = state.network;
  const layers = [
    ["load", "Load", true],
    ["spare", "Spare capacity", true],
    ["rings", "Rings", rings.length > 0],
    ["cycles", "p-cycles", cycles.length > 0],
    ["srlgs", "Risk groups", srlgs.length > 0],
  ];
  const chips = layers
    .filter(([, , exists]) => exists)
    .map(([layer, name]) => {
      const isOn = state.layers.has(layer);
      return h(
        "button.chip",
        { "aria-pressed": isOn, onclick: () => toggleLayer(layer) },
        icon(isOn ? "up" : "plus"),
        name,
      );
    });
  const zoom = (name, label, onclick) =>
    h("button.square", { "aria-label": label, title: label, onclick }, icon(name));
  return h(
    "div.toolbar",
    null,
    state.run ? h("div") : h("div.row", { role: "group", "aria-label": "Layers" }, chips),
    h(
      "div.joined",
      null,
      zoom("minus", "Zoom out", () => zoomBy(1 / ZOOM_STEP)),
      zoom("plus", "Zoom in", () => zoomBy(ZOOM_STEP)),
      zoom("fit", "Show the whole network", () => fitNodes()),
    ),
  );
}

export function footer(showsRoutes) {
  return h("div.footer", null, h("div.legend", null, legend(showsRoutes)), faults());
}

function legend(showsRoutes) {
  const entry = (kind, text) => h("span", { key: kind }, h("i", { class: kind }), text);
  if (showsRoutes)
    return [
      entry("active", "Active"),
      entry("working", "Working"),
      entry("backup", "Backup"),
      entry("dark", "Dark"),
    ];
  return [
    state.layers.has("load") && entry("load", "Wider is busier"),
    entry("detour", "Detour"),
    entry("dark", "Dark"),
    state.layers.has("srlgs") && state.network.srlgs.length > 0 && entry("diamond", "Risk group"),
    state.layers.has("spare") && entry("number", "Spare channels"),
  ];
}

function hint() {
  if (state.sideTab === "new") return "Click two nodes to choose the ends.";
  return state.run ? "" : "Point at a span or node to preview its failure; click to fail it.";
}

function faults() {
  const failed = [...state.failed.values()];
  if (failed.length === 0) return h("div.muted", null, hint());
  const chip = (element) =>
    h(
      "button.fault",
      {
        key: keyOf(element),
        title: `Repair ${element.id}`,
        "aria-label": `Repair ${element.id}`,
        onclick: () => failOrRepair(element),
      },
      icon("down"),
      h("span", null, element.id),
    );
  const more = failed.length - FAULTS_LISTED;
  return h(
    "div.faults",
    null,
    more > 0 && h("span.muted", null, `${more} more`),
    failed.slice(-FAULTS_LISTED).map(chip),
  );
}
