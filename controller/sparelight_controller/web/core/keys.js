// The keys that work anywhere on the page. A presenter's remote sends Page Down and Page Up.

import { playOrPause } from "../replay/player.js";
import { shownRecovery } from "./figures.js";
import { togglePresenting } from "./presenting.js";
import { stepBack, stepOn } from "./scenario.js";
import { state, update } from "./state.js";

const STEPS = new Map([
  ["PageDown", stepOn],
  ["PageUp", stepBack],
]);
const LETTERS = new Map([
  ["p", togglePresenting],
  ["r", () => playOrPause(shownRecovery())],
]);

export function onKey(event) {
  const { key, target, ctrlKey, metaKey, altKey } = event;
  if (ctrlKey || metaKey || altKey || !state.network) return;
  if (key === "Escape")
    update({
      selected: null,
      pointed: null,
      notice: null,
      replay: null,
      showsLayers: false,
      isMaintaining: false,
    });
  const isTyping = target.matches("select, input:not([type=range])");
  const action = (state.run && STEPS.get(key)) || (!isTyping && LETTERS.get(key?.toLowerCase()));
  if (!action) return;
  event.preventDefault();
  action();
}
