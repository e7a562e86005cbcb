// Choosing a design: the candidates side by side, the slider from robust to fast, and apply.

import { command } from "../common/actions.js";
import { compute } from "../common/api.js";
import { drawFixed, line } from "../common/charts.js";
import { button, el, headings, setText, showWarnings } from "../common/dom.js";
import { ABSENT, duration, figure, gainsLine, titled } from "../common/format.js";

const FIGURES = [
  ["Ms", "Ms", (value) => value.toFixed(2)],
  ["Gain margin", "GM", (value) => value.toFixed(1)],
  ["Phase margin", "PM", (value) => `${value.toFixed(0)}°`],
  ["Overshoot", "overshoot", (value) => `${value.toFixed(1)} %`],
  ["Settling", "settling_time", duration],
  ["Load IAE", "IAE_load", figure],
  ["Output travel", "TV_load", figure],
  ["Jitter", "jitter", (value) => `${value.toFixed(2)} %`],
];
const DASHES = ["solid", "dash", "dot", "dashdot", "longdash"];
const [PRESENT, SLIDER] = ["present gains", "slider"];
const LEGEND_BELOW = {
  legend: { orientation: "h", yref: "container", y: 0, yanchor: "bottom" },
  margin: { l: 56, r: 12, t: 8, b: 28 },
};

export function designChooser(path) {
  let candidates = [];
  let present = null;
  let slid = null; // the slider's design, once it has been worked out
  let chosen = null; // a candidate's rule, or SLIDER
  let yTitle = null;
  let isSolving = false;

  const body = el("tbody");
  const table = el("table.designs", {}, headings("Design", ...FIGURES.map(([label]) => label)), body);
  const slider = el("input", { type: "range", step: 0.05, "aria-label": "Robust to fast", oninput: slide });
  const [bound, gains, remarks] = [el("output"), el("p.chosen"), el("div.troubles", { role: "status" })];
  const advice = el("p.advice", { role: "status" });
  const [setpointChart, loadChart] = [el("div.chart"), el("div.chart")];
  const apply = button("Apply", () => command(`${path}/apply`, choice()), ".primary");
  const decline = button("Decline", () => command(`${path}/decline`));
  const node = el(
    "div.chooser",
    { hidden: true },
    table,
    el("div.row.slider", {}, el("span", {}, "Robust"), slider, el("span", {}, "Fast"), bound),
    advice,
    remarks,
    el("div.row", {}, apply, decline, gains),
    el(
      "div.charts",
      {},
      el("div", {}, el("h3", {}, "Predicted: a setpoint step of 1"), setpointChart),
      el("div", {}, el("h3", {}, "Predicted: a load step of 1"), loadChart),
    ),
  );

  const choice = () => (chosen === SLIDER ? { Ms: slid.parameters.Ms } : { rule: chosen });

  function show(autotune, loop) {
    const isAsked = autotune.phase === "confirm" && !autotune.outcome;
    node.hidden = !isAsked && autotune.outcome !== "proposed";
    apply.hidden = decline.hidden = !isAsked;
    if (node.hidden) return;
    ({ candidates, present } = autotune);
    [slid, yTitle] = [null, titled("change of pv", loop.pv_unit)];
    [slider.min, slider.max] = autotune.Ms_range;
    slider.value = autotune.design.analysis.Ms;
    setText(bound, "");
    choose(autotune.design.rule);
  }

  function choose(key) {
    chosen = key;
    const designs = new Map(candidates.map((candidate) => [candidate.rule, candidate]));
    if (present) designs.set(PRESENT, present);
    designs.set(SLIDER, slid ?? { analysis: {} }); // its row is there from the start, so that nothing shifts
    const hadFocus = body.contains(document.activeElement);
    body.replaceChildren(...[...designs].map((pair) => row(...pair)));
    if (hadFocus) body.querySelector(":checked").focus();
    const design = designs.get(key);
    apply.disabled = !design.analysis.stable;
    setText(gains, `${key}: ${gainsLine(design.controller)}`);
    setText(advice, design.advice ?? "");
    showWarnings(remarks, design.warnings);
    drawFixed(setpointChart, curves(designs, "setpoint"), yTitle, LEGEND_BELOW);
    drawFixed(loadChart, curves(designs, "load"), yTitle, LEGEND_BELOW);
  }

  function row(key, { analysis, objection, jitter }) {
    const radio = el("input", {
      type: "radio",
      name: "design",
      value: key,
      onchange: () => (key === SLIDER ? slide() : choose(key)),
    });
    radio.checked = key === chosen;
    radio.disabled = key === PRESENT;
    const flaw = analysis.stable === false ? "unstable" : objection;
    const label = el("label", {}, radio, key, flaw && el("span.tag.warning", {}, flaw));
    const figures = { ...analysis, jitter };
    const cell = ([, name, write]) =>
      el("td.number", {}, figures[name] == null ? ABSENT : write(figures[name]));
    return el("tr", {}, el("th", { scope: "row" }, label), ...FIGURES.map(cell));
  }

  function curves(designs, step) {
    return [...designs]
      .filter(([, design]) => design.responses)
      .map(([key, { responses }], index) => {
        const style = key === chosen ? { width: 2.75 } : { width: 1.25, dash: DASHES[index % DASHES.length] };
        const shade = { [chosen]: "ink", [PRESENT]: "pen" }[key] ?? "faint";
        return line(key, responses.time, responses[step], shade, style);
      });
  }

  // One design at a time, and then the latest position. Nothing can be applied that has not been shown.
  async function slide() {
    apply.disabled = true;
    setText(bound, `Ms ≤ ${slider.value} …`);
    if (isSolving) return;
    isSolving = true;
    const Ms = slider.value;
    const answer = await compute(`${path}/design`, { Ms }).catch((error) => error);
    isSolving = false;
    if (slider.value !== Ms) return slide();
    setText(bound, `Ms ≤ ${Ms}`);
    if (answer instanceof Error) return showWarnings(remarks, [answer.message]);
    slid = answer;
    choose(SLIDER);
  }

  return { node, show };
}
