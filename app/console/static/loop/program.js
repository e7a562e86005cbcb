// A loop's program: its profile, the place in it, and the controls that start, hold and skip.

import { change } from "../common/actions.js";
import { axis, colour, draw, line } from "../common/charts.js";
import { button, el, heading, panel, rebuild, setText } from "../common/dom.js";
import { duration, titled } from "../common/format.js";

const STATES = {
  idle: "Not running",
  waiting: "Waiting for the loop to control",
  running: "Running",
  held: "Held",
  "held-back": "Waiting for the pv to catch up",
};

export function programPanel(name) {
  const order = (label, word) => button(label, () => change(name, { program: word }));
  const choice = el("select", { "aria-label": "Which program" });
  const start = button("Start program", () => change(name, { program: choice.value || "start" }));
  const [hold, goOn] = [order("Hold", "hold"), order("Continue", "continue")];
  const [skip, stop] = [order("Skip step", "skip"), order("Stop", "stop")];
  const [status, chart] = [el("p", { "data-value": "program" }), el("div.chart")];
  const controls = el("div.row", {}, choice, start, hold, goOn, skip, stop);
  const node = panel("Program", heading("Program", controls), status, chart);
  node.classList.add("program");
  let drawn = "";

  async function show({ program, pv_unit }) {
    node.hidden = !program;
    if (!program) return;
    const { state, step, names } = program;
    rebuild(choice, [names, program.name], () =>
      names.map((each) => el("option", { value: each, selected: each === program.name }, each)),
    );
    // Starting again from the first step would ruin a firing, so that takes a stop first.
    start.hidden = state !== "idle";
    choice.hidden = start.hidden || !names.length;
    hold.hidden = !step || state === "held";
    goOn.hidden = state !== "held";
    skip.hidden = !step;
    stop.hidden = state === "idle";
    setText(status, words(program));
    chart.hidden = !program.profile.length;
    const picture = JSON.stringify([program.profile, step && Math.round(program.elapsed)]);
    if (picture !== drawn && (await drawProfile(chart, program, pv_unit))) drawn = picture;
  }

  return { node, show };
}

function words({ name, state, step, remaining }) {
  const left = step && `step ${step}, ${duration(Math.round(remaining))} left`;
  return [name, STATES[state]].filter(Boolean).join(": ") + (left ? `, ${left}.` : ".");
}

function drawProfile(node, { profile, elapsed, step }, unit) {
  const length = profile.at(-1)?.[0] ?? 0;
  const [seconds, suffix] = length >= 7200 ? [3600, " h"] : length >= 120 ? [60, " min"] : [1, " s"];
  const [times, setpoints] = [profile.map(([time]) => time / seconds), profile.map(([, value]) => value)];
  const fixed = { fixedrange: true, hoverformat: ".4~g" };
  const place = { type: "line", x0: elapsed / seconds, x1: elapsed / seconds, yref: "paper", y0: 0, y1: 1 };
  return draw(node, [line("Setpoint", times, setpoints, "ink")], {
    xaxis: axis("", { ...fixed, ticksuffix: suffix }),
    yaxis: axis(titled("Setpoint", unit), fixed),
    margin: { l: 56, r: 12, t: 8, b: 28 },
    shapes: step ? [{ ...place, line: { color: colour("ink"), width: 2, dash: "dot" } }] : [],
    dragmode: false,
  });
}
