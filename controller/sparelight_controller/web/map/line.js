// A polyline in pixels. Every span is one, whether it is straight, bowed or follows its route.

import { boundsOf } from "./positions.js";

const BOW_SEGMENTS = 16;
const FINEST_PX = 1.5;
const LONGEST_MITRE = 2;

const round = (number) => Math.round(number * 10) / 10;
export const pair = ({ x, y }) => `${round(x)},${round(y)}`;
export const distance = (one, other) => Math.hypot(one.x - other.x, one.y - other.y);
export const moved = ({ x, y }, direction, by) => ({ x: x + direction.x * by, y: y + direction.y * by });

const between = (from, to, share) => moved(from, { x: to.x - from.x, y: to.y - from.y }, share);

function normalOf(from, to) {
  const length = distance(from, to) || 1;
  return { x: (from.y - to.y) / length, y: (to.x - from.x) / length };
}

export class Line {
  constructor(points) {
    [this.from, this.to] = [points[0], points.at(-1)];
    this.points = [this.from];
    for (const point of points.slice(1, -1)) {
      const gap = Math.min(distance(point, this.points.at(-1)), distance(point, this.to));
      if (gap >= FINEST_PX) this.points.push(point);
    }
    this.points.push(this.to);
    this.length = 0;
    this.segments = this.points.slice(1).map((to, place) => {
      const from = this.points[place];
      const segment = {
        from,
        to,
        start: this.length,
        length: distance(from, to),
        normal: normalOf(from, to),
      };
      this.length += segment.length;
      return segment;
    });
    this.middle = this.at(0.5);
    this.bounds = boundsOf(this.points);
  }

  #segmentAt(share) {
    return this.segments.findLast(({ start }) => start <= share * this.length) ?? this.segments[0];
  }

  normalAt(share) {
    return this.#segmentAt(share).normal;
  }

  /** The point at `share` of the way along, and `aside` pixels to the side. */
  at(share, aside = 0) {
    const { from, to, start, length, normal } = this.#segmentAt(share);
    return moved(between(from, to, (share * this.length - start) / (length || 1)), normal, aside);
  }

  /** Its points, `aside` pixels to the side. */
  beside(aside) {
    return this.points.map((point, place) => {
      const [before, after] = [this.segments[place - 1], this.segments[place]];
      const [one, other] = [(before ?? after).normal, (after ?? before).normal];
      const mitre = Math.min(LONGEST_MITRE, 1 / (1 + one.x * other.x + one.y * other.y));
      return moved(point, moved(one, other, 1), aside * Math.abs(mitre));
    });
  }

  path(aside = 0, isReversed = false) {
    const points = aside ? this.beside(aside) : this.points;
    return `M${(isReversed ? points.toReversed() : points).map(pair).join("L")}`;
  }

  /** A line with the same ends, whose middle is `bow` pixels to the side. */
  bowed(bow) {
    if (!bow) return this;
    const even = Array.from({ length: BOW_SEGMENTS - 1 }, (_, place) => (place + 1) / BOW_SEGMENTS);
    const corners = this.segments.slice(1).map(({ start }) => start / this.length);
    const shares = [...even, ...corners].sort((one, other) => one - other);
    const normal = normalOf(this.from, this.to);
    const inner = shares.map((share) => moved(this.at(share), normal, 4 * share * (1 - share) * bow));
    return new Line([this.from, ...inner, this.to]);
  }

  /** Infinite for a point that is plainly more than `reach` away, which spares the work. */
  distanceTo(point, reach) {
    const { left, top, width, height } = this.bounds;
    const outside = Math.max(left - point.x, point.x - left - width, top - point.y, point.y - top - height);
    if (outside > reach) return Infinity;
    let least = Infinity;
    for (const { from, to, length } of this.segments) {
      const along = (point.x - from.x) * (to.x - from.x) + (point.y - from.y) * (to.y - from.y);
      const share = Math.max(0, Math.min(1, along / (length ** 2 || 1)));
      least = Math.min(least, distance(point, between(from, to, share)));
    }
    return least;
  }
}
