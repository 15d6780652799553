// The forms that name a new region, and that change the chance of one.

import { stepByForm } from "./dialog.js";
import { choice, html, numberField } from "./dom.js";
import { state } from "./link.js";
import { roleOf } from "./regions.js";

function chanceFields({ probability = "0.5", seen_from = 1.5 } = {}) {
  const [chance, distance] = [numberField({ value: probability }), numberField({ value: seen_from })];
  return {
    fields: html("div", { class: "stacked" },
      html("label", {}, "It is there with a chance of ", chance),
      html("label", {}, "The robot sees it within ", distance, " m")),
    typed: () => ({ probability: chance.value, seen_from: distance.value }),
  };
}

function meanings({ tasks, order }) {
  const goals = tasks.filter((task) => !task.done && !task.weak).map(({ number }) => [number, `Another goal for task ${number}`]);
  return [["avoid", "Keep out, in every task"], ...(order ? [["task", "The goal of a new task"]] : []), ...goals, ["none", "Nothing yet: only name it"]];
}

// Ask what a drawn shape is, and add it. Says whether that was done.
export function describeRegion(shape) {
  const { scene } = state.mission;
  const name = html("input", { required: true, pattern: ".*\\S.*", maxlength: 200, list: "known-places", autocomplete: "off" });
  const meaning = choice({}, meanings(state.mission));
  const byChance = html("input", { type: "checkbox" });
  const chance = chanceFields();
  const meaningRow = html("label", { class: "stacked" }, "Meaning", meaning);
  const chanceRow = html("label", { class: "option" }, byChance, "It may not be there, like a door that may be open");
  const note = html("p", { class: "soft" });
  const chosenName = () => name.value.trim();

  // The choice of meaning is only hidden, so it is still the same when the name has been typed on.
  function adapt() {
    const known = roleOf(chosenName());
    const isOnMap = state.ground.regions.some((region) => region.name === chosenName());
    meaningRow.hidden = Boolean(known?.in_mission);
    chanceRow.hidden = !scene.follows_paths || isOnMap;
    chance.fields.hidden = chanceRow.hidden || !byChance.checked;
    const kept = known?.in_mission ? ", and keeps its meaning in the mission" : "";
    note.textContent = isOnMap ? `The shape joins ${known.name}${kept}.` : known ? `This brings ${known.name} back${kept}.` : "";
  }
  name.oninput = byChance.onchange = adapt;
  adapt();

  const known = html("datalist", { id: "known-places" }, scene.roles.map((role) => html("option", { value: role.name })));
  return stepByForm("New region", [html("label", { class: "stacked" }, "Name", name), known, meaningRow, chanceRow, chance.fields, note], () => {
    const use = meaningRow.hidden ? "none" : meaning.value;
    const purpose = { avoid: use === "avoid", new_task: use === "task", goal_of: Number(use) || null };
    return ["draw", { shape, name: chosenName(), ...purpose, chance: chance.fields.hidden ? null : chance.typed() }];
  });
}

export function editChance({ name, chance }) {
  const { fields, typed } = chanceFields(chance);
  stepByForm(`Chance of ${name}`, fields, () => ["chance", { name, chance: typed() }]);
}
