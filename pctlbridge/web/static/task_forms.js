// The forms that change a task, or add one.

import { stepByForm } from "./dialog.js";
import { choice, fill, html, icon, numberField } from "./dom.js";
import { state } from "./link.js";

const event = (text) => ["change", { events: [text] }];

// One condition of a clause: a side of a region, or a time.
function condition(side) {
  const { places, scene } = state.mission;
  const kinds = [["in", "in"], ["out", "out of"], ...(scene ? [["<=", "no later than"], [">=", "no earlier than"]] : [])];
  const kind = choice({ "aria-label": "Condition" }, kinds);
  const place = choice({ "aria-label": "Place", required: true }, [["", "choose…"], ...places.map(({ name }, index) => [index, name])]);
  const seconds = html("input", { type: "number", min: 0, step: "any", required: true, "aria-label": "Seconds" });
  const subject = html("span", { class: "subject" });
  const timed = () => kind.value.endsWith("=");
  kind.value = side;
  kind.onchange = () => fill(subject, timed() ? [seconds, " s after the start"] : place);
  kind.onchange();
  return {
    row: html("div", { class: "condition" }, kind, subject),
    text: () => (timed() ? `time${kind.value}${seconds.value}` : places[place.value][kind.value]),
  };
}

// The `fields` for any number of conditions, and a function that gives their `texts`.
function conditions(side, joiner) {
  const chosen = [condition(side)];
  const list = html("div", {}, chosen[0].row);
  const add = () => {
    const extra = condition(side);
    const drop = () => {
      chosen.splice(chosen.indexOf(extra), 1);
      extra.row.remove();
    };
    extra.row.prepend(html("b", {}, joiner));
    extra.row.append(html("button", { type: "button", class: "quiet", "aria-label": "Leave out", onclick: drop }, icon("close")));
    chosen.push(extra);
    list.append(extra.row);
    extra.row.querySelector("select").focus();
  };
  const adder = html("button", { type: "button", class: "add", onclick: add }, icon("plus"), `${joiner}…`);
  return { fields: [list, adder], texts: () => chosen.map((each) => each.text()) };
}

export function addGoal({ number, shared }) {
  const { fields, texts } = conditions("in", "and");
  const keep = html("input", { type: "checkbox", checked: true });
  const words = shared.map((each) => each.words).join(" and ");
  const asBefore = shared.length > 0 && html("label", { class: "option" }, keep, `and ${words}, like its other goals`);
  const kept = () => (keep.checked ? shared.map((each) => each.text) : []);
  stepByForm(`Another goal for task ${number}`, [html("p", {}, "The task is also done when the vehicle is"), fields, asBefore],
    () => event(`add-goal ${number} ${[...kept(), ...texts()].join(" & ")}`));
}

export function addHold({ number }) {
  const { fields, texts } = conditions("out", "or");
  stepByForm(`A rule for task ${number}`, [html("p", {}, "At every moment on the way, the vehicle must be"), fields],
    () => event(`add-hold ${number} ${texts().join(" | ")}`));
}

export function setDeadline({ number, deadline }) {
  const seconds = numberField({ value: deadline });
  stepByForm(`Deadline of task ${number}`, html("label", {}, "Reach the goal within ", seconds, " s of the mission's start"),
    () => ["deadline", { task: number, seconds: seconds.value }]);
}

export function setThreshold({ number, threshold }) {
  const chance = numberField({ value: threshold, placeholder: "0.9" });
  const effect = number > 1
    ? `Task ${number - 1} may then end only where this task has such a chance.`
    : "For the first task this changes no route. You are told if it falls short.";
  stepByForm(`Chance of task ${number}`, [html("label", {}, "Demand a chance of at least ", chance), html("p", { class: "soft" }, effect)],
    () => ["threshold", { task: number, chance: chance.value }]);
}

export function addTask() {
  const { places, scene } = state.mission;
  const place = choice({ required: true }, [["", "choose…"], ...places.map(({ name }) => [name, name])]);
  const fields = [
    html("label", { class: "stacked" }, "Place to reach", place),
    html("p", { class: "soft" }, "It avoids what all the other tasks avoid.", scene && " For a place that is not on the map yet, use the Region tool."),
  ];
  stepByForm("A new task", fields, () => ["add-task", { place: place.value }]);
}
