// Elements are built from values, never from markup, so a region's name can only be text.

export const byId = (id) => document.getElementById(id);

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...present(children));
  return element;
}

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

export const html = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const icon = (name) => svg("svg", { "aria-hidden": "true" }, svg("use", { href: `#i-${name}` }));

export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);

// The class that gives a task, and its goals, their colour.
export const tone = (task) => `tone-${(task - 1) % 4}`;

// Replace the content. The keyboard's focus passes to the element with the same `data-key`.
export function fill(parent, ...children) {
  const focused = parent.contains(document.activeElement) ? document.activeElement : null;
  parent.replaceChildren(...present(children));
  if (!focused || focused === parent) return;
  const keyed = [...parent.querySelectorAll("[data-key]")];
  const heir = keyed.find((each) => each.dataset.key === focused.dataset.key && !each.disabled);
  if (!heir) parent.tabIndex = -1;
  (heir ?? parent).focus({ preventScroll: true });
}

// A field for a decimal or a fraction such as 1/3, which the server reads exactly.
export const numberField = (attributes) =>
  html("input", { class: "figure", inputmode: "decimal", autocomplete: "off", required: true, ...attributes });

export const choice = (attributes, options) =>
  html("select", attributes, options.map(([value, text]) => html("option", { value }, text)));
