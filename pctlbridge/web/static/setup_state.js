// What the user has entered on the setup page, and what the server has found of it.

const token = encodeURIComponent(new URLSearchParams(location.search).get("token"));
const listeners = [];

export const state = { view: null, entries: null, found: {}, checking: false, lost: null };

export const onChange = (listener) => listeners.push(listener);
export const redraw = () => listeners.forEach((listener) => listener());

// The answer, which has an `error` if the server refused or is gone.
export async function post(verb) {
  try {
    const response = await fetch(`/setup/${verb}?token=${token}`, { method: "POST", body: JSON.stringify(state.entries) });
    if (response.status === 404) location.reload(); // Another tab has gone on to the live map.
    const answer = await response.json();
    state.lost = null;
    return answer;
  } catch {
    state.lost = "The server does not answer. Run the command again, and open the address that it prints.";
    return { error: "the server does not answer" };
  }
}

let outdated = false;

// Call this after any change of the entries. Only the answer to the latest entries is shown.
export async function changed() {
  sessionStorage.setItem(token, JSON.stringify(state.entries));
  outdated = true;
  if (state.checking) return redraw();
  state.checking = true;
  redraw();
  let found;
  while (outdated) {
    outdated = false;
    found = await post("check");
  }
  Object.assign(state, { found, checking: false });
  redraw();
}

export async function begin() {
  const view = await post("view");
  if (view.error) {
    state.lost ??= view.error;
    return;
  }
  state.view = view;
  state.entries = JSON.parse(sessionStorage.getItem(token)) ?? {
    file: view.file,
    robot: { kind: view.presets?.[0].kind ?? "" },
    start: view.start ?? null,
    goals: [],
    any_order: false,
    allowed: view.allowed ?? [],
  };
}

// Without presets, the page is for moving the start of a scenario that is otherwise complete.
export const hasMission = () => Boolean(state.view.presets);

export function addGoal([x, y]) {
  const { goals } = state.entries;
  const taken = [...goals, ...state.view.regions].map(({ name }) => name.toLowerCase());
  let number = 1;
  while (taken.includes(`goal${number}`)) number += 1;
  goals.push({ name: `goal${number}`, circle: [x, y, state.found.goal_radius ?? 0.5] });
  changed();
}
