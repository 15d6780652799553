// What the supervisor is in the middle of: a shape being drawn, or something being moved.
// Each sketch can be `drawn`, and `commit` sends it as a step.

import { camera } from "./camera.js";
import { svg } from "./dom.js";
import { act, change, state } from "./link.js";
import { describeRegion } from "./region_forms.js";
import { vehicleAt } from "./vehicle.js";

const NEAR_PIXELS = 6;

const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
export const isNear = (a, b) => distance(a, b) * camera.scale < NEAR_PIXELS;

// What a single click drops.
function palletSize() {
  const [x0, y0, x1, y1] = state.ground.window;
  return Math.max(camera.snapped(Math.max(x1 - x0, y1 - y0) / 80), camera.roundLength(3));
}

function shapeOf(form, points) {
  if (form === "outline") return points;
  const [from, to = from] = points;
  const half = palletSize();
  if (form === "circle") return { circle: [...from, isNear(from, to) ? half : camera.snapped(distance(from, to))] };
  const [xs, ys] = [0, 1].map((axis) => {
    if (isNear(from, to)) return [from[axis] - half, from[axis] + half].map((each) => camera.snapped(each));
    const low = Math.min(from[axis], to[axis]);
    return [low, Math.max(from[axis], to[axis], camera.snapped(low + camera.roundLength(3)))];
  });
  return { box: [xs[0], ys[0], xs[1], ys[1]] };
}

export class Drawing {
  constructor(tool, form, first) {
    Object.assign(this, { tool, form, points: [first], tip: first });
  }

  // Fix the next point, and say whether the shape is complete.
  add(point) {
    const { points } = this;
    this.tip = point;
    if (this.form !== "outline") return true;
    if (points.length > 2 && [points[0], points.at(-1)].some((each) => isNear(each, point))) return true;
    if (!isNear(points.at(-1), point)) points.push(point);
    return false;
  }

  drawn() {
    const shape = shapeOf(this.form, [...this.points, this.tip]);
    const kind = `draft ${this.tool}`;
    if (shape.circle) {
      const [cx, cy] = camera.toPixels(shape.circle);
      return svg("circle", { class: kind, cx, cy, r: shape.circle[2] * camera.scale });
    }
    const [x0, y0, x1, y1] = shape.box ?? [];
    return svg("path", { class: kind, d: camera.area([shape.box ? [[x0, y0], [x1, y0], [x1, y1], [x0, y1]] : shape]) });
  }

  commit() {
    const shape = shapeOf(this.form, this.form === "outline" ? this.points : [this.points[0], this.tip]);
    return this.tool === "obstacle" ? act("draw", { shape, avoid: true }) : describeRegion(shape);
  }
}

export class RegionMove {
  constructor(name) {
    Object.assign(this, { name, offset: [0, 0] });
  }

  drawn() {
    const { rings } = state.ground.regions.find(({ name }) => name === this.name);
    const [dx, dy] = this.offset.map((each) => each * camera.scale);
    return svg("path", { class: "draft", d: camera.area(rings), transform: `translate(${dx} ${-dy})` });
  }

  commit() {
    const [dx, dy] = this.offset;
    return Boolean(dx || dy) && act("move", { name: this.name, dx, dy });
  }
}

// One corner of a region's bounding box is moved, and the opposite one stays.
export class RegionResize {
  constructor(name, corner) {
    const { rings, bounds } = state.ground.regions.find((region) => region.name === name);
    Object.assign(this, { name, corner, rings, from: bounds, offset: [0, 0] });
  }

  get bounds() {
    const [bounds, least] = [[...this.from], camera.roundLength(6)];
    this.corner.forEach((side, axis) => {
      if (!this.offset[axis]) return;
      const moved = camera.snapped(bounds[side] + this.offset[axis]);
      bounds[side] = side < 2 ? Math.min(moved, bounds[side + 2] - least) : Math.max(moved, bounds[side - 2] + least);
    });
    return bounds;
  }

  drawn() {
    const { from, bounds } = this;
    const stretched = (point) => point.map((each, axis) =>
      bounds[axis] + ((each - from[axis]) * (bounds[axis + 2] - bounds[axis])) / (from[axis + 2] - from[axis]));
    return svg("path", { class: "draft", d: camera.area(this.rings.map((ring) => ring.map(stretched))) });
  }

  commit() {
    return this.offset.some(Boolean) && act("resize", { name: this.name, bounds: this.bounds });
  }
}

export class StartMove {
  constructor() {
    Object.assign(this, { from: state.mission.scene.trail[0], offset: [0, 0], degrees: null });
  }

  turn(degrees) {
    this.degrees = ((this.degrees ?? Math.round((this.from[2] * 180) / Math.PI)) + degrees) % 360;
  }

  aimAt([x, y]) {
    this.degrees = Math.round((Math.atan2(y - this.from[1], x - this.from[0]) * 180) / Math.PI);
  }

  get place() {
    return this.offset.map((each, axis) => (each ? camera.snapped(this.from[axis] + each) : this.from[axis]));
  }

  drawn() {
    const heading = this.degrees === null ? this.from[2] : (this.degrees * Math.PI) / 180;
    return svg("g", { class: "ghost" }, vehicleAt([...this.place, heading]));
  }

  commit() {
    if (this.degrees === null && !this.offset.some(Boolean)) return false;
    return change(`move-start ${this.place.join(" ")}${this.degrees === null ? "" : ` ${this.degrees} deg`}`);
  }
}
