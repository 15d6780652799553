// The pointer and the keyboard on the map. Whatever one can do, so can the other.

import { camera } from "./camera.js";
import { byId, fill, svg } from "./dom.js";
import { pixelsOf, zoomByGestures } from "./gestures.js";
import { hint } from "./hints.js";
import { BUSY, act, canChange, publish, state, watch } from "./link.js";
import { editChance } from "./region_forms.js";
import { roleOf } from "./regions.js";
import "./scene.js";
import { Drawing, RegionMove, RegionResize, StartMove, isNear } from "./sketches.js";

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
const TURNS = { "[": 5, "]": -5, q: 5, e: -5 };
// The corners of a bounding box, each as the indices of its x and y in the bounds.
const CORNERS = [[0, 1], [2, 1], [0, 3], [2, 3]];
const ZOOMS = { "+": 1.4, "=": 1.4, "-": 1 / 1.4 };

const map = byId("map");
const toolButtons = [...document.querySelectorAll("[data-tool]")];

let tool = "select";
let sketch = null;
let sending = false;
let cursor = null; // Where the keyboard draws.
let press = null;

const snapped = (point) => point.map((each) => camera.snapped(each));

const lockedName = () => (roleOf(state.selected?.region)?.locked ? state.selected.region : null);
const isOutline = () => sketch instanceof Drawing && sketch.form === "outline";
const isOnMap = ([x, y]) => x >= 0 && y >= 0 && x <= camera.width && y <= camera.height;

function resizeHandles(name) {
  const { bounds } = state.ground.regions.find((region) => region.name === name);
  return CORNERS.map((corner, index) => {
    const [x, y] = camera.toPixels(corner.map((side) => bounds[side]));
    // A handle lies outside its corner, so that a small region can still be grabbed.
    const [outX, outY] = [corner[0] ? 1 : -1, corner[1] > 1 ? -1 : 1];
    return svg("g", { class: `resize ${outX === outY ? "falling" : "rising"}`, "data-corner": index, transform: `translate(${x} ${y}) scale(${outX} ${outY})` },
      svg("rect", { class: "grip", width: 22, height: 22, x: -2, y: -2 }),
      svg("rect", { width: 8, height: 8 }));
  });
}

function render() {
  if (!state.mission?.scene) return;
  for (const button of toolButtons) {
    button.setAttribute("aria-pressed", button.dataset.tool === tool);
    button.disabled = button.dataset.tool !== "select" && !canChange();
  }
  map.dataset.tool = tool;
  byId("shape").hidden = tool === "select";
  byId("hint").textContent = hint(tool, cursor);
  byId("hint").classList.toggle("previewed", Boolean(state.preview));
  const role = canChange() && !state.preview && roleOf(state.selected?.region);
  byId("remove").hidden = !role || role.locked;
  byId("edit-chance").hidden = !role?.chance || role.chance.there !== null;
  byId("drop-corner").hidden = !isOutline() || sending;
  fill(byId("handles"), role && !role.locked && !sketch && resizeHandles(role.name));
  const cross = cursor && svg("path", { class: "cursor", d: "M-14 0h10M4 0h10M0-14v10M0 4v10", transform: `translate(${camera.toPixels(cursor)})` });
  fill(byId("sketch"), sketch?.drawn(), cross);
}

function choose(chosen, byKeyboard = false) {
  [tool, sketch, press] = [chosen, null, null];
  cursor = chosen !== "select" && byKeyboard ? snapped(camera.centre) : null;
  if (chosen !== "select") {
    publish({ playing: false, selected: null, preview: null });
    map.focus({ preventScroll: !byKeyboard });
  }
  render();
}

// The sketch stays on the map until the answer is there.
async function commit() {
  const made = sketch;
  sending = true;
  render();
  const taken = await made.commit();
  sending = false;
  // An outline is too much work to lose. One that was refused can be mended.
  if (sketch === made && (taken || !isOutline())) sketch = null;
  if (taken && made instanceof Drawing) choose("select");
  render();
}

function setPoint(point) {
  if (!sketch) sketch = new Drawing(tool, byId("shape").value, point);
  else if (sketch.add(point)) commit();
}

function dropCorner() {
  sketch.points.pop();
  if (!sketch.points.length) sketch = null;
  render();
}

function subjectOf(target) {
  if (target.closest(".resize")) return state.selected;
  if (target.closest("#vehicle")) return state.mission.phase === "planning" ? { start: true } : null;
  const region = target.closest("[data-region]")?.dataset.region;
  return region === undefined ? null : { region };
}

const moveOf = ({ start, region }) => (start ? new StartMove() : new RegionMove(region));

function look(change) {
  change();
  publish({ camera });
}

map.addEventListener("pointerdown", (event) => {
  if (event.button > 0 || !event.isPrimary) return;
  const pixels = pixelsOf(map, event);
  press = { pixels, point: camera.toMetres(pixels), dragged: false };
  map.setPointerCapture(event.pointerId);
  if (sending) {
    if (tool !== "select" || subjectOf(event.target)) publish({ notice: BUSY });
    return;
  }
  cursor = null;
  if (tool !== "select") {
    if (!sketch) setPoint(snapped(press.point));
  } else {
    const subject = subjectOf(event.target);
    const element = [...byId("regions").children].find((each) => each.dataset.region === subject?.region);
    // Walls are what one grabs to pan, so they move only once they are selected, and locked ones never.
    const grabbed = subject && canChange() && !element?.matches(".locked, .anchored:not(.selected)");
    const corner = CORNERS[event.target.closest(".resize")?.dataset.corner];
    Object.assign(press, { subject, element, grabbed, corner, turns: Boolean(event.target.closest(".handle")) });
    sketch = null;
  }
  render();
});

map.addEventListener("pointermove", (event) => {
  const pixels = pixelsOf(map, event);
  const point = camera.toMetres(pixels);
  if (press) press.dragged ||= !isNear(press.point, point);
  if (sketch instanceof Drawing && !sending) {
    sketch.tip = snapped(point);
  } else if (press?.dragged && press.grabbed) {
    if (state.playing) publish({ playing: false });
    sketch ??= press.corner ? new RegionResize(press.subject.region, press.corner) : moveOf(press.subject);
    if (press.turns) sketch.aimAt(point);
    else sketch.offset = snapped([point[0] - press.point[0], point[1] - press.point[1]]);
  } else if (press?.dragged) {
    look(() => camera.pan(pixels[0] - press.pixels[0], pixels[1] - press.pixels[1]));
    press.pixels = pixels;
  } else return;
  render();
});

map.addEventListener("pointerup", (event) => {
  const ended = press;
  press = null;
  if (!ended || sending) return;
  if (sketch && tool === "select" && !isOnMap(pixelsOf(map, event))) {
    sketch = null;
    publish({ notice: "that was dropped outside the map, so it stays where it was" });
  } else if (sketch instanceof Drawing) {
    setPoint(snapped(camera.toMetres(pixelsOf(map, event))));
  } else if (tool === "select" && (sketch || !ended.dragged)) {
    publish({ selected: ended.subject });
    (ended.subject?.start ? byId("vehicle") : (ended.element ?? map)).focus({ preventScroll: true });
    if (sketch) commit();
  }
  render();
});

map.addEventListener("pointercancel", () => sending || choose(tool));

zoomByGestures(map, () => publish({ camera }), () => {
  press = null;
  if (!sending && !(isOutline() && sketch.points.length > 1)) sketch = null;
});

map.addEventListener("focusin", ({ target }) => {
  const subject = subjectOf(target);
  if (press || tool !== "select" || JSON.stringify(subject) === JSON.stringify(state.selected ?? null)) return;
  if (!sending) sketch = null;
  publish({ selected: subject });
});

// Carry out a key, and say whether it meant anything.
function obey({ key, shiftKey }) {
  const { selected } = state;
  const stride = camera.roundLength(10) * (shiftKey ? 5 : 1);
  const shifted = (point) => snapped(point.map((each, axis) => each + ARROWS[key][axis] * stride));
  const editing = !sending && canChange();
  const erases = key === "Delete" || key === "Backspace";
  if (key in ZOOMS) look(() => camera.zoom(ZOOMS[key]));
  else if (key === "0") look(() => camera.show(state.ground.whole));
  else if (key === "Escape" && !sending) {
    if (!sketch) map.focus();
    choose(sketch ? tool : "select", Boolean(cursor));
  } else if (editing && tool !== "select" && (key in ARROWS || key === "Enter" || key === " ")) {
    cursor ??= snapped(camera.centre);
    if (key in ARROWS) cursor = shifted(cursor);
    else setPoint(cursor);
    if (sketch) sketch.tip = cursor;
    const [x, y] = camera.toPixels(cursor);
    if (!isOnMap([x, y])) look(() => camera.pan(camera.width / 2 - x, camera.height / 2 - y));
  } else if (editing && isOutline() && erases) dropCorner();
  else if (editing && lockedName() && erases) publish({ notice: `the scenario locks ${lockedName()}, so it cannot be removed` });
  else if (editing && selected?.region && !lockedName() && key.toLowerCase() === "r") sketch = new RegionResize(selected.region, CORNERS[3]);
  else if (editing && selected && !lockedName() && key in ARROWS) {
    sketch ??= moveOf(selected);
    sketch.offset = shifted(sketch.offset);
  } else if (editing && selected?.start && key.toLowerCase() in TURNS) {
    sketch ??= moveOf(selected);
    sketch.turn(TURNS[key.toLowerCase()] * (shiftKey ? 9 : 1));
  } else if (editing && sketch && key === "Enter") commit();
  else if (!byId("remove").hidden && erases) byId("remove").click();
  else if (key in ARROWS) look(() => camera.pan(-60 * ARROWS[key][0], 60 * ARROWS[key][1]));
  else return false;
  return true;
}

map.addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey || !obey(event)) return;
  event.preventDefault();
  render();
});

// A click that no pointer made has a `detail` of 0.
for (const button of toolButtons) button.onclick = (event) => choose(button.dataset.tool, event.detail === 0);
byId("shape").onchange = () => {
  sketch = null;
  render();
};
byId("remove").onclick = () => act("remove", { name: state.selected.region });
byId("edit-chance").onclick = () => editChance(roleOf(state.selected.region));
byId("drop-corner").onclick = dropCorner;
byId("zoom-in").onclick = () => look(() => camera.zoom(ZOOMS["+"]));
byId("zoom-out").onclick = () => look(() => camera.zoom(ZOOMS["-"]));
byId("zoom-fit").onclick = () => look(() => camera.show(state.ground.whole));

// A step, perhaps from another tab, may take away what was selected or being moved.
watch(["mission", "online"], ({ selected, ground, mission }) => {
  const stays = selected?.start ? mission.phase === "planning" : ground?.regions.some(({ name }) => name === selected?.region);
  if (!canChange()) [tool, cursor] = ["select", null];
  if (!canChange() || sending || !(sketch instanceof Drawing)) sketch = null;
  if (!ground?.regions.some(({ name }) => name === press?.subject?.region) && !press?.subject?.start && press) press.grabbed = false;
  if (selected && !stays) publish({ selected: null });
});
watch(["mission", "online", "selected", "preview", "camera"], render);
