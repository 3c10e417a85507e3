// The replay's clock. `state.replay` is null while the map is live.

import { state, update } from "../core/state.js";

const SLOW_MOTION_MS = 6000;
const LEAD_IN = 0.1; // Of the recovery's length: the traffic is seen flowing before the fault.
const LINGER = 0.25;
const FRAME_MS = 30; // The browser often shares its machine with the controller.

/** How many times slower than life it plays. A recovery that is slow enough already plays as it was. */
export const slowdownOf = (recovery) => Math.max(1, SLOW_MOTION_MS / (recovery.settled_ms || 1));

export const hasMessages = (recovery) => recovery?.messages.length > 0;

/** It goes on from where it was paused, and gives the map back when it ends. */
export function play(recovery) {
  const { number, settled_ms: endMs } = recovery;
  const resumes = state.replay?.recovery.number === number && state.replay.atMs < endMs;
  const fromMs = resumes ? state.replay.atMs : -LEAD_IN * endMs;
  const replay = { recovery, atMs: fromMs, isPlaying: true };
  const began = performance.now();
  let drawnMs = -Infinity;

  function advance() {
    if (state.replay !== replay) return;
    const atMs = fromMs + (performance.now() - began) / slowdownOf(recovery);
    if (atMs > (1 + LINGER) * endMs) return stop();
    requestAnimationFrame(advance);
    if (replay.atMs === endMs || performance.now() - drawnMs < FRAME_MS) return;
    drawnMs = performance.now();
    replay.atMs = Math.min(atMs, endMs);
    update();
  }

  update({ replay, dockTab: "recoveries" });
  advance();
}

export const seek = (recovery, atMs) => update({ replay: { recovery, atMs, isPlaying: false } });

export const stop = () => update({ replay: null });

export function playOrPause(recovery) {
  if (state.replay?.isPlaying) seek(state.replay.recovery, state.replay.atMs);
  else if (hasMessages(recovery)) play(recovery);
}
