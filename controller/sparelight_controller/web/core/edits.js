// Takes an edited network in place of the old one, so that the page keeps its selection, charts and events.

import { fitNodes } from "../map/camera.js";
import { noteInFeed } from "./feed.js";
import { state, update } from "./state.js";

const PARTS = ["nodes", "spans", "srlgs", "rings", "p_cycles"];

/** The ids of what `network` has and `other` lacks. */
function onlyIn(network, other) {
  return PARTS.flatMap((part) => {
    const known = new Set(other[part].map(({ id }) => id));
    return network[part].map(({ id }) => id).filter((id) => !known.has(id));
  });
}

/** Whatever might point at something that is gone is dropped. */
export function adoptNetwork(network, timeS) {
  const [added, removed] = [onlyIn(network, state.network), onlyIn(state.network, network)];
  noteInFeed({ type: "edited", time_s: timeS, added, removed });
  state.run?.nodes.clear();
  fitNodes();
  update({ network, edition: state.edition + 1, pointed: null, replay: null });
}
