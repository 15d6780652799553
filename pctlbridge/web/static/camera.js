// Between the scenario's metres and the map's pixels. SVG's own transforms lose large coordinates.

const MOST_ZOOM = 200;

export const camera = {
  width: 0,
  height: 0,
  scale: 1,
  centre: [0, 0],
  home: [0, 0, 1, 1],
  moved: false,

  toPixels([x, y]) {
    return [this.width / 2 + (x - this.centre[0]) * this.scale, this.height / 2 - (y - this.centre[1]) * this.scale];
  },

  toMetres([x, y]) {
    return [this.centre[0] + (x - this.width / 2) / this.scale, this.centre[1] - (y - this.height / 2) / this.scale];
  },

  // A round length of about so many pixels: 1, 2 or 5 times a power of ten.
  roundLength(pixels) {
    const wanted = pixels / this.scale;
    const power = 10 ** Math.floor(Math.log10(wanted));
    return Number((power * [5, 2, 1].find((factor) => factor === 1 || factor * power <= wanted)).toPrecision(1));
  },

  // With no more digits than the hand can mean.
  snapped(metres) {
    const grain = this.roundLength(3);
    return Number((Math.round(metres / grain) * grain).toFixed(Math.max(0, Math.ceil(-Math.log10(grain)))));
  },

  get homeScale() {
    const [x0, y0, x1, y1] = this.home;
    return Math.min(this.width / (x1 - x0), this.height / (y1 - y0));
  },

  fit() {
    const [x0, y0, x1, y1] = this.home;
    Object.assign(this, { centre: [(x0 + x1) / 2, (y0 + y1) / 2], scale: this.homeScale, moved: false });
  },

  // Show a box that may be larger than `home`.
  show([x0, y0, x1, y1]) {
    if (String([x0, y0, x1, y1]) === String(this.home)) return this.fit();
    const scale = 0.94 * Math.min(this.width / (x1 - x0), this.height / (y1 - y0));
    Object.assign(this, { centre: [(x0 + x1) / 2, (y0 + y1) / 2], scale, moved: true });
  },

  pan(dx, dy) {
    this.centre = this.toMetres([this.width / 2 - dx, this.height / 2 - dy]);
    this.moved = true;
  },

  zoom(factor, about = [this.width / 2, this.height / 2]) {
    const fixed = this.toMetres(about);
    this.scale = Math.min(Math.max(this.scale * factor, this.homeScale / 10), this.homeScale * MOST_ZOOM);
    const [x, y] = this.toPixels(fixed);
    this.pan(about[0] - x, about[1] - y);
  },

  line(points) {
    return "M" + points.map((point) => this.toPixels(point).map((each) => each.toFixed(1))).join("L");
  },

  area(rings) {
    return rings.map((ring) => `${this.line(ring)}Z`).join("");
  },
};
