// The line above the map, which says what can be done now.

import { byId } from "./dom.js";
import { canChange, state } from "./link.js";
import { roleOf } from "./regions.js";

// `cursor` is where the keyboard draws, if it does.
export function hint(tool, cursor) {
  const { selected, preview, mission } = state;
  const isOutline = byId("shape").value === "outline";
  if (preview && tool === "select") return `Preview: ${preview.sentence}. Nothing has changed yet.`;
  if (!canChange()) return "Drag to look around.";
  if (cursor) return `At ${cursor.join(", ")}. Arrow keys move, faster with Shift. Enter sets a point${isOutline ? ", and twice ends the outline" : ""}. Esc gives up.`;
  if (tool !== "select" && isOutline) return "Click each corner, and the first one again to finish. Esc gives up.";
  if (tool === "obstacle") return "Click to drop a pallet, or drag to give it a size. Every task will avoid it.";
  if (tool === "region") return "Drag to draw the region. Then name it.";
  if (selected?.start) return "Drag the start, or its handle to turn it. Keys: arrows move, Q and E turn, Enter applies.";
  if (roleOf(selected?.region)?.locked) return `The scenario locks ${selected.region}: it cannot be moved or removed.`;
  if (selected) return `${selected.region}: drag it or a corner. Keys: arrows move, R and arrows resize, Enter applies.`;
  if (mission.phase === "planning") return "Drag a region or the start to move it, and see what becomes of the chance.";
  return "Drop an obstacle in the vehicle's way, or change the mission, and go on from there.";
}
