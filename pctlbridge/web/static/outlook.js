// The guarantee, what it means, and Storm's word on it.

import { byId, capitalised, fill, html, icon } from "./dom.js";
import { act, canChange, change, current, watch, watchAtRest } from "./link.js";

const CLAIMS = {
  sound: "Guaranteed chance of success",
  paper: "Chance with the paper's radius: no guarantee",
  model: "Best chance in the model",
};

function meaning({ phase, figure, claim, tasks }) {
  if (phase === "complete") return "The mission is complete.";
  if (phase === "broken") return `A rule of task ${tasks.find((task) => !task.done).number} may have been broken. No change can mend the past, but you can undo.`;
  if (phase === "stopped") return "The vehicle has declared a stop: nothing can be guaranteed from here. A change to the mission or the map may set it going again.";
  if (figure.exact === "0") return "Nothing can be guaranteed for the mission as it stands.";
  const whence = phase === "driving" ? " from here" : "";
  if (figure.exact === "1") return `Every run${whence} finishes all tasks${claim === "sound" ? ", as long as the errors stay within their bounds" : ""}.`;
  const thousandths = Number(figure.text.slice(2, 5));
  if (!thousandths) return `Hardly any run${whence} can be promised to finish all tasks.`;
  return `On average, ${claim === "sound" ? "at least" : "about"} ${thousandths} in 1,000 runs${whence} succeed.`;
}

function shift({ mission, preview }) {
  if (preview?.figure) return ["previewed", `→ ${preview.figure.text} if accepted`];
  const [before, now] = [mission.steps.at(-2)?.figure, mission.figure.text];
  if (!before || before === now) return ["", ""];
  return Number(now) > Number(before) ? ["up", `▲ from ${before}`] : ["down", `▼ from ${before}`];
}

function reason({ mission, work }) {
  const news = current("reason");
  if (news?.error) return html("p", {}, `No cause could be found: ${news.error}`);
  if (!news) return work.reason && mission.figure.share < 0.5 && html("p", {}, html("span", { class: "spinner" }), "Looking for the cause…");
  if (!news.content) return null;
  const { sentences, advice } = news.content;
  const follow = advice && canChange() && html("button", { class: "accept", "data-key": "advice", onclick: () => change(...advice.events) }, capitalised(advice.sentence));
  return html("p", { id: "reason" }, sentences.join(" "), follow);
}

function renderRemarks(state) {
  const { warnings, caveat, taken_up, file } = state.mission;
  const texts = [taken_up && `Another program changed ${file}. The page now shows its steps.`, ...warnings, caveat];
  fill(byId("remarks"), reason(state), texts.map((text) => text && html("p", {}, text)));
}

let lookingForCause = false;
watchAtRest(["mission", "reason", "online"], renderRemarks);
watch(["work"], (state) => {
  if (lookingForCause !== Boolean(state.work.reason)) renderRemarks(state);
  lookingForCause = Boolean(state.work.reason);
});

watchAtRest(["mission", "preview"], (state) => {
  const { mission, preview } = state;
  byId("outlook").dataset.phase = mission.figure.exact === "0" ? "zero" : mission.phase;
  byId("claim").textContent = CLAIMS[mission.claim];
  byId("figure").textContent = mission.figure.text;
  byId("figure").title = `Rounded down from ${mission.figure.exact}`;
  byId("figure").dataset.exact = mission.figure.exact;
  [byId("shift").className, byId("shift").textContent] = shift(state);
  byId("meter").style.width = `${100 * mission.figure.share}%`;
  byId("meter-preview").style.width = `${100 * (preview?.figure?.share ?? 0)}%`;
  byId("meaning").textContent = meaning(mission);
  const route = mission.scene?.route;
  fill(byId("expected"), route && ["Expected time ", html("b", {}, `${route.expected_time} s`), " until the run ends."]);
});

watchAtRest(["mission", "storm", "online"], () => {
  const verdict = current("storm")?.content;
  byId("confirm").disabled = !canChange();
  byId("confirm").title = "Storm is an independent model checker. It works the figure out again.";
  byId("storm").className = verdict?.agreed ? "good" : "bad";
  byId("storm").title = verdict?.notes.join("\n") ?? "";
  const headline = verdict?.agreed ? [icon("check"), `Confirmed: ${verdict.figure}. `] : "Not confirmed. ";
  fill(byId("storm"), verdict && [html("b", {}, headline), verdict.text]);
});

byId("confirm").onclick = () => act("confirm");
