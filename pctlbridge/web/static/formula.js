// The mission as a formula, which can be edited as text.

import { byId, capitalised, fill, html } from "./dom.js";
import { attempt, canChange, publish, state, watch } from "./link.js";

const [form, field] = [byId("formula-form"), byId("formula-text")];

let original = null; // The formula that the text began as, while it is being edited.

function render() {
  const { formula, remarks, stage, is_chain } = state.mission;
  if (!canChange()) original = null;
  const editing = original !== null;
  byId("formula").textContent = formula;
  byId("method").textContent = remarks.join(" ");
  byId("formula").hidden = editing;
  byId("edit-formula").hidden = editing || !canChange();
  form.hidden = !editing;
  const underWay = is_chain ? "Keep the finished tasks as they are." : "If you arrange the tasks in another way, all begin afresh from here.";
  byId("formula-note").textContent = stage ? underWay : "";
}

// The parser names a line and a column, and then quotes that line with a caret under the place.
// An unknown name is found only later, and has no such place.
function showError(error) {
  const [cause, ...quoted] = error.split("\n");
  fill(byId("formula-error"), capitalised(cause), quoted.length > 0 && html("samp", {}, quoted.join("\n")));
  field.setAttribute("aria-invalid", Boolean(error));
  const [, line, column] = /line (\d+), column (\d+)/.exec(cause) ?? [];
  const [, unknown] = /unknown \w+ '(\w+)'/.exec(cause) ?? [];
  if (!line && !unknown) return;
  const start = line
    ? field.value.split("\n").slice(0, line - 1).reduce((sum, each) => sum + each.length + 1, column - 1)
    : field.value.search(new RegExp(`\\b${unknown}\\b`));
  field.focus();
  field.setSelectionRange(start, start + /^\w*/.exec(field.value.slice(start))[0].length);
}

function stopEditing() {
  original = null;
  render();
  byId("edit-formula").focus({ preventScroll: true });
}

byId("edit-formula").onclick = () => {
  publish({ playing: false });
  field.value = original = state.mission.formula;
  showError("");
  render();
  field.focus();
};
byId("formula-cancel").onclick = stopEditing;

form.onsubmit = async (event) => {
  event.preventDefault();
  if (original !== state.mission.formula) {
    original = state.mission.formula;
    return showError(`the mission has changed since you began. It is now the one below. Submit again to replace it.\n${original}`);
  }
  if (field.value === original) return stopEditing();
  const { taken, error } = await attempt("formula", { text: field.value });
  if (taken) stopEditing();
  else showError(error);
};

watch(["mission", "online"], render);
