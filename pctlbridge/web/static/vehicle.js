// The vehicle, and the way that it has driven.

import { camera } from "./camera.js";
import { byId, capitalised, fill, svg } from "./dom.js";
import { canChange, state } from "./link.js";
import { at, mark } from "./marks.js";

export const bodyPixels = () => state.mission.scene.body_radius * camera.scale;
const handlePixels = () => Math.max(bodyPixels(), 11) + 24;

export function vehicleAt([x, y, heading], ...extras) {
  const size = Math.max(1, bodyPixels() / 16);
  return svg("g", { transform: `${at(camera.toPixels([x, y]))} rotate(${(-heading * 180) / Math.PI})` },
    extras,
    svg("circle", { class: "reach", r: Math.max(bodyPixels(), 15) }),
    bodyPixels() > 0 && svg("circle", { class: "body", r: bodyPixels() }),
    svg("path", { class: "dart", d: "M11 0-8 7.5-4 0-8-7.5z", transform: `scale(${size})` }));
}

// Where on the trail something was changed.
export function changePlaces() {
  const { changes, trail, leg_ends } = state.mission.scene;
  return [...new Set(changes.map(({ stage }) => stage))].map((stage) => ({
    stage,
    pixels: camera.toPixels(trail[leg_ends[stage]]),
    text: changes.filter((each) => each.stage === stage).map((each) => capitalised(each.description)).join("\n"),
  }));
}

let progress = 0; // How many points of the trail are drawn.
let frame = 0;

export function drawVehicle() {
  const { scene, phase } = state.mission;
  const whole = Math.floor(progress);
  const [from, to] = [scene.trail[whole], scene.trail[whole + 1] ?? scene.trail[whole]];
  const pose = from.map((each, axis) => each + (to[axis] - each) * (progress - whole));
  const movable = phase === "planning" && canChange();
  const d = camera.line([...scene.trail.slice(0, whole + 1), pose]);
  fill(byId("trail"),
    phase !== "planning" && [
      svg("path", { class: "driven halo", d }),
      svg("path", { class: "driven", d }),
      svg("circle", { class: "origin", r: 4, transform: at(camera.toPixels(scene.trail[0])) }),
    ],
    changePlaces().map(({ pixels, text }) => mark("change", pixels, svg("title", {}, text))));
  const handle = svg("g", { class: "handle" }, svg("path", { d: `M0 0H${handlePixels()}` }), svg("circle", { cx: handlePixels(), r: 6 }));
  const vehicle = byId("vehicle");
  vehicle.setAttribute("class", `${whole < scene.trail.length - 1 ? "driving" : phase} ${state.selected?.start ? "selected" : ""}`);
  vehicle.setAttribute("tabindex", movable ? 0 : -1);
  vehicle.setAttribute("aria-label", movable ? "Start of the vehicle" : "Vehicle");
  vehicle.replaceChildren(vehicleAt(pose, movable && state.selected?.start && handle));
}

// Bring the vehicle to the end of its trail, at once or in so many milliseconds.
export function moveVehicle(milliseconds, arrived) {
  cancelAnimationFrame(frame);
  const [from, goal, began] = [progress, state.mission.scene.trail.length - 1, performance.now()];
  const step = () => {
    const share = (performance.now() - began) / milliseconds;
    progress = share < 1 ? from + (goal - from) * share : goal;
    drawVehicle();
    if (share < 1) frame = requestAnimationFrame(step);
    else arrived();
  };
  if (milliseconds) frame = requestAnimationFrame(step);
  else progress = goal;
}
