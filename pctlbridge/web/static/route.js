// The routes of a robot that follows paths, with their margins coloured by risk.

import { camera } from "./camera.js";
import { byId, fill, svg } from "./dom.js";
import { state } from "./link.js";
import { mark } from "./marks.js";

const RISK_STEPS = [0, 0.003, 0.01, 0.05];

export const riskClass = (risk) => `risk-${RISK_STEPS.filter((step) => risk > step).length}`;

// The margins come in order of risk, so the riskiest are on top.
function marginElement({ paths }, { radius, risk }, index) {
  const stretches = paths.flatMap((path) => path.stretches).filter(({ margin }) => margin === index);
  const d = stretches.map(({ points }) => camera.line(points)).join("");
  return svg("path", { class: `margin ${riskClass(risk)}`, "stroke-width": Math.max(2 * radius * camera.scale, 5), d });
}

export function drawRoute(route, previewed) {
  const pointedAt = (!previewed && route?.branches[state.branch]?.paths) || [];
  byId("route").classList.toggle("preview", previewed);
  fill(byId("margins"), route?.margins.map((margin, index) => marginElement(route, margin, index)));
  fill(byId("route"),
    route?.paths.map(({ points, usual }, index) =>
      svg("path", { class: `route ${usual ? "usual" : "branch"} ${pointedAt.includes(index) ? "pointed-at" : ""}`, d: camera.line(points) })),
    route?.looks.map((point) => mark("look", camera.toPixels(point))),
    route?.stops.map((point) => mark("stopped", camera.toPixels(point))));
}
