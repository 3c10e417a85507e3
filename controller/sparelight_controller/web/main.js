// Starts the page: each part is a function of the state, drawn again whenever that changes.

import { render } from "./core/dom.js";
import { endScenario, nextStep } from "./core/scenario.js";
import { onChange, state, update } from "./core/state.js";
import { keepInSync } from "./core/sync.js";
import { applyTheme } from "./core/theme.js";
import { watchSize } from "./map/camera.js";
import { mapView } from "./map/map.js";
import { dock, side } from "./panels/frames.js";
import { header } from "./panels/header.js";
import { notices } from "./panels/notices.js";
import { summary } from "./panels/summary.js";

const PARTS = { map: mapView, summary, side, dock };

function draw() {
  document.body.dataset.link = state.link;
  document.body.classList.toggle("folded", state.isDockFolded);
  render(document.getElementById("header"), header());
  render(document.getElementById("notices"), notices());
  document.querySelector("main").inert = state.link === "locked";
  if (!state.network) return;
  document.title = `${state.network.name} · Sparelight`;
  for (const [id, view] of Object.entries(PARTS)) render(document.getElementById(id), view());
}

function onKey(event) {
  if (event.key === "Escape") update({ selected: null, pointed: null, notice: null });
  // A presenter's remote sends Page Down.
  if (event.key === "PageDown" && state.run) {
    event.preventDefault();
    if (state.run.done < state.run.scenario.steps.length) nextStep();
    else endScenario();
  }
}

applyTheme();
onChange(draw);
watchSize(document.getElementById("map"));
document.addEventListener("keydown", onKey);
keepInSync();
