// The trend itself: event marks, then pv and setpoint, then the output, on one time axis.

import { axis, colour, line, plain } from "../common/charts.js";
import { figure, stamp, titled } from "../common/format.js";

const LEAST_SHARE = 0.02; // of the pv's range, so that noise does not fill the chart and look like trouble
const ALARMS = ["low", "high"];
const MARKS = {
  info: ["quiet", "triangle-down"],
  warning: ["warning", "diamond"],
  alarm: ["alarm", "square"],
};

export function trendFigure(samples, loop, events, range, started) {
  const at = (time) => stamp(started + time);
  const x = samples.time.map(at);
  const marked = events.filter(({ time }) => range[0] <= time && time <= range[1]);
  const pvBounds = [
    ...(loop.trip ?? []).map((value) => ["trip", value]),
    ...ALARMS.filter((key) => loop.alarm_limits?.[key] != null).map((key) => [
      `${key} alarm`,
      loop.alarm_limits[key],
    ]),
    ...(loop.phase ? loop.autotune.pv_limits : []).map((value) => ["test limit", value]),
  ];
  const outputBounds = loop.limits.map((value) => ["limit", value]);
  const pvSpan = extent(
    [...samples.pv, ...samples.setpoint],
    loop.pv_range,
    pvBounds.map(([, value]) => value),
  );
  const outputSpan = extent(samples.output, loop.limits, loop.limits);
  const values = { fixedrange: true, hoverformat: ".5~g" };
  return {
    traces: [
      line("setpoint", x, samples.setpoint, "pen", { dash: "dash", shape: "hv" }),
      { ...line("pv", x, samples.pv, "ink"), legendrank: 1 },
      { ...line("output", x, samples.output, "quiet", { shape: "hv" }), yaxis: "y2" },
      eventMarks(marked, at),
    ],
    layout: {
      hovermode: "x",
      xaxis: axis("", { type: "date", range: range.map(at), anchor: "y2", ...timeTicks(range) }),
      yaxis: axis(titled("pv", loop.pv_unit), { ...values, domain: [0.34, 0.95], range: pvSpan }),
      yaxis2: axis(titled("output", loop.output_unit), { ...values, domain: [0, 0.29], range: outputSpan }),
      yaxis3: { domain: [0.955, 1], range: [-1, 1], visible: false, fixedrange: true },
      shapes: [...lines("y", pvBounds, pvSpan), ...lines("y2", outputBounds, outputSpan)],
      annotations: [...signposts("y", pvBounds, pvSpan), ...signposts("y2", outputBounds, outputSpan)],
    },
  };
}

function timeTicks([start, end]) {
  const formats = [
    [10, "%H:%M:%S.%L"],
    [500, "%H:%M:%S"],
    [86400, "%H:%M"],
    [Infinity, "%-d %b %H:%M"],
  ];
  return {
    tickformat: formats.find(([longest]) => end - start < longest)[1],
    hoverformat: "%H:%M:%S.%L",
    tickangle: 0,
    nticks: 6,
  };
}

// Around the values, and out to any of `bounds` that they come near.
function extent(values, fullSpan, bounds) {
  const known = values.filter((value) => value != null);
  if (!known.length) return fullSpan ?? [0, 1];
  const [least, most] = [Math.min(...known), Math.max(...known)];
  const floor = fullSpan ? LEAST_SHARE * (fullSpan[1] - fullSpan[0]) : LEAST_SHARE * Math.abs(most) || 1;
  const size = Math.max(most - least, floor);
  const middle = (least + most) / 2;
  const ends = [
    middle - size / 2,
    middle + size / 2,
    ...bounds.filter((bound) => Math.abs(bound - middle) < 1.2 * size),
  ];
  const [low, high] = [Math.min(...ends), Math.max(...ends)];
  return [low - 0.2 * (high - low), high + 0.2 * (high - low)];
}

const lines = (yref, bounds, [low, high]) =>
  bounds.filter(([, value]) => low <= value && value <= high).map((bound) => limit(yref, ...bound));

// Bounds that are off the chart are named at the edge beyond which they lie.
function signposts(yref, bounds, [low, high]) {
  const sides = [
    ["↑", 1, "top", bounds.filter(([, value]) => value > high)],
    ["↓", 0, "bottom", bounds.filter(([, value]) => value < low)],
  ];
  return sides
    .filter(([, , , beyond]) => beyond.length)
    .map(([arrow, y, yanchor, beyond]) => ({
      text: `${arrow} ${beyond.map(([name, value]) => `${name} ${figure(value, 6)}`).join(", ")}`,
      ...{ xref: "paper", x: 0, xanchor: "left", yref: `${yref} domain`, y, yanchor },
      showarrow: false,
      font: { size: 12 },
    }));
}

function limit(yref, name, value) {
  const font = { size: 12, color: colour("quiet") };
  const label = { text: `\u00a0${name} ${figure(value, 6)}`, textposition: "start", yanchor: "bottom", font };
  const style = { color: colour("quiet"), width: 1, dash: "dot" };
  return { type: "line", xref: "paper", x0: 0, x1: 1, yref, y0: value, y1: value, line: style, label };
}

function eventMarks(events, at) {
  return {
    name: "events",
    x: events.map(({ time }) => at(time)),
    y: events.map(() => 0),
    text: events.map(({ message }) => plain(message.length > 90 ? `${message.slice(0, 90)}…` : message)),
    yaxis: "y3",
    mode: "markers",
    hoverinfo: "text",
    showlegend: false,
    cliponaxis: false,
    marker: {
      size: 10,
      color: events.map(({ level }) => colour(MARKS[level][0])),
      symbol: events.map(({ level }) => MARKS[level][1]),
    },
  };
}
