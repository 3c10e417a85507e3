// Which part of the plane the map shows.

import { remPx } from "../core/dom.js";
import { remembered, state, update } from "../core/state.js";
import { extentOf } from "./positions.js";

const GLIDE_MS = 450;
const MARGINS_REM = { top: 5.8, bottom: 4.2, side: 5.8 };
const ZOOM_RANGE = [0.5, 200];

export const viewport = { width: 0, height: 0, rem: 16 };

let fitted = []; // The nodes to keep in view, or all if it is empty.
let chosen = null; // The view, once the user has moved it.
let glide = null;

const extent = remembered(extentOf);

/** The nodes that the view is fitted to, or null if it is to all or the user has moved it. */
export const framedNodes = () => (!chosen && fitted.length > 0 ? fitted : null);

export const sideMargin = () => Math.min(MARGINS_REM.side * viewport.rem, viewport.width / 9);

export function watchSize(element) {
  new ResizeObserver(() => {
    Object.assign(viewport, { width: element.clientWidth, height: element.clientHeight, rem: remPx() });
    update();
  }).observe(element);
}

/** Whether what is kept in view would sooner give up width than height, on a screen of the usual shape. */
export function isTall() {
  const { width, height } = extent(state.network, fitted);
  return width < 1.6 * height;
}

/** Pixels to a unit of the plane, and the point of the plane that is in the middle. */
export function view() {
  const goal = chosen ?? fitting(fitted);
  const progress = glide ? (performance.now() - glide.startMs) / GLIDE_MS : 1;
  if (progress >= 1) return goal;
  update();
  const eased = progress * progress * (3 - 2 * progress);
  const between = (from, to) => from + (to - from) * eased;
  const { from } = glide;
  return {
    scale: 1 / between(1 / from.scale, 1 / goal.scale),
    x: between(from.x, goal.x),
    y: between(from.y, goal.y),
  };
}

/** Where the plane's origin is in the map, in pixels. */
export function originOf({ scale, x, y }) {
  return { x: viewport.width / 2 - x * scale, y: viewport.height / 2 - y * scale };
}

export function fitNodes(ids = []) {
  const isStill = matchMedia("(prefers-reduced-motion: reduce)").matches;
  glide = isStill || !viewport.width ? null : { from: view(), startMs: performance.now() };
  [fitted, chosen] = [ids, null];
  update();
}

export function panBy(dx, dy) {
  const { scale, x, y } = view();
  choose({ scale, x: x - dx / scale, y: y - dy / scale });
}

/** The point at `at`, in pixels from the map's corner, stays where it is. */
export function zoomBy(factor, at = { x: viewport.width / 2, y: viewport.height / 2 }) {
  const { scale, x, y } = view();
  const [least, most] = ZOOM_RANGE.map((bound) => bound * fitting([]).scale);
  const next = Math.min(most, Math.max(least, scale * factor));
  const shift = 1 / scale - 1 / next;
  choose({
    scale: next,
    x: x + (at.x - viewport.width / 2) * shift,
    y: y + (at.y - viewport.height / 2) * shift,
  });
}

function choose(next) {
  [chosen, glide] = [next, null];
  update();
}

function fitting(ids) {
  const { left, top, width, height } = extent(state.network, ids);
  const { rem } = viewport;
  const across = Math.max(rem, viewport.width - 2 * sideMargin());
  const down = Math.max(rem, viewport.height - (MARGINS_REM.top + MARGINS_REM.bottom) * rem);
  const scale = width || height ? Math.min(across / width, down / height) : 1;
  const lift = ((MARGINS_REM.top - MARGINS_REM.bottom) * rem) / 2 / scale;
  return { scale, x: left + width / 2, y: top + height / 2 - lift };
}
