// Stepping and playing a simulated run. Each stage, or path, is a step of the negotiation.

import { byId, fill, icon } from "./dom.js";
import { act, isStill, publish, state, watch, watchAtRest } from "./link.js";

export const stepName = (scene) => (scene.follows_paths ? "path" : "stage");

const clamped = (value, low, high) => Math.min(high, Math.max(low, value));
const metres = (points) => points.slice(1).reduce((sum, [x, y], index) => sum + Math.hypot(x - points[index][0], y - points[index][1]), 0);

// How long the last step is shown for: slowly enough to follow, and fast enough to sit through.
export function stepMilliseconds() {
  const { follows_paths, stages, trail, leg_ends } = state.mission.scene;
  if (!follows_paths) return clamped(16_000 / stages, 160, 800);
  const [x0, y0, x1, y1] = state.ground.window;
  const share = metres(trail.slice(leg_ends.at(-2))) / Math.max(x1 - x0, y1 - y0);
  return isStill() ? 500 : clamped(4000 * share, 500, 5000);
}

const canDrive = ({ mission, online }) =>
  online && ["planning", "driving"].includes(mission.phase) && mission.figure.exact !== "0";

const drive = () => act("drive", { there: Object.fromEntries(state.sights) });

async function play() {
  const turn = Symbol();
  publish({ playing: turn, preview: null });
  while (state.playing === turn && canDrive(state)) {
    const began = performance.now();
    if (!(await drive())) break;
    // Stages flow into each other. A path is driven to its end, where the robot looks.
    const spent = state.mission.scene.follows_paths ? -150 : performance.now() - began;
    await new Promise((resolve) => setTimeout(resolve, stepMilliseconds() - spent));
  }
  if (state.playing === turn) publish({ playing: false });
}

byId("play").onclick = () => (state.playing ? publish({ playing: false }) : play());
byId("step").onclick = () => {
  publish({ playing: false });
  drive();
};
byId("rewind").onclick = () => act("rewind");

function clock({ stage, phase, scene }) {
  const ending = { complete: " · complete", stopped: " · declared stop", broken: " · lost" }[phase] ?? "";
  if (scene.follows_paths) return phase === "planning" ? "Each step drives one path" : `Path ${stage} · ${metres(scene.trail).toFixed(1)} m${ending}`;
  const seconds = (stages) => `${Number((stages * scene.stage_duration).toPrecision(6))} s`;
  if (phase === "planning") return `A simulated run has up to ${scene.stages} stages of ${seconds(1)}`;
  return `Stage ${stage} of ${scene.stages} · ${seconds(stage)}${ending}`;
}

let shownPlaying;
watch(["mission", "playing", "online"], ({ mission, playing, online }) => {
  if (!mission.scene) return;
  // Replacing a button's content between press and release would swallow the click.
  if (shownPlaying !== Boolean(playing)) fill(byId("play"), playing ? [icon("pause"), "Pause"] : [icon("play"), "Play"]);
  shownPlaying = Boolean(playing);
  byId("play").disabled = byId("step").disabled = !canDrive(state);
  byId("rewind").disabled = !online || mission.phase === "planning";
});

watchAtRest(["mission"], ({ mission }) => {
  byId("clock").textContent = mission.scene ? clock(mission) : "";
  byId("clock").title = `The seed of this run is ${mission.seed}`;
});
