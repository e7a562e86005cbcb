// Building the page. Strings become text nodes and never markup, so a config's names and units stay text.

export function el(tag, attributes = {}, ...children) {
  const [name, ...classes] = tag.split(".");
  const node = document.createElement(name);
  node.classList.add(...classes);
  for (const [key, value] of Object.entries(attributes)) {
    if (key.startsWith("on")) node.addEventListener(key.slice(2), value);
    else if (value !== false && value != null) node.setAttribute(key, value === true ? "" : value);
  }
  node.append(...children.filter((child) => child != null && child !== false));
  return node;
}

export const button = (label, onclick, kind = "") => el(`button${kind}`, { type: "button", onclick }, label);

export const panel = (title, ...children) => el("section.panel", { "aria-label": title }, ...children);

export const heading = (title, ...tools) => el("div.heading", {}, el("h2", {}, title), ...tools);

export const headings = (...names) =>
  el("thead", {}, el("tr", {}, ...names.map((name) => el("th", { scope: "col" }, name))));

export const loopAddress = (name) => `#/loops/${encodeURIComponent(name)}`;

export const pairs = (entries) => entries.flatMap(([key, value]) => [el("dt", {}, key), el("dd", {}, value)]);

// Rewriting the same text would drop a selection, and make a screen reader repeat it.
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

const builtFrom = new WeakMap();

// Rebuilds a node's children only when `data` has changed, so that focus and clicks are not lost.
export function rebuild(node, data, build) {
  const key = JSON.stringify(data);
  if (builtFrom.get(node) === key) return;
  builtFrom.set(node, key);
  node.replaceChildren(...build(data));
}

export const showWarnings = (node, texts) =>
  rebuild(node, texts, () => texts.map((text) => el("p.flag.warning", {}, text)));

export function press(buttons, chosen) {
  for (const each of buttons) each.setAttribute("aria-pressed", each === chosen);
}
