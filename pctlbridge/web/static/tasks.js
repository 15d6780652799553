// The mission in words, with a control for each of the six rules and for the list of tasks.

import { byId, capitalised, choice, fill, html, icon, tone } from "./dom.js";
import { act, canChange, change, publish, state, watchAtRest } from "./link.js";
import { addGoal, addHold, addTask, setDeadline, setThreshold } from "./task_forms.js";

const soft = (text) => html("span", { class: "soft" }, text);
const chip = (kind, ...content) => html("span", { class: `chip ${kind}` }, content);
const row = (lead, ...content) => html("div", { class: "row" }, html("span", { class: "lead" }, lead), html("div", { class: "chips" }, content));

// A button of a task, as long as the task can be changed.
function button(task, action, onclick, attributes, ...content) {
  const label = `Task ${task.number}: ${action}`;
  return !task.done && canChange() && html("button", { "aria-label": label, title: label, "data-key": label, onclick, ...attributes }, content);
}

const cross = (task, action, onclick) => button(task, action, onclick, {}, icon("close"));
const adder = (task, action, onclick, text) => button(task, action, onclick, { class: "add" }, icon("plus"), text);

// Of a finished task, the goals that the vehicle entered. If that is not known, all of them.
function shownGoals({ number, goals, done }) {
  const entered = (name) => state.mission.scene.roles.some((role) => role.name === name && role.entered_for.includes(number));
  const reached = done && state.mission.scene ? goals.filter(({ places }) => places.every(entered)) : [];
  return { goals: reached.length ? reached : goals, lead: reached.length ? "Reached" : done ? "Past" : "Reach" };
}

function goalRow(task) {
  const { goals, lead } = shownGoals(task);
  const chips = goals.map(({ words, texts }, position) => [
    position > 0 && soft("or"),
    chip("goal", html("span", {}, words),
      (goals.length > 1 || task.weak) && cross(task, `no longer accept ${words}`, () => change(...texts.map((text) => `remove-goal ${task.number} ${text}`)))),
  ]);
  if (task.weak) return goals.length > 0 && row("Until", chips);
  return row(lead, chips.length ? chips : soft("nothing"), adder(task, "add a goal", () => addGoal(task), "goal"), !hasRowOfTerms() && terms(task));
}

function holdRow(task) {
  const chips = task.holds.map(({ words, text, locked }) =>
    chip(locked ? "locked" : "hold", html("span", {}, words),
      locked
        ? html("span", { role: "img", "aria-label": "locked", title: "Locked: this is not up for negotiation" }, icon("lock"))
        : cross(task, `no longer stay ${words}`, () => change(`remove-hold ${task.number} ${text}`))));
  const add = adder(task, "add a rule", () => addHold(task), "rule");
  if (!chips.length && !task.weak && !hasRowOfTerms()) return null;
  return row(task.is_rule ? "Always" : "Stay", chips.length ? chips : soft("anywhere"), add, task.weak && terms(task));
}

// Only a chain's tasks have thresholds. The others are shown more briefly.
const hasRowOfTerms = () => state.mission.is_chain;

function terms(task) {
  const { number, weak, within, deadline, threshold, strict } = task;
  const term = (name, words, edit, clear) =>
    words
      ? chip("term", button(task, `change the ${name}`, edit, { class: "text" }, words) || html("span", {}, words), cross(task, `drop the ${name}`, clear))
      : adder(task, `set a ${name}`, edit, name);
  return [
    within && chip("term", `${weak ? "for" : "within"} ${within} s`),
    !weak && !hasRowOfTerms() && !task.holds.length && adder(task, "add a rule", () => addHold(task), "rule"),
    !weak && state.mission.scene &&
      term("deadline", deadline && `by ${deadline} s`, () => setDeadline(task), () => act("deadline", { task: number, seconds: null })),
    hasRowOfTerms() &&
      term("least chance", threshold && `chance ${strict ? "above" : "at least"} ${threshold}`,
        () => setThreshold(task), () => act("threshold", { task: number, chance: "0" })),
  ];
}

function arranging(task) {
  const { order, tasks } = state.mission;
  const open = tasks.filter((each) => !each.done && !each.is_rule);
  if (!order || task.is_rule || open.length < 2) return null;
  const swap = (other, action, sign) =>
    order === "listed" && other && button(task, action, () => act("swap-tasks", { task: task.number, other: other.number }), { class: "quiet" }, icon(sign));
  return html("div", { class: "arrange" },
    swap(open[open.indexOf(task) - 1], "do it earlier", "up"),
    swap(open[open.indexOf(task) + 1], "do it later", "down"),
    button(task, "remove it", () => act("remove-task", { task: task.number }), { class: "quiet" }, icon("bin")));
}

function card(task) {
  const { number, done, is_rule } = task;
  const { phase, order, tasks } = state.mission;
  const underWay = phase !== "planning" && order === "listed" && task === tasks.find((each) => !each.done && !each.is_rule);
  return html("li", { class: `task ${tone(number)} ${done ? "done" : ""} ${is_rule ? "rule" : ""} ${hasRowOfTerms() ? "" : "brief"}`, "aria-current": underWay && "step" },
    html("span", { class: "badge", role: "img", "aria-label": `Task ${number}${done ? ", finished" : ""}` }, done ? icon("check") : number),
    html("div", {},
      task.weak ? [holdRow(task), goalRow(task)] : [goalRow(task), !done && holdRow(task)],
      !done && hasRowOfTerms() && terms(task).some(Boolean) && row("Terms", terms(task))),
    arranging(task));
}

function listControls({ order, arrangement, tasks, scene }) {
  if (!order) return html("p", { class: "soft" }, arrangement.map((sentence) => `${capitalised(sentence)}. `));
  if (!canChange()) return null;
  const orders = choice({ "aria-label": "Order of the tasks", "data-key": "order" }, [["listed", "In this order"], ["any", "In any order"]]);
  orders.value = order;
  orders.onchange = async () => {
    if (!(await act("order", { in_order: orders.value === "listed" }))) orders.value = order;
  };
  return [
    html("button", { class: "add", "aria-label": "Add a task", "data-key": "add", onclick: addTask }, icon("plus"), "task"),
    scene?.follows_paths && tasks.filter((each) => !each.done && !each.is_rule).length > 1 && orders,
  ];
}

for (const part of ["tasks", "task-list"]) byId(part).addEventListener("click", () => publish({ playing: false }));

let shown;
watchAtRest(["mission", "online"], ({ mission, online }) => {
  // Buttons that were made anew at each stage of a run would swallow clicks.
  const content = JSON.stringify([mission.formula, mission.tasks, mission.phase, online]);
  if (content !== shown) {
    fill(byId("tasks"), mission.tasks.map(card));
    fill(byId("task-list"), listControls(mission));
  }
  shown = content;
});
