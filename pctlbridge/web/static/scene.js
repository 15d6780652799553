// Drawing the map: the regions, the route or the simulated runs, and the labels.

import { camera } from "./camera.js";
import { byId, fill, svg } from "./dom.js";
import { placed } from "./labels.js";
import { drawLegend } from "./legend.js";
import { current, hasDrivenTo, isStill, publish, state, watch } from "./link.js";
import { mark, square } from "./marks.js";
import { stepMilliseconds, stepName } from "./player.js";
import { regionElement, regionsOf } from "./regions.js";
import { drawRoute } from "./route.js";
import { bodyPixels, changePlaces, drawVehicle, moveVehicle } from "./vehicle.js";

const MOST_LABELS = 40;
const SMALL_REGION = 8000; // In square pixels. A label on such a region would hide much of it.
const FATES = { planning: "start", complete: "complete", stopped: "declared stop", broken: "lost" };

let plannedAt = 0; // The revision since which the vehicle has only driven.

const shownScene = () => state.preview?.scene ?? state.enRoute ?? state.mission.scene;

// The runs on show. Those of an earlier stage serve until the vehicle has stood long enough.
function shownRuns() {
  const { preview, runs, mission } = state;
  if (preview && "runs" in preview) return { ...preview.runs, previewed: true };
  if (current("runs")) return runs.content;
  const following = mission.phase === "driving" && mission.steps.at(-1).kind === "drive" && runs?.revision >= plannedAt;
  return following ? { ...runs.content, earlier: true } : null;
}

function runElements(runs, kind = "") {
  const paths = runs?.paths ?? [];
  const failed = paths.filter(({ ending }) => ending !== "done");
  return svg("g", { class: kind },
    paths.map(({ ending, points }) => svg("path", { class: `run ${ending}`, d: camera.line(points) })),
    failed.map(({ ending, points }) => mark(ending, camera.toPixels(points.at(-1)))));
}

// A task's badge stands on each of its goals, and once it is done, a tick on those entered. For
// tasks in any order it has no number, which would be read as the order of the visits.
function badgesOf({ goal_of, entered_for }) {
  const isOpen = (task) => state.enRoute || !state.mission.tasks[task - 1]?.done;
  const badge = (task) => ({ task, done: entered_for.includes(task), numbered: state.mission.order !== "any" });
  return goal_of.filter((task) => isOpen(task) || entered_for.includes(task)).slice(0, 4).map(badge);
}

function drawLabels(regions, runs, route, scaleBar) {
  const { scene, phase } = state.mission;
  const paths = runs?.paths ?? [];
  const vehicle = square(camera.toPixels(scene.trail.at(-1)), Math.max(bodyPixels(), 13) + 2);
  const changes = changePlaces().map(({ stage, pixels }) => ({ text: `changed at ${stepName(scene)} ${stage}`, kind: "change", area: square(pixels, 8) }));
  const fate = !state.enRoute && FATES[phase];
  const weight = (region) => (region.goal_of.length ? 0 : region.bar && !region.vast ? 1 : 2);
  const named = regions.toSorted((a, b) => weight(a) - weight(b)).slice(0, MOST_LABELS).map((region) => ({
    ...region,
    text: region.name,
    kind: region.goal_of.length && !region.chance ? "goal" : region.bar,
    badges: badgesOf(region),
  }));
  const labels = [...named, ...(fate ? [{ text: fate, kind: phase, area: vehicle }] : []), ...changes];
  const ends = paths.filter(({ ending }) => ending !== "done").map(({ points }) => square(camera.toPixels(points.at(-1)), 7));
  const small = regions.filter(({ size, goal_of }) => size * camera.scale ** 2 < SMALL_REGION / (goal_of.length ? 3 : 1));
  const lines = [scene.trail, ...[...paths, ...(route?.paths ?? [])].map(({ points }) => points)].map((points) => camera.line(points));
  fill(byId("labels"), placed(labels, lines, [vehicle, scaleBar, ...ends, ...[...changes, ...small].map(({ area }) => area)]));
  byId("labels").setAttribute("aria-busy", false);
}

function drawScale() {
  const length = camera.roundLength(110);
  const [pixels, y] = [length * camera.scale, camera.height - 10];
  const bar = `M12 ${y - 5}v5h${pixels}v-5`;
  fill(byId("scale"), svg("path", { d: bar, class: "halo" }), svg("path", { d: bar }), svg("text", { x: 12 + pixels / 2, y: y - 5 }, `${length} m`));
  return `M6 ${y - 20}h${pixels + 12}v30H6z`;
}

let labelling;

function draw() {
  const { width, height } = byId("frame").getBoundingClientRect();
  if (!state.mission?.scene || !width || !height) return;
  Object.assign(camera, { width, height, home: state.ground.window });
  if (!camera.moved) camera.fit();
  const [scene, runs, { workspace }] = [shownScene(), shownRuns(), state.ground];
  const regions = regionsOf(scene);
  const faded = runs?.previewed ? current("runs")?.content : null;
  const cause = !state.preview && current("reason")?.content?.place;
  byId("map").classList.toggle("bounded", Boolean(workspace));
  fill(byId("floor"), workspace && svg("path", { d: camera.area(workspace) }));
  fill(byId("regions"), regions.map(regionElement));
  fill(byId("runs"),
    runElements(faded, "faded"),
    runElements(runs, runs?.previewed ? "preview" : runs?.earlier ? "earlier" : ""),
    cause && mark("cause", camera.toPixels(cause)));
  drawRoute(scene.route, Boolean(state.preview?.scene));
  drawVehicle();
  drawLegend(runs, regions, scene.route);
  const scaleBar = drawScale();
  // Placing labels is the slow part, so the browser first shows the figure and the rest.
  clearTimeout(labelling);
  byId("labels").setAttribute("aria-busy", true);
  labelling = setTimeout(() => drawLabels(regions, runs, scene.route, scaleBar), 40);
}

let last = {};
watch(["mission"], ({ mission, ground }) => {
  const { scene, revision } = mission;
  if (!scene) return;
  const [x0, y0, x1, y1] = ground.window;
  byId("frame").style.setProperty("--aspect", (x1 - x0) / (y1 - y0));
  if (revision === last.revision) return;
  const drove = hasDrivenTo(mission, last);
  if (!drove) plannedAt = revision;
  last = mission;
  const milliseconds = drove && !isStill() ? stepMilliseconds() / (state.playing ? 1 : 3) : 0;
  moveVehicle(milliseconds, () => state.enRoute && publish({ enRoute: null }));
});

watch(["camera"], () => fill(byId("labels")));
watch(["mission", "ground", "runs", "reason", "preview", "online", "camera", "enRoute"], draw);
watch(["branch"], () => drawRoute(shownScene().route, Boolean(state.preview?.scene)));
watch(["selected"], ({ selected, mission }) => {
  for (const region of byId("regions").children) region.classList.toggle("selected", region.dataset.region === selected?.region);
  if (mission.scene && camera.width) drawVehicle();
});
new ResizeObserver(() => publish({ camera })).observe(byId("frame"));
