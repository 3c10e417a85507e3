// Starts the page: each part is a function of the state, drawn again whenever that changes.

import { render } from "./core/dom.js";
import { onKey } from "./core/keys.js";
import { followAddress } from "./core/presenting.js";
import { frameScenario } from "./core/scenario.js";
import { onChange, state } from "./core/state.js";
import { keepInSync } from "./core/sync.js";
import { applyTheme } from "./core/theme.js";
import { isTall, watchSize } from "./map/camera.js";
import { closeMenuUnlessIn } from "./map/chrome.js";
import { mapView } from "./map/map.js";
import { dock, side } from "./panels/frames.js";
import { header } from "./panels/header.js";
import { notices } from "./panels/notices.js";
import { summary } from "./panels/summary.js";

const PARTS = { map: mapView, summary, side, dock };

function draw() {
  document.body.dataset.link = state.link;
  document.body.classList.toggle("folded", state.isDockFolded);
  document.body.classList.toggle("presenting", state.isPresenting);
  render(document.getElementById("header"), header());
  render(document.getElementById("notices"), notices());
  document.querySelector("main").inert = state.link === "locked";
  if (!state.network) return;
  document.title = `${state.network.name} · Sparelight`;
  document.body.classList.toggle("tall", isTall());
  frameScenario();
  for (const [id, view] of Object.entries(PARTS)) render(document.getElementById(id), view());
}

applyTheme();
followAddress();
onChange(draw);
watchSize(document.getElementById("map"));
document.addEventListener("keydown", onKey);
document.addEventListener("pointerdown", closeMenuUnlessIn);
keepInSync();
