// The frame of the page: its header, progress and notices.

import { byId, capitalised, html } from "./dom.js";
import { act, ask, canChange, connect, publish, state, watch } from "./link.js";
import "./outlook.js";
import "./tasks.js";
import "./formula.js";
import "./branches.js";
import "./offers.js";
import "./history.js";
import "./player.js";
import "./tools.js";

const downloads = byId("downloads");

async function download(kind) {
  downloads.open = false;
  const response = await ask(kind);
  if (!response) return;
  const href = URL.createObjectURL(await response.blob());
  html("a", { href, download: `${state.mission.title.split(".")[0]}.${kind}` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

for (const verb of ["undo", "redo"]) byId(verb).onclick = () => act(verb);
byId("save").onclick = async () => {
  if (await act("save")) byId("saved").animate({ color: "#0b7a50", background: ["#c9f0dd", "transparent"] }, 1500);
};
for (const button of downloads.querySelectorAll("button")) button.onclick = () => download(button.dataset.file);
byId("cancel").onclick = () => ask("cancel", { lane: "main" });
byId("dismiss").onclick = () => publish({ notice: null });

document.addEventListener("click", ({ target }) => (downloads.open &&= downloads.contains(target)));
// After a step the lists are made anew, so the second half of a double click would hit another button.
for (const part of ["panels", "outlook"]) {
  byId(part).addEventListener("click", (event) => {
    if (event.detail < 2 || !event.target.closest("button")) return;
    event.preventDefault();
    event.stopPropagation();
  }, { capture: true });
}
document.addEventListener("keydown", (event) => {
  if (event.key === "Escape") {
    downloads.open = false;
    if (state.preview || state.notice) publish({ preview: null, notice: null });
  }
  const typing = event.target.closest("input, textarea, dialog");
  if (!typing && (event.ctrlKey || event.metaKey) && event.key.toLowerCase() === "z") {
    event.preventDefault();
    byId(event.shiftKey ? "redo" : "undo").click();
  }
});

watch(["mission", "online"], ({ mission, online }) => {
  document.title = `${mission.figure.text} · ${mission.title}`;
  document.body.dataset.revision = mission.revision;
  byId("page").hidden = false;
  byId("page").classList.toggle("mapless", !mission.scene);
  byId("title").textContent = mission.title;
  byId("saved").textContent = `${mission.saved ? "Saved" : "Each step will be saved"} to ${mission.file}`;
  byId("undo").disabled = !online || mission.steps.length < 2;
  byId("redo").disabled = !online || !mission.can_redo;
  byId("save").disabled = !online;
  const [model, policy, copy] = downloads.querySelectorAll("button");
  model.disabled = policy.disabled = !canChange();
  copy.disabled = !online;
  byId("offline").hidden = online;
  byId("offline").replaceChildren(
    "The server has stopped. ",
    ...(mission.saved
      ? ["Every step is saved. To go on, run ", html("code", {}, `pctlbridge serve ${mission.file}`), " and open the new address that it prints."]
      : ["No step had been taken. If you start it again, open the new address that it prints."]),
  );
});

watch(["work", "online"], ({ work: { main }, online }) => {
  const busy = Boolean(main && online);
  byId("work").hidden = !busy;
  byId("outlook").setAttribute("aria-busy", busy && main.title === "Replanning");
  if (!busy) return;
  byId("work-text").textContent = main.detail ? `${main.title}. ${main.detail}` : `${main.title}…`;
  if (main.share === null) byId("work-bar").removeAttribute("value");
  else byId("work-bar").value = main.share;
});

watch(["notice"], ({ notice }) => {
  byId("notice").hidden = !notice;
  byId("notice-text").textContent = notice ? capitalised(notice) : "";
});

connect();
