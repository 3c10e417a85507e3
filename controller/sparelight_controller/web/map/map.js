// Puts the map together, from the bottom layer up.

import { h } from "../core/dom.js";
import { traffic } from "../core/figures.js";
import { state } from "../core/state.js";
import { draftRoute, pickedNodes } from "../panels/request.js";
import { originOf, view, viewport } from "./camera.js";
import { footer, toolbar } from "./chrome.js";
import { geometryOf } from "./geometry.js";
import { MAP_HANDLERS } from "./input.js";
import { pair } from "./line.js";
import { cuts, names, nodes, riskGroups, spans, spareCounts } from "./plant.js";
import { forecast, foreseenDetours, previewCard } from "./preview.js";
import { detours, routeTags, routes } from "./routes.js";
import { structures } from "./structures.js";

const HELP =
  "Network map. Arrow keys move between spans and nodes, Enter fails or repairs one, plus and minus zoom.";

/** The connections whose routes are drawn: one being requested, the selected one, or a scenario's. */
function featured() {
  if (state.sideTab === "new") return [draftRoute()].filter(Boolean);
  const isOwn = state.run && (state.sideTab === "scenarios" || !state.connections.has(state.selected));
  const ids = isOwn ? state.run.scenario.connections : [state.selected];
  return ids.map((id) => state.connections.get(id)).filter(Boolean);
}

export function mapView() {
  if (!viewport.width) return null;
  const camera = view();
  const geometry = geometryOf(state.network, camera.scale, viewport.rem);
  const connections = featured();
  const preview = forecast();
  const drawing = h(
    "g",
    { transform: `translate(${pair(originOf(camera))})` },
    layers(geometry, connections, preview),
  );
  return [
    toolbar(),
    h(
      "svg.plane",
      {
        role: "application",
        "aria-label": HELP,
        class: state.pointed && "aiming",
        tabindex: 0,
        ...MAP_HANDLERS,
      },
      drawing,
    ),
    footer(connections.length > 0),
    previewCard(preview, geometry),
  ];
}

function layers(geometry, connections, preview) {
  const shows = (layer) => !state.run && state.layers.has(layer);
  const hasRoutes = connections.length > 0;
  const ends =
    state.sideTab === "new" ? pickedNodes() : connections.flatMap(({ source, target }) => [source, target]);
  const labels = geometry.labels.copy();
  for (const { kind, id } of state.failed.values()) {
    if (kind === "span")
      labels.reserve(geometry.lines.get(id).middle, 1.4 * geometry.rem, 1.4 * geometry.rem);
  }
  // Text is placed in order of importance, which is not the order of drawing.
  const tags = routeTags(
    connections.filter(({ id }) => id),
    geometry,
    labels,
  );
  const counts = shows("spare") && spareCounts(geometry, labels);
  return [
    h("g", null, structures(geometry, labels)),
    h("g.spans", { class: hasRoutes ? "quiet" : null }, spans(geometry, shows("load") && !hasRoutes)),
    h(
      "g",
      null,
      hasRoutes ? routes(connections, geometry) : detours(traffic().detours, geometry),
      foreseenDetours(preview, geometry),
      counts,
    ),
    h("g", null, riskGroups(geometry)),
    h("g", null, nodes(geometry, ends)),
    h("g", null, names(geometry, state.sideTab === "scenarios" && state.run?.nodes), cuts(geometry), tags),
  ];
}
