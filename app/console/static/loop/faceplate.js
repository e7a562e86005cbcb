// A loop's values and mode, and the controls that set them.

import { change, onSubmit } from "../common/actions.js";
import { modeWords, troubles } from "../common/condition.js";
import { button, el, pairs, panel, press, rebuild, setText } from "../common/dom.js";
import { duration, figure, parseNumber, reading, sentence, withUnit } from "../common/format.js";
import { gauge } from "../common/gauge.js";

export function faceplate(name) {
  const mode = el("span.tag", { "data-value": "mode" });
  const alarms = el("div.troubles", { role: "status" });
  const acknowledge = button("Acknowledge", () => change(name, { acknowledge: true }), ".primary");
  const [pv, setpoint, output] = [
    readout("pv", "pv"),
    readout("Setpoint", "setpoint"),
    readout("Output", "output"),
  ];
  const [pvScale, outputScale] = [scale(), scale()];
  const [newSetpoint, newOutput] = [entry(name, "setpoint"), entry(name, "output")];
  const modes = {
    manual: button("Manual", () => change(name, { mode: "manual" })),
    auto: button("Auto", () => change(name, { mode: "auto" })),
  };
  const modeButtons = el("div.segments", { role: "group", "aria-label": "Mode" }, modes.manual, modes.auto);
  const facts = el("dl.facts");
  const node = panel("Faceplate", el("div.heading", {}, el("h1", {}, name), mode), alarms, acknowledge);
  node.append(
    pv.node,
    pvScale.node,
    setpoint.node,
    newSetpoint.node,
    output.node,
    outputScale.node,
    newOutput.node,
  );
  node.append(modeButtons, facts);
  node.classList.add("faceplate");

  function show(loop) {
    setText(mode, modeWords(loop));
    mode.dataset.mode = loop.mode;
    rebuild(alarms, troubles(loop), (all) =>
      all.map(({ level, text }) => el(`p.flag.${level}`, {}, sentence(text))),
    );
    acknowledge.hidden = !loop.fault && !loop.alarms.unfinished;
    const target = loop.phase ? loop.working_setpoint : loop.setpoint;
    pv.show(reading(loop.pv, loop.pv_range), loop.pv == null ? loop.quality : loop.pv_unit);
    setpoint.show(reading(target, loop.pv_range), loop.pv_unit);
    output.show(reading(loop.output, loop.limits), loop.output_unit);
    pvScale.show(loop.pv, loop.pv_range, target);
    outputScale.show(loop.output, loop.limits);
    newSetpoint.node.hidden = newOutput.node.hidden = modeButtons.hidden = loop.watch_only;
    newSetpoint.allow(!loop.setpoint_loop, loop.setpoint_loop ? `Set by ${loop.setpoint_loop}` : "New setpoint");
    newOutput.allow(loop.mode === "manual", loop.mode === "manual" ? "New output" : "Only in manual");
    press(Object.values(modes), modes[loop.mode]);
    modes.manual.disabled = modes.auto.disabled = Boolean(loop.fault);
    rebuild(facts, factsOf(loop), pairs);
  }

  return { node, show };
}

function factsOf(loop) {
  const safe = loop.safe === "hold" ? "hold" : withUnit(figure(loop.safe, 6), loop.output_unit);
  const { target, tracking, ...details } = loop.details; // a ramp's target is the setpoint above
  return [
    ...Object.entries(details).map(([key, value]) => [key.replaceAll("_", " "), figure(value, 4)]),
    loop.output_loop && [tracking ? "Output tracks" : "Output goes to", loop.output_loop],
    !loop.phase &&
      loop.working_setpoint !== loop.setpoint && [
        "Setpoint now",
        reading(loop.working_setpoint, loop.pv_range),
      ],
    loop.trip && [
      "Trips outside",
      withUnit(loop.trip.map((end) => figure(end, 6)).join(" to "), loop.pv_unit),
    ],
    loop.watch_only ? ["Watch-only", "PID in the PLC"] : ["Safe output", safe],
    ["Period", duration(loop.period)],
  ].filter(Boolean);
}

function readout(label, key) {
  const [value, unit] = [el("span.value", { "data-value": key }), el("span.unit")];
  const node = el(`div.readout.${key}`, {}, el("span.quiet", {}, label), value, unit);
  return { node, show: (text, unitText) => (setText(value, text), setText(unit, unitText)) };
}

function scale() {
  const [bar, low, high] = [gauge(), el("span"), el("span")];
  const node = el("div.scale", {}, low, bar.node, high);

  function show(value, span, target) {
    node.hidden = !span;
    bar.show(value, span, target);
    setText(low, figure(span?.[0], 6));
    setText(high, figure(span?.[1], 6));
  }

  return { node, show };
}

// The box never holds the live value, so a refresh cannot overwrite what is being typed.
function entry(name, key) {
  const input = el("input", { "aria-label": `New ${key}`, autocomplete: "off", enterkeyhint: "send" });
  const set = el("button", { "aria-label": `Set ${key}` }, "Set");
  const onsubmit = onSubmit(async () => {
    const typed = input.value;
    const isDone = await change(name, { [key]: parseNumber(typed, `The ${key}`) });
    if (isDone && input.value === typed) input.value = "";
  });

  function allow(isAllowed, hint) {
    input.disabled = set.disabled = !isAllowed;
    input.placeholder = hint;
  }

  return { node: el("form.row", { onsubmit }, input, set), allow };
}
