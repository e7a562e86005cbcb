// A value's place within its span, with an optional pointer for its target.

import { el } from "./dom.js";

export function gauge() {
  const fill = el("span.fill");
  const pointer = el("span.pointer", { hidden: true });
  const node = el("span.gauge", { "aria-hidden": "true" }, fill, pointer);
  const percent = (value, [low, high]) => `${Math.min(Math.max((value - low) / (high - low), 0), 1) * 100}%`;

  function show(value, span, target) {
    node.style.visibility = span ? "" : "hidden";
    if (!span) return;
    fill.style.width = value == null ? 0 : percent(value, span);
    pointer.hidden = target == null;
    if (target != null) pointer.style.left = percent(target, span);
  }

  return { node, show };
}
