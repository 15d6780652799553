// Every step so far, with its figure. Stages driven one after another share a line, as do the
// deployment and the first of them.

import { byId, capitalised, fill, html, icon } from "./dom.js";
import { act, watchAtRest } from "./link.js";
import { stepName } from "./player.js";

function lines({ steps, scene }) {
  const found = [];
  let deployed = false;
  steps.forEach((step, index) => {
    const last = found.at(-1);
    const joins = step.kind === "drive" && (last.kind === "deploy" || (last.kind === "drive" && !scene.follows_paths));
    if (joins) found.pop();
    const from = joins && last.kind === "drive" ? last.from : step.stage;
    let words = capitalised(step.description);
    if (step.kind === "drive" && !scene.follows_paths) words = from < step.stage ? `Drove stages ${from} to ${step.stage}` : `Drove stage ${from}`;
    if (step.kind === "change" && deployed) words = `After ${stepName(scene)} ${step.stage}: ${step.description}`;
    deployed ||= step.kind === "deploy";
    found.push({ ...step, from, words, later: steps.length - 1 - index });
  });
  return found;
}

watchAtRest(["mission", "online"], ({ mission, online }) => {
  const line = ({ kind, figure, words, later }) => {
    const label = `Go back to: ${words}`;
    const back = { class: "quiet", title: "Go back to here", "aria-label": label, "data-key": label, onclick: () => act("undo", { steps: later }) };
    return html("li", { class: kind },
      html("b", { class: "number" }, figure),
      html("span", { class: "words" }, words),
      later > 0 && online && html("button", back, icon("undo")));
  };
  fill(byId("history"), lines(mission).map(line));
});
