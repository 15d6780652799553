// The setup page's map: a click places the start and then goals, and a drag moves them.

import { camera } from "./camera.js";
import { byId, fill, svg, tone } from "./dom.js";
import { pixelsOf, zoomByGestures } from "./gestures.js";
import { addGoal, changed, hasMission, onChange, state } from "./setup_state.js";

const DRAG_PIXELS = 5;
const GRIP_PIXELS = 16;
const map = byId("map");

const at = (point) => `translate(${camera.toPixels(point).map((each) => each.toFixed(1))})`;
const snapped = (point) => point.map((each) => camera.snapped(each));

function drawGround() {
  const { view, entries } = state;
  map.classList.toggle("bounded", Boolean(view.workspace));
  fill(byId("floor"), view.workspace && svg("path", { d: camera.area(view.workspace) }));
  fill(byId("walls"), view.regions.map(({ name, rings }) => {
    const goal = entries.goals.findIndex((each) => !each.circle && each.name === name);
    const kind = goal >= 0 ? `visited ${tone(goal + 1)}` : entries.allowed.includes(name) && "allowed";
    return svg("path", { class: kind, d: camera.area(rings) }, svg("title", {}, name));
  }));
  const length = camera.roundLength(110);
  const [pixels, y] = [length * camera.scale, camera.height - 10];
  fill(byId("scale"), svg("path", { d: `M12 ${y - 5}v5h${pixels}v-5` }), svg("text", { x: 12 + pixels / 2, y: y - 5 }, `${length} m`));
}

function goalElement({ name, circle }, index) {
  const { fault, warning } = state.found.goals?.[index] ?? {};
  const kind = `place ${tone(index + 1)} ${fault || warning ? "faulty" : ""}`;
  const radius = circle ? Math.max(4, circle[2] * camera.scale) : Infinity;
  const label = svg("text", { y: radius > 24 ? 4 : -radius - 5 }, state.entries.any_order ? name : `${index + 1}. ${name}`);
  if (!circle) return svg("g", { class: kind, transform: at(state.view.regions.find((each) => each.name === name).inside) }, label);
  return svg("g", { class: kind, transform: at(circle), "data-place": index },
    svg("circle", { class: "grip", r: GRIP_PIXELS }),
    svg("circle", { r: radius }),
    label);
}

function startElement(start) {
  const { body_radius, least_error, start_fault } = state.found;
  const body = (body_radius ?? 0) * camera.scale;
  const margin = body + (least_error ?? 0) * camera.scale;
  const stalk = Math.max(margin, GRIP_PIXELS) + 18;
  return svg("g", { class: `place start ${start_fault ? "faulty" : ""}`, transform: `${at(start)} rotate(${-start[2]})`, "data-place": "start" },
    svg("path", { class: "stalk", d: `M0 0H${stalk}` }),
    svg("circle", { class: "margin", r: margin }),
    svg("circle", { r: body }),
    svg("path", { class: "dart", d: "M11 0-8 7.5-4 0-8-7.5z" }),
    svg("g", { "data-place": "heading" }, svg("circle", { class: "grip", cx: stalk, r: GRIP_PIXELS }), svg("circle", { class: "knob", cx: stalk, r: 6 })),
    svg("circle", { class: "grip", r: GRIP_PIXELS }));
}

let groundShown;

function draw() {
  const { width, height } = byId("frame").getBoundingClientRect();
  if (!state.entries || !width || !height) return;
  const { start, goals, allowed } = state.entries;
  Object.assign(camera, { width, height, home: state.view.window });
  if (!camera.moved) camera.fit();
  // A large map is slow to draw, and most changes leave it as it is.
  const ground = JSON.stringify([camera, allowed, goals.map(({ name, circle }) => circle ? "" : name)]);
  if (ground !== groundShown) drawGround();
  groundShown = ground;
  fill(byId("places"), goals.map(goalElement), start && startElement(start));
}

function look(change) {
  change();
  draw();
}

const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
const positionOf = (place) => (place === "start" ? state.entries.start : state.entries.goals[place]?.circle);

function drag({ place, from, was }, pixels) {
  const [x, y] = camera.toMetres(pixels);
  if (place === "heading") {
    const { start } = state.entries;
    start[2] = 5 * Math.round((Math.atan2(y - start[1], x - start[0]) * 180) / Math.PI / 5);
  } else {
    const [x0, y0] = camera.toMetres(from);
    positionOf(place).splice(0, 2, ...snapped([was[0] + x - x0, was[1] + y - y0]));
  }
  changed();
}

let press = null;

map.addEventListener("pointerdown", (event) => {
  if (event.button > 0) return;
  map.setPointerCapture(event.pointerId);
  const [place, from] = [event.target.closest("[data-place]")?.dataset.place, pixelsOf(map, event)];
  press = { place, from, latest: from, was: positionOf(place)?.slice(), dragged: false };
});

map.addEventListener("pointermove", (event) => {
  const pixels = pixelsOf(map, event);
  if (!press || !(press.dragged ||= distance(press.from, pixels) > DRAG_PIXELS)) return;
  if (press.place) drag(press, pixels);
  else look(() => camera.pan(pixels[0] - press.latest[0], pixels[1] - press.latest[1]));
  press.latest = pixels;
});

map.addEventListener("pointerup", (event) => {
  const isClick = press && !press.dragged && !press.place;
  press = null;
  if (!isClick) return;
  const point = snapped(camera.toMetres(pixelsOf(map, event)));
  if (state.entries.start && hasMission()) return addGoal(point);
  state.entries.start = [...point, state.entries.start?.[2] ?? 0];
  changed();
});

map.addEventListener("pointercancel", () => (press = null));
zoomByGestures(map, draw, () => (press = null));

byId("zoom-in").onclick = () => look(() => camera.zoom(1.4));
byId("zoom-out").onclick = () => look(() => camera.zoom(1 / 1.4));
byId("zoom-fit").onclick = () => look(() => camera.fit());

new ResizeObserver(draw).observe(byId("frame"));
onChange(draw);

export const middleOfView = () => snapped(camera.centre);
