// The map's answers to pointer, wheel and keyboard.

import { actOn } from "../core/actions.js";
import { verbFor } from "../core/maintenance.js";
import { keyOf, state, update } from "../core/state.js";
import { pickNode } from "../panels/request.js";
import { fitNodes, originOf, panBy, view, viewport, zoomBy } from "./camera.js";
import { geometryAt } from "./geometry.js";
import { elementAt } from "./targets.js";

export const ZOOM_STEP = 1.4;
const DRAG_PX = 5;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

const places = new Map(); // Where each control was last drawn.
let press = null;
let hovered = null; // It outlasts `state.pointed`, so that a click's preview stays away until the pointer leaves.

const picksEnds = () => state.sideTab === "new" && !state.isMaintaining;

export const isPicking = ({ kind }) => kind === "node" && picksEnds();

export function placeOf(element) {
  const [point, origin] = [places.get(keyOf(element)), originOf(view())];
  return { x: point.x + origin.x, y: point.y + origin.y };
}

const elementOf = (node) => ({ kind: node.dataset.kind, id: node.dataset.id });

function act(element) {
  update({ pointed: null }); // The preview would hide the very thing it foretold.
  if (isPicking(element)) pickNode(element.id);
  else actOn(element, verbFor(element));
}

function elementUnder({ clientX, clientY, currentTarget: map }) {
  const [{ left, top }, camera] = [map.getBoundingClientRect(), view()];
  const origin = originOf(camera);
  const point = { x: clientX - left - origin.x, y: clientY - top - origin.y };
  return elementAt(point, geometryAt(camera), picksEnds());
}

const isSame = (one, other) => keyOf(one ?? {}) === keyOf(other ?? {});

function hover(element) {
  if (!isSame(element, hovered)) update({ pointed: element });
  hovered = element;
}

export function controlProps(element, point) {
  places.set(keyOf(element), point);
  const { kind, id } = element;
  return { key: id, role: "button", tabindex: -1, "data-kind": kind, "data-id": id };
}

export const MAP_HANDLERS = {
  onpointerdown(event) {
    const [element, isTouch] = [elementUnder(event), event.pointerType === "touch"];
    press = { x: event.clientX, y: event.clientY, hasMoved: false, isTouch, element };
    if (!element) update({ pointed: null });
  },
  onclick({ target, detail: clicks }) {
    // A screen reader clicks the control itself, with no pointer.
    if (clicks === 0 && target.dataset.kind) return act(elementOf(target));
    if (!press?.element || press.hasMoved) return;
    const { element, isTouch } = press;
    // A finger cannot hover, so its first tap is the preview.
    if (isTouch && !isPicking(element) && !isSame(element, state.pointed)) update({ pointed: element });
    else act(element);
  },
  onpointerleave(event) {
    if (event.pointerType !== "touch") hover(null);
  },
  onpointermove(event) {
    if (event.pointerType !== "touch" && !event.buttons) hover(elementUnder(event));
    if (!press || event.buttons !== 1 || !event.isPrimary) return;
    const [dx, dy] = [event.clientX - press.x, event.clientY - press.y];
    if (!press.hasMoved && Math.hypot(dx, dy) < DRAG_PX) return;
    event.currentTarget.setPointerCapture(event.pointerId);
    Object.assign(press, { x: event.clientX, y: event.clientY, hasMoved: true });
    panBy(dx, dy);
  },
  onwheel(event) {
    event.preventDefault();
    const { left, top } = event.currentTarget.getBoundingClientRect();
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
    zoomBy(Math.exp(-pixels / 500), { x: event.clientX - left, y: event.clientY - top });
  },
  onkeydown(event) {
    const action = event.ctrlKey || event.metaKey || event.altKey ? null : actionFor(event);
    if (!action) return;
    event.preventDefault();
    action();
  },
  created(map) {
    map.addEventListener(
      "focusout",
      ({ relatedTarget }) => map.contains(relatedTarget) || update({ pointed: null }),
    );
  },
};

function actionFor({ key, shiftKey, target, currentTarget: map }) {
  const arrow = ARROWS[key];
  if (arrow && shiftKey) return () => panBy(-4 * viewport.rem * arrow[0], -4 * viewport.rem * arrow[1]);
  if (arrow) return () => moveFocus(map, target, arrow);
  if ((key === "Enter" || key === " ") && target !== map) return () => act(elementOf(target));
  if (key === "+" || key === "=") return () => zoomBy(ZOOM_STEP);
  if (key === "-") return () => zoomBy(1 / ZOOM_STEP);
  return key === "0" ? () => fitNodes() : null;
}

/** To the nearest control in that direction. The map is one tab stop, however many spans it has. */
function moveFocus(map, current, [dx, dy]) {
  const middle = { x: viewport.width / 2, y: viewport.height / 2 };
  const from = current === map ? middle : placeOf(elementOf(current));
  const options = [...map.querySelectorAll("[data-kind]")].map((node) => {
    const to = placeOf(elementOf(node));
    const ahead = (to.x - from.x) * dx + (to.y - from.y) * dy;
    return { node, to, ahead, cost: ahead + 2 * Math.abs((to.x - from.x) * dy - (to.y - from.y) * dx) };
  });
  const [best] = options.filter(({ ahead }) => ahead > 0).sort((one, other) => one.cost - other.cost);
  if (!best) return;
  const { node, to } = best;
  if (to.x < 0 || to.y < 0 || to.x > viewport.width || to.y > viewport.height)
    panBy(middle.x - to.x, middle.y - to.y);
  node.focus({ preventScroll: true });
  update({ pointed: elementOf(node) });
}
