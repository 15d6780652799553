// Small signs on the map and in its legend.

import { svg } from "./dom.js";

const ring = (radius) => `M${-radius} 0a${radius} ${radius} 0 1 0 ${2 * radius} 0a${radius} ${radius} 0 1 0 ${-2 * radius} 0`;
const MARKS = {
  stopped: "M-4-4h8v8h-8z",
  crashed: "M-4.5-4.5l9 9M4.5-4.5l-9 9",
  change: "M0-8l8 8-8 8-8-8z",
  look: ring(4.5),
  cause: ring(20),
};

export const at = ([x, y]) => `translate(${x.toFixed(1)} ${y.toFixed(1)})`;
export const square = ([x, y], half) => `M${x - half} ${y - half}h${2 * half}v${2 * half}h${-2 * half}z`;
export const mark = (kind, pixels, ...title) => svg("path", { class: `mark ${kind}`, d: MARKS[kind], transform: at(pixels) }, title);
