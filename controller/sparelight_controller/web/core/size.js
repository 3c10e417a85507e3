// For drawings that fill whatever room the layout gives them.

import { update } from "./state.js";

/** The size of the element that was last given to its `watch`. The page is drawn again when that changes. */
export function measuredSize() {
  const observer = new ResizeObserver(([{ contentRect }]) => {
    Object.assign(size, { width: contentRect.width, height: contentRect.height });
    update();
  });
  const size = {
    width: 0,
    height: 0,
    watch(element) {
      observer.disconnect();
      observer.observe(element);
    },
  };
  return size;
}
