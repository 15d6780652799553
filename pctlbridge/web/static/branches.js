// What the robot may find when it looks, and what the simulated run is to find.

import { byId, choice, fill, html } from "./dom.js";
import { canChange, publish, state, watchAtRest } from "./link.js";

const SIGHTS = [["", "left to chance"], ["true", "there"], ["false", "not there"]];

function branchItem({ percent, seen, seconds, finishes }, index) {
  const [show, hide] = [index, null].map((branch) => () => publish({ branch }));
  return html("li", { tabindex: 0, onpointerenter: show, onfocus: show, onpointerleave: hide, onblur: hide },
    html("b", { class: "number" }, percent),
    html("span", {}, `If ${seen}, it ${finishes ? "finishes" : "gives up"} within ${seconds}\u00a0s.`));
}

function sightChoice({ name }) {
  const sight = choice({ "data-key": name }, SIGHTS);
  sight.value = String(state.sights.get(name) ?? "");
  sight.onchange = () => (sight.value ? state.sights.set(name, sight.value === "true") : state.sights.delete(name));
  return html("label", { class: "sentence" }, `For Play, ${name} is`, sight);
}

let shownChoices;
watchAtRest(["mission", "online"], ({ mission: { scene } }) => {
  const unseen = (canChange() && scene?.roles.filter(({ chance }) => chance?.there === null)) || [];
  const { branches = [], has_more_branches } = scene?.route ?? {};
  state.branch = null;
  byId("chances").hidden = !unseen.length;
  fill(byId("branches"), branches.map(branchItem), has_more_branches && html("li", { class: "soft" }, html("span"), "Less likely cases are not listed."));
  // A list that is made anew during a run would close while it is open.
  const names = JSON.stringify(unseen.map(({ name }) => name));
  if (names !== shownChoices) fill(byId("sights"), unseen.map(sightChoice));
  shownChoices = names;
});
