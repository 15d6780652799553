// Labels that cover neither each other nor a path. The map is cut into cells, and each label takes
// the best free place: inside its region if there is room, else nearby with a line to it.

import { camera } from "./camera.js";
import { svg, tone } from "./dom.js";

const CELL = 4;
const LONGEST = 22;
const BADGE = 19;

const pen = document.createElement("canvas").getContext("2d", { willReadFrequently: true });

// The cells that `paint` touches.
function cellsOf(paint, columns, rows) {
  pen.resetTransform();
  pen.clearRect(0, 0, columns, rows);
  pen.scale(1 / CELL, 1 / CELL);
  paint();
  const { data } = pen.getImageData(0, 0, columns, rows);
  const cells = new Uint8Array(columns * rows);
  for (let cell = 0; cell < cells.length; cell++) cells[cell] = data[4 * cell + 3] > 0;
  return cells;
}

// A function that counts the marked cells of any rectangle at once.
function counter(cells, columns, rows) {
  const stride = columns + 1;
  const sums = new Int32Array(stride * (rows + 1));
  for (let y = 0; y < rows; y++) {
    for (let x = 0, inRow = 0; x < columns; x++) {
      inRow += cells[y * columns + x];
      sums[(y + 1) * stride + x + 1] = sums[y * stride + x + 1] + inRow;
    }
  }
  return (x, y, w, h) => sums[(y + h) * stride + x + w] - sums[y * stride + x + w] - sums[(y + h) * stride + x] + sums[y * stride + x];
}

// The marked cell nearest to `target`, by default to their centre.
function nearest(cells, columns, target) {
  const marked = [];
  cells.forEach((cell, index) => cell && marked.push([(index % columns) + 0.5, Math.floor(index / columns) + 0.5]));
  if (!marked.length) return null;
  const [x, y] = target ?? [0, 1].map((axis) => marked.reduce((sum, each) => sum + each[axis], 0) / marked.length);
  const gap = (each) => (each[0] - x) ** 2 + (each[1] - y) ** 2;
  return marked.reduce((best, each) => (gap(each) < gap(best) ? each : best));
}

function measured({ text, note = "", badges = [] }, family) {
  const letters = [...text];
  const shown = letters.length > LONGEST ? `${letters.slice(0, LONGEST - 1).join("")}…` : text;
  const widthOf = (words, font) => ((pen.font = `${font} ${family}`), pen.measureText(words).width);
  const width = Math.max(badges.length * BADGE + widthOf(shown, "600 12px"), widthOf(note, "11px") + 2) + 12;
  return { shown, width, height: note ? 36 : 22 };
}

function drawn({ text, note, badges = [], kind, name }, { shown, width, height }, x, y) {
  return svg("g", { class: `label ${kind}`, transform: `translate(${x} ${y})`, "data-region": name },
    svg("title", {}, text),
    svg("rect", { width, height, rx: 6 }),
    badges.map(({ task, done, numbered }, index) =>
      svg("g", { class: `badge ${tone(task)}`, transform: `translate(${12 + index * BADGE} 11)` },
        svg("circle", { r: done || numbered ? 8 : 5.5 }),
        done ? svg("path", { d: "M-4 0l3 3 5-6" }) : numbered && svg("text", { y: 4 }, task))),
    svg("text", { class: "name", x: 6 + badges.length * BADGE, y: 15 }, shown),
    note && svg("text", { class: "note", x: 7, y: 29.5 }, note));
}

// Each label has an `area`, as path data. `lines` and `solids` are the path data to keep clear of.
export function placed(labels, lines, solids) {
  const [columns, rows] = [camera.width, camera.height].map((size) => Math.max(1, Math.floor(size / CELL)));
  Object.assign(pen.canvas, { width: columns, height: rows });
  const cells = (paint) => cellsOf(paint, columns, rows);
  const fillAll = (areas) => areas.forEach((area) => pen.fill(new Path2D(area), "evenodd"));
  const taken = cells(() => {
    Object.assign(pen, { lineWidth: 6, lineJoin: "round", lineCap: "round" });
    pen.stroke(new Path2D(lines.join("")));
    fillAll(solids);
  });
  const claimed = counter(cells(() => fillAll(labels.filter((each) => !each.vast).map((each) => each.area))), columns, rows);
  const vast = counter(cells(() => fillAll(labels.filter((each) => each.vast).map((each) => each.area))), columns, rows);
  const family = getComputedStyle(document.body).fontFamily;
  const [leaders, boxes] = [[], []];

  for (const label of labels) {
    const own = cells(() => fillAll([label.area]));
    const anchor = nearest(own, columns);
    if (!anchor) continue;
    const size = measured(label, family);
    const [w, h] = [size.width, size.height].map((each) => Math.ceil((each + 2) / CELL));
    const [blocked, inside] = [taken, own].map((each) => counter(each, columns, rows));
    const extent = inside(0, 0, columns, rows);
    const roomy = extent > 1.8 * w * h;
    let best = { cost: Infinity };
    for (let y = 0; y + h <= rows; y++) {
      for (let x = 0; x + w <= columns; x++) {
        if (blocked(x, y, w, h)) continue;
        const within = inside(x, y, w, h);
        const foreign = claimed(x, y, w, h) + (label.vast ? 0 : 0.1 * vast(x, y, w, h) - within);
        const away = Math.hypot(Math.max(x - anchor[0], anchor[0] - x - w, 0), Math.max(y - anchor[1], anchor[1] - y - h, 0));
        const offCentre = Math.hypot(x + w / 2 - anchor[0], y + h / 2 - anchor[1]);
        // A label that would hide its own small region stands beside it.
        let misfit = roomy ? 2 - (2 * within) / (w * h) : (3 * within) / extent;
        // Nor may it hide the thin walls and the furniture of a building's map.
        if (label.vast && within < w * h) misfit = 1 + (9 * within) / (w * h);
        const cost = 40 * misfit + (80 * foreign) / (w * h) + (label.vast ? 0.1 : 1) * (away + 0.2 * offCentre);
        if (cost < best.cost) best = { cost, x, y, within };
      }
    }
    if (best.cost === Infinity) continue;
    for (let y = best.y; y < best.y + h; y++) taken.fill(1, y * columns + best.x, y * columns + best.x + w);
    const middle = [best.x + w / 2, best.y + h / 2];
    if (best.within < 0.5 * w * h) {
      const edge = nearest(own, columns, middle);
      const inward = label.vast ? 0 : Math.min(1, 2 / Math.hypot(anchor[0] - edge[0], anchor[1] - edge[1]));
      const [cx, cy] = edge.map((each, axis) => (each + inward * (anchor[axis] - each)) * CELL);
      const d = `M${middle.map((each) => each * CELL)}L${cx},${cy}`;
      leaders.push(svg("g", { class: "leader" }, svg("path", { d, class: "halo" }), svg("path", { d }), label.name && svg("circle", { cx, cy, r: 2.2 })));
    }
    boxes.push(drawn(label, size, best.x * CELL + 1, best.y * CELL + 1));
  }
  return [...leaders, ...boxes];
}
