// The controller's numbers, to be edited, and the way back to the last ones.

import { change, command, onSubmit } from "../common/actions.js";
import { loopPath } from "../common/api.js";
import { button, el, heading, panel, rebuild, setText } from "../common/dom.js";
import { figure, gainsLine, parseNumber } from "../common/format.js";

// Each key of a PID, and what an empty box means.
const PID = { Kc: "needed", Ti: "none", Td: "0", Tf: "Td/10", b: "1", c: "0", lag: "0" };
const TIMES = ["Ti", "Td", "Tf", "lag", "tau", "theta", "lambda1", "lambda2", "alpha"];

export function gainsPanel(name) {
  let controller = null;
  const fields = el("div.fields");
  const [structure, note, undoNote] = [el("span.quiet"), el("p.quiet"), el("p.quiet")];
  const undo = button("Undo", () => command(`${loopPath(name)}/undo`));
  const save = button("Save to config", () => command(`${loopPath(name)}/save`));
  const onsubmit = onSubmit(() => change(name, { controller: edited(controller, fields) }));
  const buttons = el("div.row", {}, el("button", {}, "Set gains"), save, undo);
  const form = el("form", { onsubmit }, fields, note, buttons, undoNote);
  const node = panel("Gains", heading("Gains", structure), form);
  node.classList.add("gains");

  function show(loop, status) {
    controller = loop.controller;
    node.hidden = loop.watch_only;
    form.hidden = loop.has_schedule;
    setText(structure, loop.has_schedule ? "scheduled in the config" : (controller?.structure ?? "none yet"));
    rebuild(fields, controller, () =>
      Object.entries(editable(controller)).map((pair) => field(...pair, loop)),
    );
    setText(
      note,
      controller?.setpoint_filter ? `The setpoint filter is kept: ${ratio(controller.setpoint_filter)}` : "",
    );
    save.hidden = status.kind !== "rig" || !controller;
    undo.hidden = !loop.undo;
    const before = loop.undo?.controller ? gainsLine(loop.undo.controller) : "manual, with no gains";
    setText(undoNote, loop.undo ? `Undo goes back to ${before}.` : "");
  }

  return { node, show };
}

const isPid = (controller) => !controller || controller.structure === "pid";

// A Tf at its default is left empty, so that it follows a new Td instead of leaving that unfiltered.
function editable(controller) {
  if (!isPid(controller)) {
    return Object.fromEntries(Object.entries(controller).filter(([, value]) => typeof value === "number"));
  }
  const values = Object.fromEntries(Object.keys(PID).map((key) => [key, controller?.[key] ?? null]));
  return values.Tf === values.Td / 10 ? { ...values, Tf: null } : values;
}

function field(key, value, loop) {
  const per = loop.pv_unit.includes("/") ? `(${loop.pv_unit})` : loop.pv_unit;
  const gainUnit = loop.output_unit && loop.pv_unit ? `${loop.output_unit}/${per}` : "";
  const unit = TIMES.includes(key) ? "s" : key === "Kc" ? gainUnit : "";
  const shown = value == null ? "" : figure(value, 4);
  const input = el("input", {
    name: key,
    "aria-label": key,
    value: shown,
    placeholder: PID[key],
    autocomplete: "off",
  });
  return el("label", {}, el("span", {}, key, " ", el("span.quiet", {}, unit)), input);
}

// A box that was not touched keeps its exact value, not the rounded one that it shows.
function edited(controller, fields) {
  const table = { ...controller, ...editable(controller) };
  for (const { name, value, defaultValue } of fields.querySelectorAll("input")) {
    if (value !== defaultValue) table[name] = value.trim() ? parseNumber(value, name) : null;
  }
  return Object.fromEntries(Object.entries(table).filter(([, value]) => value != null));
}

function ratio({ num, den }) {
  const term = (value, power) => figure(value) + (power > 1 ? `s^${power}` : "s".repeat(power));
  const sum = (terms) =>
    terms.map((value, index) => term(value, terms.length - 1 - index)).join("\u00a0+\u00a0");
  return [num, den].map((terms) => (terms.length > 1 ? `(${sum(terms)})` : sum(terms))).join("\u00a0/\u00a0");
}
