// Suggestions, each with its figure, to preview on the map and to accept.

import { byId, capitalised, fill, html } from "./dom.js";
import { ask, canChange, change, current, publish, state, watch, watchAtRest } from "./link.js";

const NO_NEED = "Nothing needs to be given up.";

let freeOnesShown = false;

async function togglePreview(offer) {
  const key = offer.events.join("\n");
  if (state.preview?.key === key) return publish({ preview: null });
  const pending = { key, sentence: offer.sentence, figure: offer.figure };
  publish({ preview: pending });
  byId("frame").scrollIntoView({ block: "nearest", behavior: "smooth" });
  const drawing = await (await ask("preview", { events: offer.events }))?.json();
  if (state.preview === pending) publish({ preview: drawing ? { ...pending, ...drawing } : null });
}

function item(offer) {
  const key = offer.events.join("\n");
  const previewed = state.preview?.key === key;
  const button = (verb, attributes) =>
    html("button", { "aria-label": `${verb}: ${offer.sentence}`, "data-key": verb + key, disabled: !canChange(), ...attributes }, verb);
  return html("li", { class: previewed && "previewed" },
    html("b", { class: "number" }, offer.figure.text),
    html("span", { class: "words" }, capitalised(offer.sentence)),
    html("span", { class: "buttons" },
      state.mission.scene && button("Preview", { "aria-pressed": String(previewed), onclick: () => togglePreview(offer) }),
      button("Accept", { class: "accept", onclick: () => change(...offer.events) })));
}

const list = (offers) => offers.length > 0 && html("ul", {}, offers.map(item));
const remark = (...content) => html("p", { class: "soft" }, content);
const link = (text, onclick) => html("button", { class: "link", "data-key": text, onclick }, text);

function lead({ present, relaxations, target, ceiling, smallest, cut_short }) {
  if (relaxations.length && !target) return `Give up a little, and the chance rises from ${present} to:`;
  if (relaxations.length) return smallest ? `The fewest changes that reach ${target}:` : `These reach ${target}. None is spare, but fewer others might do:`;
  if (cut_short) return null;
  if (target) return ceiling ? `Nothing reaches ${target}. All concessions together give ${ceiling}.` : `The chance reaches ${target} already.`;
  return state.mission.figure.exact === "1" ? NO_NEED : "No single change to the mission raises the chance.";
}

function listing(offers) {
  const { relaxations, satisfying, tightenings, improvements, target, cut_short, more_time } = offers;
  const unfound = relaxations.length ? "so other offers, and milder ones, may exist" : "before any offer was found";
  const whatIf = ({ figure, sentence }) => html("li", {}, html("b", { class: "number" }, figure.text), html("span", { class: "words" }, capitalised(sentence)));
  return [
    lead(offers) && remark(lead(offers)),
    list(relaxations),
    cut_short && remark(`The time ran out${relaxations.length ? "," : ""} ${unfound}. `, more_time && link(capitalised(more_time.sentence), () => change(...more_time.events))),
    target && remark(link("Show all suggestions", () => ask("suggest"))),
    satisfying.length > 0 && [remark("To meet the first task's demand:"), list(satisfying)],
    improvements.length > 0 && [remark("What a change to the robot or the building would give:"), html("ul", { class: "what-ifs" }, improvements.map(whatIf))],
    tightenings.length > 0 &&
      html("details", { open: freeOnesShown, ontoggle: ({ target }) => (freeOnesShown = target.open) },
        html("summary", { "data-key": "free" }, `Ask for more at no cost (${tightenings.length})`),
        remark("Each is free on its own. Two together may not be."),
        list(tightenings)),
  ];
}

const isLooking = () => Boolean(state.work.offers || (state.work.ahead && !current("offers")));

function content() {
  const offers = current("offers");
  if (!canChange()) return remark("There is nothing to negotiate now.");
  if (state.playing) return remark("Pause the run to see suggestions.");
  if (isLooking()) {
    return remark(html("span", { class: "spinner" }), "Looking for suggestions… ", state.work.offers && link("Stop", () => ask("cancel", { lane: "offers" })));
  }
  if (offers?.error) return remark(capitalised(offers.error));
  if (offers) return listing(offers.content);
  const look = (text) => link(text, () => ask("suggest"));
  return state.mission.figure.exact === "1" ? remark(`${NO_NEED} `, look("See what more can be asked")) : remark(look("Look for suggestions"));
}

function render() {
  fill(byId("offers"), content());
  byId("target-form").hidden = !canChange() || state.mission.figure.exact === "1";
  const best = canChange() && current("offers")?.content?.relaxations[0];
  byId("best-offer").hidden = !best;
  byId("best-offer").textContent = best ? `See how to reach ${best.figure.text}` : "";
}

let looking = false;
watchAtRest(["mission", "offers", "preview", "playing", "online"], render);
watch(["work"], () => {
  if (looking !== isLooking()) render();
  looking = isLooking();
});

byId("best-offer").onclick = () => {
  byId("offers").querySelector("li button")?.focus({ preventScroll: true });
  byId("suggestions").scrollIntoView({ behavior: "smooth" });
};

byId("target-form").onsubmit = (event) => {
  event.preventDefault();
  ask("suggest", { target: byId("target").value });
};
