// The setup page's panels: the robot, the start, the goals, and saving.

import { byId, capitalised, choice, fill, html, tone } from "./dom.js";
import { middleOfView } from "./setup_map.js";
import { addGoal, begin, changed, hasMission, onChange, post, state } from "./setup_state.js";

const ROLES = [["avoid", "Keep out"], ["allow", "May enter"], ["visit", "A goal"]];

const startFields = [...byId("start-fields").querySelectorAll("input")];
const robotFields = [...byId("robot-fields").querySelectorAll("input")];

const sentence = (text) => (/[.?]$/.test(text) ? capitalised(text) : `${capitalised(text)}.`);
const said = (text, kind) => text && html("p", { class: kind }, sentence(text));
const numberIn = (input) => (Number.isFinite(input.valueAsNumber) ? input.valueAsNumber : null);

// What the user is typing is left alone.
function show(input, value) {
  if (input !== document.activeElement) input.value = value ?? "";
}

function edit(change) {
  return (event) => {
    change(event.target);
    fill(byId("save-said"));
    changed();
  };
}

function goalRow(goal, index) {
  const { goals } = state.entries;
  const field = (text, attributes) => html("label", {}, text, html("input", attributes));
  const figure = (text, axis) => field(text, { type: "number", step: "any", oninput: edit((input) => (goal.circle[axis] = numberIn(input) ?? goal.circle[axis])) });
  const button = (text, title, disabled, change) =>
    html("button", { title, "aria-label": `${title}: goal ${index + 1}`, "data-key": `${title} ${index}`, disabled, onclick: edit(change) }, text);
  return html("li", { class: tone(index + 1) },
    html("div", { class: "fields" },
      html("span", { class: "count" }, index + 1),
      field("Name", { spellcheck: "false", readonly: !goal.circle, oninput: edit((input) => (goal.name = input.value.trim())) }),
      goal.circle && ["x", "y", "Radius"].map(figure),
      button("↑", "Move up", index === 0, () => goals.splice(index - 1, 2, goal, goals[index - 1])),
      button("×", "Remove", false, () => goals.splice(index, 1))),
    html("div", { class: "said" }));
}

let goalsListed = [];

function showGoals() {
  const { goals, any_order } = state.entries;
  if (goals.length !== goalsListed.length || goals.some((goal, index) => goal !== goalsListed[index])) {
    fill(byId("goals"), goals.map(goalRow));
    goalsListed = [...goals];
  }
  goals.forEach(({ name, circle }, index) => {
    const row = byId("goals").children[index];
    row.querySelectorAll("input").forEach((input, column) => show(input, [name, ...(circle ?? [])][column]));
    const { fault, warning } = state.found.goals?.[index] ?? {};
    fill(row.querySelector(".said"), said(fault, "bad"), said(warning && `${warning}, so the guarantee will be 0`, "caution"));
  });
  byId(any_order ? "any-order" : "in-order").checked = true;
}

function showRobot() {
  const { entries: { robot }, found } = state;
  for (const radio of byId("kinds").querySelectorAll("input")) radio.checked = radio.value === robot.kind;
  for (const input of robotFields) {
    input.parentElement.hidden = !input.parentElement.dataset.for.split(" ").includes(robot.kind);
    show(input, robot[input.name]);
  }
  fill(byId("robot-said"), said(found.robot_fault, "bad"), said(found.figures), said(found.source, "soft"), found.cautions?.map((text) => said(text, "caution")));
}

function roleOf(name) {
  const { goals, allowed } = state.entries;
  if (goals.some((goal) => !goal.circle && goal.name === name)) return "visit";
  return allowed.includes(name) ? "allow" : "avoid";
}

function setRole(name, role) {
  const { entries } = state;
  entries.allowed = [...entries.allowed.filter((each) => each !== name), ...(role === "allow" ? [name] : [])];
  entries.goals = [...entries.goals.filter((goal) => goal.circle || goal.name !== name), ...(role === "visit" ? [{ name, circle: null }] : [])];
  goalsListed = [null];
}

// What the user should do next, and whether that is to save.
function nextStep() {
  const { entries: { start, goals }, found } = state;
  if (!start) return ["Click the map where the robot starts.", false];
  if (found.start_fault) return ["The robot does not fit there. Drag the start onto open floor.", false];
  if (found.error) return [sentence(found.error), false];
  if (!hasMission()) return ["The start is clear. Save a copy of the scenario to go on.", true];
  if (!goals.length) return ["Now click each place that the robot must visit.", false];
  if (found.robot_fault) return ["Complete the robot's figures.", false];
  if (found.goals?.some(({ fault }) => fault)) return ["Mend the goal that is marked in red.", false];
  if (found.goals?.some(({ warning }) => warning)) return ["The robot cannot reach the goal in red. Drag it elsewhere.", true];
  return ["Click to add another goal, drag to move one, or save.", true];
}

function render() {
  const { entries, found, lost } = state;
  byId("lost").hidden = !lost;
  byId("lost").textContent = lost;
  if (!entries) return;
  const [step, canSave] = nextStep();
  byId("next").textContent = step;
  byId("save").disabled = !canSave;
  byId("setup").dataset.checked = !state.checking;
  if (entries.start) startFields.forEach((input, axis) => show(input, entries.start[axis]));
  fill(byId("start-said"), said(found.start_fault, "bad"));
  byId("draft-formula").textContent = found.formula ?? "";
  for (const select of byId("named-regions").querySelectorAll("select")) select.value = roleOf(select.name);
  showRobot();
  showGoals();
}

async function save(event) {
  event.preventDefault();
  const page = byId("setup");
  page.inert = true;
  const { file, error } = await post("save");
  if (error) {
    page.inert = false;
    fill(byId("save-said"), html("p", { class: "bad" }, error));
    return render();
  }
  page.setAttribute("aria-busy", true);
  fill(byId("save-said"), html("p", {}, html("span", { class: "spinner" }), `Saved ${file}. Planning, which takes up to a minute the first time.`));
  location.reload();
}

function layOut({ title, presets = [], notes, regions, has_named_regions, window: [x0, y0, x1, y1] }) {
  const { entries } = state;
  document.title = byId("title").textContent = title;
  byId("purpose").textContent = hasMission() ? "A new mission: choose a robot, and place its start and goals" : "This scenario's start must be moved. Your file stays as it is";
  byId("map-notes").textContent = notes.join(" ");
  byId("frame").style.setProperty("--aspect", (x1 - x0) / (y1 - y0));
  for (const section of document.querySelectorAll(".of-mission")) section.hidden = !hasMission();
  const kinds = [...presets, { kind: "own", title: "My own figures" }, { kind: "log", title: "From a log" }];
  fill(byId("kinds"), kinds.map(({ kind, title }) =>
    html("label", {}, html("input", { type: "radio", name: "kind", value: kind, onchange: edit(() => (entries.robot.kind = kind)) }), title)));
  for (const input of robotFields) {
    if (input.type === "number") input.oninput = edit(() => (entries.robot[input.name] = numberIn(input)));
    else input.onchange = edit(() => (entries.robot[input.name] = input.value));
  }
  for (const input of startFields) {
    input.oninput = edit(() => {
      const [x, y, heading] = startFields.map(numberIn);
      if (x !== null && y !== null) entries.start = [x, y, heading ?? 0];
    });
  }
  byId("named").hidden = !has_named_regions;
  fill(byId("named-regions"), has_named_regions && regions.map(({ name }) =>
    html("li", {}, name, choice({ name, "aria-label": name, onchange: edit(({ value }) => setRole(name, value)) }, ROLES))));
  for (const id of ["in-order", "any-order"]) byId(id).onchange = edit(() => (entries.any_order = id === "any-order"));
  byId("add-goal").onclick = () => addGoal(middleOfView());
  byId("file").value = entries.file;
  byId("file").oninput = edit(({ value }) => (entries.file = value));
  byId("save-form").onsubmit = save;
  byId("setup").hidden = false;
}

onChange(render);
await begin();
if (state.view) {
  layOut(state.view);
  changed();
} else render();
