// Draws what can be failed: spans, nodes and risk groups.

import { classes, h } from "../core/dom.js";
import { traffic } from "../core/figures.js";
import { KIND_NAMES } from "../core/format.js";
import { iconPath } from "../core/icons.js";
import { isDrained } from "../core/maintenance.js";
import { isFailed, state } from "../core/state.js";
import { controlProps } from "./input.js";
import { pair } from "./line.js";
import { DIAMOND_REM, crossRadiusOf, showsRiskGroup } from "./targets.js";

const LIGHT_LOAD_CHANNELS = 12;

export function isDark({ id, a, b, srlgs }) {
  return (
    isFailed("span", id) ||
    isFailed("node", a) ||
    isFailed("node", b) ||
    srlgs.some((srlg) => isFailed("srlg", srlg))
  );
}

function control(kind, id, point, flags, ...shapes) {
  const [failed, drained] = [isFailed(kind, id), isDrained({ kind, id })];
  const pointed = state.pointed?.kind === kind && state.pointed.id === id;
  const props = {
    ...controlProps({ kind, id }, point),
    class: classes({ failed, drained, pointed, ...flags }),
    "aria-label": `${KIND_NAMES[kind]} ${id}, ${failed ? "failed" : flags.dark ? "dark" : "up"}${drained ? ", drained" : ""}`,
  };
  return h(`g.${kind}`, props, shapes);
}

export function spans({ lines, rem }, showsLoad) {
  const channels = traffic();
  const busiest = Math.max(LIGHT_LOAD_CHANNELS, ...channels.values());
  return [...lines].map(([id, line]) => {
    const dark = isDark(line.span);
    const load = showsLoad && !dark ? (channels.get(id) ?? 0) / busiest : 0;
    const d = line.path();
    const fibre = h("path.line", { d, "stroke-width": ((dark ? 0.17 : 0.11 + 0.3 * load) * rem).toFixed(1) });
    return control("span", id, line.middle, { dark }, h("path.reach", { d }), fibre);
  });
}

/** Drawn last, so that no route or name hides a cut. A replay begins just before its own. */
export function cuts({ lines, crossRadius }) {
  const toCome = state.replay?.atMs < 0 && state.replay.recovery.id;
  const cut = [...lines].filter(([id]) => isFailed("span", id) && id !== toCome);
  return cut.map(([id, line]) => h("g.cut", { key: id }, cross(line.middle, crossRadius)));
}

export function nodes(geometry, picked) {
  const { points, radius } = geometry;
  return [...points].map(([id, point]) => {
    const { x: cx, y: cy } = point;
    const body = isFailed("node", id)
      ? cross(point, crossRadiusOf("node", geometry))
      : h("circle.body", { cx, cy, r: radius });
    return control(
      "node",
      id,
      point,
      { picked: picked.includes(id) },
      h("circle.reach", { cx, cy, r: 1.7 * radius }),
      body,
    );
  });
}

/** Of all nodes, unless `only` is a set of some. */
export function names({ names, fontPx }, only) {
  const placed = [...names].filter(([id, centre]) => centre && (!only || only.has(id)));
  return h(
    "g.names",
    { "font-size": fontPx },
    placed.map(([id, centre]) => h("text", { key: id, ...centre }, id)),
  );
}

export function riskGroups(geometry) {
  const { srlgs, rem } = geometry;
  return srlgs
    .filter(({ id }) => showsRiskGroup(id))
    .map(({ id, point, ties }) => {
      const side = DIAMOND_REM * rem;
      const diamond = h("path.body", {
        d: `M${pair(point)}m0,${-side}l${side},${side}l${-side},${side}l${-side},${-side}z`,
      });
      return control(
        "srlg",
        id,
        point,
        {},
        h("path.ties", { d: ties.map((tie) => `M${pair(point)}L${pair(tie)}`).join("") }),
        ties.map((tie) => h("circle.knot", { cx: tie.x, cy: tie.y, r: 0.2 * rem })),
        h("circle.reach", { cx: point.x, cy: point.y, r: 0.85 * rem }),
        isFailed("srlg", id) ? cross(point, crossRadiusOf("srlg", geometry)) : diamond,
      );
    });
}

/** The channels of a span that are set aside for recovery. Half of a BLSR's band is. */
function spareChannels(id) {
  const use = state.spanUse.get(id);
  const rings = state.network.rings.filter((ring) => ring.kind !== "upsr" && ring.spans.includes(id));
  const inRings = rings.reduce((sum, ring) => sum + ring.channels, 0);
  return use.shared_channels + use.spare_channels + use.p_cycle_channels + inRings;
}

/** Pairs of a lit span and its spare channels that are not in use. */
export function idleSpares() {
  const lit = state.network.spans.filter((span) => !isDark(span));
  return lit.map(({ id }) => [id, Math.max(0, spareChannels(id) - state.spanUse.get(id).recovery_channels)]);
}

export function plate({ x, y }, width, height) {
  return h("rect", { x: x - width / 2, y: y - height / 2, width, height, rx: height / 2 });
}

function cross({ x, y }, radius) {
  const transform = `translate(${x} ${y}) scale(${radius / 9.5}) translate(-8 -8)`;
  return h(
    "g.cross",
    { transform },
    h("circle", { cx: 8, cy: 8, r: 9.5 }),
    h("path", { d: iconPath("down") }),
  );
}
