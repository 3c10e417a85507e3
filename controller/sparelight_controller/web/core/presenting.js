// Presentation mode, in which the map has the screen. It is in the address, so a reload or a link keeps it.

import { state, update } from "./state.js";

const HASH = "#present";

export function followAddress() {
  const read = () => update({ isPresenting: location.hash === HASH });
  addEventListener("hashchange", read);
  read();
}

export function togglePresenting() {
  const isPresenting = !state.isPresenting;
  history.replaceState(null, "", isPresenting ? HASH : location.pathname + location.search);
  update({ isPresenting, sideTab: "scenarios" });
}
