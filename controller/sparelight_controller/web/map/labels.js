// Finds room for text on the map: never over other text or a node, and over as little of the spans as it can.

const MOST_SPANS_AVOIDED = 400;
// Above, below, to each side, at each corner, and last slid a little along: the order of preference.
// prettier-ignore
export const DIRECTIONS = [
  [0, -1], [0, 1], [1, 0], [-1, 0], [1, -1], [-1, -1], [1, 1], [-1, 1],
  [0.3, -1], [-0.3, -1], [0.3, 1], [-0.3, 1],
];

const ruler = document.createElement("canvas").getContext("2d");
const widths = new Map();

export function textWidth(text, fontPx) {
  if (!widths.has(text)) {
    ruler.font = `600 100px ${getComputedStyle(document.body).fontFamily}`;
    widths.set(text, ruler.measureText(text).width / 100);
  }
  return widths.get(text) * fontPx;
}

export class Labels {
  /** `limits` are the `left` and `right` beyond which text would leave the map. */
  constructor(lines, limits, boxes = []) {
    this.limits = limits;
    this.lines = lines.length > MOST_SPANS_AVOIDED ? [] : lines;
    this.segments = this.lines.flatMap((line) => line.segments);
    this.boxes = boxes;
  }

  /** For text that comes and goes, and must not move the rest. */
  copy() {
    return new Labels(this.lines, this.limits, [...this.boxes]);
  }

  reserve(centre, width, height) {
    this.boxes.push({ ...centre, width, height });
  }

  /** The centre for a name next to `point`, or null if there is no room at this zoom. */
  beside(point, gap, text, fontPx, points) {
    const [width, height] = [textWidth(text, fontPx), 1.1 * fontPx];
    const centres = DIRECTIONS.map(([dx, dy]) => {
      const reach = Math.abs(dx * dy) === 1 ? 0.75 * gap : gap;
      return { x: point.x + dx * (reach + width / 2), y: point.y + dy * (reach + height / 2) };
    });
    const away = (from, { x, y }) =>
      Math.hypot(
        Math.max(0, Math.abs(from.x - x) - width / 2),
        Math.max(0, Math.abs(from.y - y) - height / 2),
      );
    const near = points.filter((other) => other !== point && away(other, point) < width + 2 * gap);
    // A name that stood nearer to another node would be read as that one's.
    const isClear = (centre) => near.every((other) => away(other, centre) > away(point, centre));
    return this.place(centres.filter(isClear), width, height);
  }

  #isFree(box) {
    const isInside = box.x - box.width / 2 >= this.limits.left && box.x + box.width / 2 <= this.limits.right;
    return isInside && !this.boxes.some((other) => overlap(box, other));
  }

  /** Takes the first of `centres` that is free, for text that is meant to lie on a span. */
  placeFirst(centres, width, height) {
    const centre = centres.find((each) => this.#isFree({ ...each, width, height }));
    if (centre) this.reserve(centre, width + 4, height);
    return centre;
  }

  /** Takes the best of `centres`, the earlier of equals. */
  place(centres, width, height) {
    let [best, least] = [null, Infinity];
    for (const centre of centres) {
      const box = { ...centre, width, height };
      if (!this.#isFree(box)) continue;
      const hidden = this.segments.reduce((sum, segment) => sum + hiddenLength(segment, box), 0);
      if (hidden < least) [best, least] = [centre, hidden];
      if (least === 0) break;
    }
    if (best) this.reserve(best, width + 4, height);
    return best;
  }
}

function overlap(one, other) {
  return (
    2 * Math.abs(one.x - other.x) < one.width + other.width &&
    2 * Math.abs(one.y - other.y) < one.height + other.height
  );
}

/** How much of a segment the box would hide (Liang-Barsky clipping). */
function hiddenLength({ from, to, length }, box) {
  let [enters, leaves] = [0, 1];
  for (const [axis, size] of [
    ["x", box.width],
    ["y", box.height],
  ]) {
    const [reach, run] = [size / 2 + 2, to[axis] - from[axis] || 1e-9];
    const [one, other] = [(box[axis] - reach - from[axis]) / run, (box[axis] + reach - from[axis]) / run];
    [enters, leaves] = [Math.max(enters, Math.min(one, other)), Math.min(leaves, Math.max(one, other))];
  }
  return Math.max(0, leaves - enters) * length;
}
