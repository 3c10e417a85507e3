// Puts the map together, from the bottom layer up.

import { h } from "../core/dom.js";
import { detourChannels, troubled } from "../core/figures.js";
import { state } from "../core/state.js";
import { draftRoute, pickedNodes } from "../panels/request.js";
import { replayOverlay } from "../replay/overlay.js";
import { connectionsAt } from "../replay/traffic.js";
import { originOf, view, viewport } from "./camera.js";
import { footer, margin, toolbar } from "./chrome.js";
import { geometryAt } from "./geometry.js";
import { MAP_HANDLERS } from "./input.js";
import { land } from "./land.js";
import { pair } from "./line.js";
import { routeNotes, routeTags, spanCounts } from "./notes.js";
import { cuts, idleSpares, names, nodes, riskGroups, spans } from "./plant.js";
import { forecast, foreseenDetours, previewCard } from "./preview.js";
import { along, detours, losses, mainDetours, routeClass, routes } from "./routes.js";
import { standbyOf } from "./standby.js";
import { shownStructures, structures } from "./structures.js";

const HEADLINE_REM = 4.2;
const LEGEND_REM = 2.4;
const HELP =
  "Network map. Arrow keys move between spans and nodes, Enter fails or repairs one, plus and minus zoom.";

/** The connections whose routes are drawn: one being requested, the selected one, or a scenario's. */
function featured() {
  if (state.sideTab === "new") return [draftRoute()].filter(Boolean);
  const isOwn = state.run && (state.sideTab === "scenarios" || !state.connections.has(state.selected));
  const ids = isOwn ? state.run.scenario.connections : [state.selected];
  return ids.map((id) => state.connections.get(id)).filter(Boolean);
}

/** What there is to draw: now, or at the replay's moment. Without routes, all `others` are drawn as one. */
function scene() {
  const past = state.replay && connectionsAt(state.replay);
  const connections = featured().map((each) => past?.get(each.id) ?? each);
  const others = connections.length > 0 ? [] : past ? [...past.values()] : troubled();
  return {
    connections,
    others,
    standby: standbyOf(connections),
    detoured: detourChannels(others),
    cycles: shownStructures(connections),
    preview: forecast(),
  };
}

export function mapView() {
  if (!viewport.width) return null;
  const [camera, shown] = [view(), scene()];
  const geometry = geometryAt(camera);
  const props = { role: "application", "aria-label": HELP, class: state.pointed && "aiming", tabindex: 0 };
  const drawing = h("g", { transform: `translate(${pair(originOf(camera))})` }, layers(geometry, shown));
  return [
    land(camera),
    h("svg.plane", { ...props, ...MAP_HANDLERS }, drawing),
    toolbar(),
    h("div.bottom", null, margin(camera, shown), footer(shown)),
    previewCard(shown.preview, geometry),
  ];
}

function layers(geometry, shown) {
  const { connections, others, standby, detoured, cycles, preview } = shown;
  const isQuiet = connections.length > 0 || state.replay !== null;
  const ends =
    state.sideTab === "new" ? pickedNodes() : connections.flatMap(({ source, target }) => [source, target]);
  const labels = roomForText(geometry);
  // Text is placed in order of importance, which is not the order of drawing.
  const replay = state.replay && replayOverlay(state.replay, geometry, labels);
  const text = annotations(shown, geometry, labels);
  const atHome = others.filter((each) => each.state === "up").flatMap((each) => each.active_spans);
  return [
    h("g", null, structures(cycles.shown, geometry, labels), losses([...connections, ...others], geometry)),
    h("g.spans", { class: isQuiet ? "quiet" : null }, spans(geometry, showsLayer("load") && !isQuiet)),
    h(
      "g",
      null,
      h("path.at-home", { d: along(atHome, geometry.lines) }),
      routes(connections, standby, geometry),
      detours(detoured, geometry),
      foreseenDetours(preview, geometry),
    ),
    h("g", null, riskGroups(geometry)),
    h("g", null, nodes(geometry, ends)),
    h(
      "g",
      null,
      names(geometry, state.run?.nodes.size > 0 && state.sideTab === "scenarios" && state.run.nodes),
    ),
    h("g", null, cuts(geometry), text),
    replay,
  ];
}

/** Clear of the names, the crosses, the headline, the legend and the map's sides. */
function roomForText({ labels: fixed, lines, rem }) {
  const [labels, origin, { width, height }] = [fixed.copy(), originOf(view()), viewport];
  for (const { kind, id } of state.failed.values()) {
    if (kind === "span") labels.reserve(lines.get(id).middle, 1.4 * rem, 1.4 * rem);
  }
  const x = width / 2 - origin.x;
  labels.reserve({ x, y: -origin.y }, width, 2 * HEADLINE_REM * rem);
  labels.reserve({ x, y: height - origin.y }, width, 2 * LEGEND_REM * rem);
  for (const side of [-1, 1])
    labels.reserve({ x: x + side * (width / 2 + rem), y: height / 2 - origin.y }, 2 * rem, height);
  return labels;
}

const showsLayer = (layer) => !state.run && state.layers.has(layer);

function annotations({ connections, standby, detoured }, geometry, labels) {
  const named = connections.filter(({ id }) => id);
  const counts = (pairs, kind) => h("g", null, spanCounts(pairs, kind, geometry, labels));
  return [
    named.map((each) => each.channels > 1 && counts(Object.entries(each.detour_channels), routeClass(each))),
    routeNotes(named, standby, geometry, labels),
    routeTags(named, geometry, labels),
    counts(mainDetours(detoured), "detours"),
    showsLayer("spare") && counts(idleSpares(), "spare"),
  ];
}
