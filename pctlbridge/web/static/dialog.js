// The form that asks for the details of a step.

import { byId, capitalised, fill } from "./dom.js";
import { attempt, publish, state, watch } from "./link.js";

const dialog = byId("dialog");

// What a form's fields may have been filled in from.
const basisOf = ({ formula, tasks }) => JSON.stringify([formula, tasks.map((task) => task.done)]);

let open = null;

function applied(error) {
  byId("dialog-error").textContent = capitalised(error);
  dialog.showModal();
  return new Promise((resolve) => {
    const close = (answer) => (event) => {
      event?.preventDefault();
      open = null;
      dialog.close();
      resolve(answer);
    };
    open = { basis: basisOf(state.mission), close: close(false) };
    byId("dialog-form").onsubmit = close(true);
    byId("dialog-cancel").onclick = dialog.oncancel = close(false);
  });
}

// Show the fields, and take the step whose verb and details `request` gives. After a refusal the
// form comes back as it was, with the error. Says whether the step was taken.
export async function stepByForm(title, fields, request) {
  byId("dialog-title").textContent = title;
  fill(byId("dialog-fields"), fields);
  const basis = basisOf(state.mission);
  let error = "";
  while (await applied(error)) {
    const outcome = await attempt(...request());
    if (!outcome.error) return outcome.taken;
    error = outcome.error;
    if (basisOf(state.mission) === basis) continue;
    publish({ notice: error });
    break;
  }
  return false;
}

watch(["mission"], ({ mission }) => {
  if (!open || open.basis === basisOf(mission)) return;
  open.close();
  publish({ notice: "the mission changed while the form was open, perhaps in another tab. Nothing was applied" });
});
