// The key to the map, with the counts of the simulated runs.

import { byId, fill, html, svg } from "./dom.js";
import { current, state } from "./link.js";
import { mark } from "./marks.js";
import { riskClass } from "./route.js";

const ENDINGS = { done: "finish", stopped: "declare a stop", crashed: "crash or break a rule" };
const BARS = { wall: "walls", barred: "forbidden", sometimes: "forbidden at times", unseen: "may be there" };

const key = (sample, ...words) => html("span", {}, svg("svg", { viewBox: "-12 -8 24 16", "aria-hidden": "true" }, sample), words);
const stroke = (kind, attributes) => svg("path", { class: kind, d: "M-10 0H10", ...attributes });
const swatch = (kind) => svg("g", { class: `region ${kind}` }, ["tint", "hatch"].map((part) => svg("path", { class: part, d: "M-10-7h20v14h-20z" })));

function counts(runs) {
  const { figure, phase, scene } = state.mission;
  if (runs?.earlier) return !scene.follows_paths && key(stroke("run done"), "where the vehicle may go");
  if (!runs?.counts) {
    const failure = current("runs")?.error;
    const isDue = figure.exact !== "0" && !runs && ["planning", "driving"].includes(phase);
    return isDue && (failure ? `No runs can be drawn: ${failure}` : "Simulating runs…");
  }
  const ending = ([kind, words]) => {
    const text = [html("b", { "data-ending": kind }, runs.counts[kind].toLocaleString("en")), ` ${words}`];
    if (scene.follows_paths) return html("span", {}, text);
    return key([svg("path", { class: `run ${kind}`, d: `M-12 0H${kind === "done" ? 12 : 4}` }), kind !== "done" && mark(kind, [6, 0])], text);
  };
  return [html("span", {}, `Of ${runs.runs.toLocaleString("en")} simulated runs${runs.previewed ? ", if accepted" : ""}:`), Object.entries(ENDINGS).map(ending)];
}

const marginKeys = ({ margins }) => [
  html("span", {}, "Margin, and the risk of leaving it on a stretch:"),
  margins.map(({ radius, risk, percent }) =>
    key(stroke(`margin ${riskClass(risk)}`, { "stroke-width": 10, d: "M-7 0H7" }), `${radius} m, ${risk ? percent : "none"}`)),
];

const routeKeys = ({ paths, looks, stops }) => [
  key(stroke("route usual"), "route"),
  paths.some((path) => !path.usual) && key(stroke("route"), "route for another case"),
  looks.length > 0 && key(mark("look", [0, 0]), "looks"),
  stops.length > 0 && key(mark("stopped", [0, 0]), "may give up"),
];

export function drawLegend(runs, regions, route) {
  const { stage, scene } = state.mission;
  byId("legend").classList.toggle("preview", Boolean(runs?.previewed));
  byId("legend").classList.toggle("of-route", scene.follows_paths);
  fill(byId("legend"),
    html("p", {}, counts(runs)),
    route?.margins.length > 0 && html("p", { id: "margin-keys" }, marginKeys(route)),
    html("p", {},
      route && routeKeys(route),
      Object.entries(BARS).map(([kind, words]) => regions.some(({ bar }) => bar.startsWith(kind)) && key(swatch(kind), words)),
      current("reason")?.content?.place && key(svg("g", { transform: "scale(.35)" }, mark("cause", [0, 0])), "the place of the cause"),
      stage > 0 && key(stroke("driven"), "driven"),
      scene.changes.length > 0 && key(mark("change", [0, 0]), "change under way")));
}
