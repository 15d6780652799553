// The regions on the map, each in the look of what it means to the mission.

import { camera } from "./camera.js";
import { svg, tone } from "./dom.js";
import { state } from "./link.js";

const listed = (tasks) => `${tasks.length > 1 ? "tasks" : "task"} ${tasks.join(", ")}`;

export const roleOf = (name) => state.mission.scene.roles.find((role) => role.name === name);

// The class of a region's hatching, and the `note` under its name.
function lookOf(role, vast) {
  const { order, tasks } = state.mission;
  const { barred_in, always_barred, guarded, chance } = role;
  if (chance?.there === null) return { bar: "unseen", note: `there in ${chance.percent} of runs` };
  if (chance?.there === false) return { bar: "absent", note: "seen: not there" };
  if (chance) return { bar: barred_in.length ? "barred shut" : "", note: "seen: there" };
  if (always_barred) return { bar: role.locked || vast ? "wall" : "barred", note: "" };
  if (barred_in.length) {
    const isBarredNow = order !== "listed" || barred_in.includes(tasks.find((task) => !task.done && !task.is_rule)?.number);
    return { bar: isBarredNow ? "barred" : "sometimes", note: `keep out in ${listed(barred_in)}` };
  }
  return guarded ? { bar: "sometimes", note: "keep out at times" } : { bar: "", note: role.kept ? "stay inside" : "" };
}

// Each region with its role in a scene: the lowest on the map first.
export function regionsOf({ roles }) {
  const [x0, y0, x1, y1] = state.ground.window;
  const byName = new Map(roles.map((role) => [role.name, role]));
  const found = state.ground.regions.map(({ name, rings, bounds: [left, bottom, right, top] }) => {
    const role = byName.get(name);
    const size = (right - left) * (top - bottom);
    const vast = size > 0.4 * (x1 - x0) * (y1 - y0);
    return { ...role, ...lookOf(role, vast), vast, size, area: camera.area(rings) };
  });
  const layer = (region) => (region.chance ? 2 : region.bar === "wall" ? 1 : 0);
  return found.sort((a, b) => layer(a) - layer(b) || b.size - a.size);
}

export function regionElement({ name, area, goal_of, bar, note, vast, locked, always_barred }) {
  const next = goal_of.find((task) => !state.mission.tasks[task - 1]?.done);
  const meaning = [name, goal_of.length && `goal of ${listed(goal_of)}`, always_barred && "forbidden", note].filter(Boolean).join(", ");
  const kind = goal_of.length ? `goal ${tone(next ?? goal_of.at(-1))} ${next ? "" : "reached"}` : "plain";
  const states = [vast && "anchored", locked && "locked", state.selected?.region === name && "selected"].filter(Boolean).join(" ");
  return svg("g", { class: `region ${kind} ${bar} ${states}`, "data-region": name, "data-key": name, tabindex: 0, role: "button", "aria-label": meaning },
    svg("title", {}, meaning),
    svg("path", { class: "tint", d: area }),
    bar && bar !== "absent" && svg("path", { class: "hatch", d: area }));
}
