// A recovery's messages as a sequence chart: a lane for each party, with time running to the right.

import { h } from "../core/dom.js";
import { milliseconds, plural } from "../core/format.js";
import { icon } from "../core/icons.js";
import { measuredSize } from "../core/size.js";
import { state } from "../core/state.js";
import { viewport } from "../map/camera.js";
import { textWidth } from "../map/labels.js";
import { hasMessages, playOrPause, seek, stop } from "./player.js";
import { CONTROLLER, kindClass, kindWord, partyName, progress, scriptOf } from "./script.js";

const FONT_REM = 0.8;
const WIDEST_LANE_REM = 4;
const LONGEST_NAME = 18;
const SLIDER_STEPS = 500;

const size = measuredSize();

const replayOf = (recovery) => (state.replay?.recovery.number === recovery.number ? state.replay : null);

export function playerControls(recovery) {
  if (!hasMessages(recovery)) return null;
  const [replay, endMs] = [replayOf(recovery), recovery.settled_ms];
  const atMs = Math.max(0, replay?.atMs ?? endMs);
  return h(
    "div.player",
    { role: "group", "aria-label": "Replay" },
    h(
      "button.play",
      {
        onclick: () => playOrPause(recovery),
        "aria-label": replay?.isPlaying ? "Pause the replay" : "Replay",
      },
      icon(replay?.isPlaying ? "pause" : "play"),
      replay?.isPlaying ? "Pause" : "Replay",
    ),
    h("input", {
      type: "range",
      max: SLIDER_STEPS,
      value: String(Math.round((SLIDER_STEPS * atMs) / endMs)),
      "aria-label": "Time in the replay",
      "aria-valuetext": milliseconds(atMs),
      oninput: ({ target }) => seek(recovery, endMs * (target.value / SLIDER_STEPS)),
    }),
    h("button", { onclick: stop, disabled: !replay, title: "Show the network as it is now" }, "Live"),
  );
}

export function sequenceChart(recovery) {
  if (!hasMessages(recovery)) return h("p.empty.sequence", null, "No message passed.");
  const { flights, parties, switches } = scriptOf(recovery);
  const [{ rem }, endMs] = [viewport, recovery.settled_ms];
  const atMs = replayOf(recovery)?.atMs ?? Infinity;
  const lanes = parties.toSorted((one, other) => (other === CONTROLLER) - (one === CONTROLLER));
  const laneHeight = Math.min(WIDEST_LANE_REM * rem, (size.height - 1.3 * rem) / lanes.length);
  const hasNames = laneHeight >= FONT_REM * rem;
  const names = hasNames ? lanes.map(partyName).map(shortened) : [partyName(lanes[0])];
  const left = Math.max(...names.map((name) => textWidth(name, FONT_REM * rem))) + 0.8 * rem;
  const width = size.width - left - 0.5 * rem;
  const x = (ms) => left + (width * Math.min(endMs, Math.max(0, ms))) / endMs;
  const y = (party) => 0.2 * rem + (lanes.indexOf(party) + 0.5) * laneHeight;
  const dot = Math.min(0.22 * rem, laneHeight / 2);

  function scrub({ buttons, clientX, currentTarget: chart }) {
    const share = (clientX - chart.getBoundingClientRect().left - left) / width;
    if (buttons === 1) seek(recovery, endMs * Math.min(1, Math.max(0, share)));
  }

  const lane = (party, place) =>
    h(
      "g.lane",
      null,
      h("path", { d: `M${left},${y(party)}h${width}` }),
      names[place] && h("text", { x: left - 0.5 * rem, y: y(party) }, names[place]),
    );
  const arrow = (flight) => {
    const { number, sender, receiver, kind, fromMs, toMs } = flight;
    return h(
      "g.flight",
      { key: number, class: `${kindClass(kind)}${progress(flight, atMs) < 0 ? " ahead" : ""}` },
      h("title", null, `${kind} from ${partyName(sender)} to ${partyName(receiver)}`),
      h("path", { d: `M${x(fromMs)},${y(sender)}L${x(toMs)},${y(receiver)}` }),
      h("circle", { cx: x(toMs), cy: y(receiver), r: dot }),
    );
  };
  const switchMark = ([node, ms]) =>
    ms <= atMs && h("circle.switched", { cx: x(ms), cy: y(node), r: 1.7 * dot });
  const bottom = lanes.length * laneHeight + 0.8 * rem;
  const drawing = () => [
    lanes.map(lane),
    !hasNames && h("text.others", { x: left - 0.5 * rem, y: bottom / 2 }, plural(lanes.length - 1, "node")),
    flights.map(arrow),
    [...switches].map(switchMark),
    atMs <= endMs && h("path.now", { d: `M${x(atMs)},0V${bottom - 0.5 * rem}` }),
    h("text.start", { x: left, y: bottom }, "0"),
    h("text", { x: left + width, y: bottom }, milliseconds(endMs)),
  ];
  return h(
    "div.sequence",
    { created: size.watch },
    h(
      "svg",
      { role: "img", "aria-label": "Sequence chart", onpointerdown: scrub, onpointermove: scrub },
      width > 0 && drawing(),
    ),
  );
}

const shortened = (name) => (name.length > LONGEST_NAME ? `${name.slice(0, LONGEST_NAME - 1)}…` : name);

/** The marks of a replay, as pairs of class and meaning. */
export function replayLegend(recovery) {
  const kinds = new Set(recovery.messages.map(({ kind }) => kind));
  return [...[...kinds].map((kind) => [`dot ${kindClass(kind)}`, kindWord(kind)]), ["ring", "switched"]];
}
