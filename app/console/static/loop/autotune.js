// A loop's autotune: starting it, its progress, the fit, and how it ended.

import { change, command } from "../common/actions.js";
import { compute, loopPath } from "../common/api.js";
import { drawFixed, line } from "../common/charts.js";
import { button, el, heading, pairs, panel, rebuild, setText, showWarnings } from "../common/dom.js";
import { duration, figure, gainsLine, sentence, titled, withUnit } from "../common/format.js";
import { designChooser } from "./designs.js";

const STEPS = {
  Settle: ["settle"],
  Test: ["probe", "step", "climb", "relay", "reverse", "return"],
  Identify: ["identify"],
  Design: ["design"],
  Confirm: ["confirm"],
  Verify: ["verify"],
};
const UNITS = { tau: "s", theta: "s", lead: "s" };

// New gains count too, since they are compared with the candidates.
const isNews = ({ event }) => event.startsWith("autotune") || event === "gains";

export function autotunePanel(name) {
  const path = `${loopPath(name)}/autotune`;
  const start = button("Start autotune", () => change(name, { mode: "autotune" }));
  const abort = button("Abort", () => command(`${path}/abort`));
  const steps = el("ol.steps");
  const [plan, news, warnings] = [el("p.quiet"), el("div", { role: "status" }), el("div.troubles")];
  const [fit, check] = [chartBox("The test, and the model"), chartBox("The new gains on the plant")];
  const [remarks, schedule] = [el("div"), el("pre.schedule", { hidden: true })];
  const chooser = designChooser(path);
  const node = panel("Autotune", heading("Autotune", steps, start, abort), news, warnings, remarks);
  node.append(chooser.node, schedule, el("div.charts", {}, fit.node, check.node), plan);
  node.classList.add("autotune");
  let wanted = null;

  function show(loop, status, events) {
    const isRunning = loop.mode === "autotune";
    start.hidden = isRunning || !loop.autotune;
    start.disabled = Boolean(loop.fault);
    abort.hidden = steps.hidden = !isRunning;
    rebuild(steps, loop.phase, stepItems);
    setText(plan, planWords(loop));
    const version = `${status.started} ${events.findLast(isNews)?.number}`;
    if (!loop.autotune || version === wanted) return;
    wanted = version;
    compute(path).then(
      (autotune) => autotune && version === wanted && showFindings(autotune, loop),
      () => (wanted = null),
    );
  }

  function showFindings(autotune, loop) {
    rebuild(news, newsOf(autotune), ([level, text]) => [el(level ? `p.flag.${level}` : "p", {}, text)]);
    const { recording, identification, verification, design } = autotune;
    showWarnings(warnings, [...(identification?.warnings ?? []), ...autotune.warnings]);
    rebuild(remarks, autotune.remarks, (texts) => texts.map((text) => el("p", {}, text)));
    schedule.hidden = !autotune.schedule_toml;
    setText(schedule, autotune.schedule_toml ?? "");
    chooser.show(autotune, loop);
    fit.node.hidden = !recording;
    check.node.hidden = !verification;
    if (recording) {
      const { time, pv, fitted } = recording;
      fit.show(time, pv, "model", fitted, titled("pv", loop.pv_unit), modelFacts(identification));
    }
    if (verification) {
      const { time, measured, predicted } = verification;
      const facts = [[design.rule, gainsLine(design.controller)]];
      check.show(time, measured, "predicted", predicted, titled("change of pv", loop.pv_unit), facts);
    }
  }

  return { node, show };
}

function stepItems(phase) {
  return Object.entries(STEPS).map(([label, phases]) =>
    el("li", { "aria-current": phases.includes(phase) && "step" }, label),
  );
}

function planWords({ name, autotune, pv_unit, output_unit }) {
  if (!autotune)
    return `To tune this loop, give loops.${name}.autotune in the config: step, pv_limits and timeout.`;
  const [what, unit] = autotune.test === "setpoint" ? ["setpoint", pv_unit] : ["output", output_unit];
  const limits = withUnit(autotune.pv_limits.map((end) => figure(end, 6)).join(" and "), pv_unit);
  const step = withUnit(figure(autotune.step, 6), unit);
  const mayClimb = autotune.test === "step" && (autotune.reach ?? (autotune.rule === "auto" && "setpoint")) === "setpoint";
  const climb = mayClimb ? " If the setpoint is distant, it takes the pv there." : "";
  return `A test moves the ${what} by ${step}, keeps the pv between ${limits}, and takes ${duration(autotune.timeout)} at most.${climb}`;
}

function newsOf({ outcome, reason, message }) {
  if (!outcome) return [null, sentence(message || "starting")];
  return [["applied", "proposed"].includes(outcome) ? null : "warning", sentence(`${outcome}: ${reason}`)];
}

function modelFacts({ model, fit, trusted }) {
  if (!model) return [["Model", "none fits"]];
  const { kind, ...keys } = model;
  const within = (key) =>
    fit.intervals[key] ? ` (${fit.intervals[key].map((end) => figure(end, 4)).join(" to ")})` : "";
  return [
    ["Model", `${kind}, fit ${figure(fit.percent)} %${trusted ? "" : ", NOT trusted"}`],
    ...Object.entries(keys).map(([key, value]) => [key, withUnit(figure(value, 4), UNITS[key]) + within(key)]),
  ];
}

function chartBox(title) {
  const [chart, facts] = [el("div.chart", { role: "img", "aria-label": title }), el("dl.facts.inline")];
  const node = el("div", { hidden: true }, el("h3", {}, title), chart, facts);

  function show(time, measured, name, expected, yTitle, entries) {
    rebuild(facts, entries, () => entries.map((entry) => el("div", {}, ...pairs([entry]))));
    drawFixed(chart, [line("measured", time, measured, "faint"), line(name, time, expected, "ink")], yTitle);
  }

  return { node, show };
}
