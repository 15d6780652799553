// What the page knows, and its line to the server. The page itself works out no figure.

const token = encodeURIComponent(new URLSearchParams(location.search).get("token"));
const watchers = [];

// `sights` says of some chance regions whether the simulated run is to find them there.
export const state = { work: {}, online: true, sights: new Map() };

export const watch = (topics, react) => watchers.push({ topics, react });

// The same, but not while the robot is still seen driving to the state that the news is of.
export const watchAtRest = (topics, react) => watch([...topics, "enRoute"], () => state.enRoute || react(state));

export function publish(news) {
  Object.assign(state, news);
  if (!state.mission) return;
  for (const { topics, react } of watchers) if (topics.some((topic) => topic in news)) react(state);
}

// News that was worked out for an earlier state counts as none.
export const current = (topic) => (state[topic]?.revision === state.mission.revision ? state[topic] : null);

export const canChange = () => state.online && !["complete", "broken"].includes(state.mission.phase);

export const isStill = () => matchMedia("(prefers-reduced-motion: reduce)").matches;

// Whether the vehicle has just driven one step, from the state that is on the page.
export const hasDrivenTo = (mission, before) => mission.steps.at(-1).kind === "drive" && mission.stage === before?.stage + 1 && !mission.taken_up;

// A path takes seconds to show. Until its end, the page shows what was known as the robot set off.
const sceneEnRoute = (mission) => (mission.scene?.follows_paths && hasDrivenTo(mission, state.mission) && !isStill() ? state.mission.scene : null);

let awaited = null;

export function connect() {
  const socket = new WebSocket(`ws://${location.host}/news?token=${token}`);
  socket.onmessage = ({ data }) => {
    const news = JSON.parse(data);
    const moved = news.mission && news.mission.revision !== state.mission?.revision;
    publish({ ...news, ...(news.mission && { preview: null }), ...(moved && { enRoute: sceneEnRoute(news.mission) }), ...(!state.online && { online: true }) });
    if (state.mission.revision >= awaited?.revision) awaited.resolve();
  };
  socket.onclose = () => {
    if (state.online) publish({ online: false });
    awaited?.resolve();
    setTimeout(connect, 3000);
  };
}

// The `response`, or else the `error` to show, which is empty if the work was cancelled.
async function post(verb, details = {}) {
  try {
    const body = JSON.stringify({ revision: state.mission.revision, ...details });
    const response = await fetch(`/do/${verb}?token=${token}`, { method: "POST", body });
    if (response.ok) return { response };
    const isJson = response.headers.get("Content-Type")?.includes("json");
    const refusal = isJson ? await response.json() : { error: await response.text() };
    return { error: refusal.cancelled ? "" : refusal.error };
  } catch {
    return { error: "the server does not answer" };
  }
}

// The response, or null after a refusal, which is shown.
export async function ask(verb, details) {
  const { response = null, error } = await post(verb, details);
  if (error) publish({ notice: error });
  return response;
}

export const BUSY = "the last change is still being worked out, so this one was not taken. Wait for it, or cancel it";

let queue = Promise.resolve();
let slowPending = false;

// Take a step. Says whether it was `taken`, and then it is on the page, or else gives the `error`.
export function attempt(verb, details) {
  if (slowPending) return Promise.resolve({ taken: false, error: BUSY });
  const slow = !["drive", "undo", "redo", "rewind"].includes(verb);
  slowPending = slow;
  publish({ notice: null, ...(verb !== "drive" && { playing: false }) });
  queue = queue.then(async () => {
    const { response, error } = await post(verb, details);
    const reply = await response?.json().catch(() => null);
    if (reply?.revision > state.mission.revision && state.online) {
      await new Promise((resolve) => (awaited = { revision: reply.revision, resolve }));
    }
    if (slow) slowPending = false;
    return { taken: Boolean(reply), error };
  });
  return queue;
}

// The same, with a refusal shown as a notice. Says whether the step was taken.
export async function act(verb, details) {
  const { taken, error } = await attempt(verb, details);
  if (error) publish({ notice: error });
  return taken;
}

export const change = (...events) => act("change", { events });
