// The live trend's controls: which stretch of time it shows, and whether that moves.

import { loopPath, read } from "../common/api.js";
import { draw } from "../common/charts.js";
import { button, el, heading, panel, press, setText } from "../common/dom.js";
import { secondsOf } from "../common/format.js";
import { trendFigure } from "./trend-figure.js";

const SPANS = { "1 min": 60, "10 min": 600, "1 h": 3600, All: Infinity };
const NARROWEST = 0.01;
const PERIODS_AT_FIRST = 300;

export function trendPanel(name) {
  let span = null;
  let pausedAt = null;
  let now = 0;
  let started = 0;
  let drawn = null;
  let isDragging = false;
  let isListening = false;

  const chart = el("div.chart", { role: "img", "aria-label": `Trend of ${name}`, onpointerdown: holdStill });
  const spans = Object.entries(SPANS).map(([label, seconds]) => button(label, () => look(seconds, null)));
  const pause = button("Pause", () => look(span, pausedAt == null ? now : null));
  const paused = el("span.tag.warning", { hidden: true }, "Paused");
  const tool = (label, sign, onclick) =>
    el("button", { type: "button", "aria-label": label, title: label, onclick }, sign);
  const tools = [
    tool("Earlier", "‹", () => look(width(), Math.max(end() - width() / 2, width()))),
    tool("Later", "›", () => look(width(), end() + width() / 2 < now ? end() + width() / 2 : null)),
    tool("Zoom out", "−", () => zoom(2)),
    tool("Zoom in", "+", () => zoom(1 / 2)),
  ];
  const groups = [el("div.segments", {}, ...spans), el("div.segments", {}, ...tools), pause];
  const node = panel("Trend", heading("Trend", ...groups), el("div.frame", {}, chart, paused));
  node.classList.add("trend");

  const end = () => pausedAt ?? now;
  // A young run fills the chart, instead of hiding at the edge of a long, empty window.
  const width = () => Math.min(span, Math.max(end(), SPANS["1 min"]));

  function look(newSpan, newEnd) {
    [span, pausedAt] = [newSpan, newEnd];
    press(spans, spans[Object.values(SPANS).indexOf(span)]);
    setText(pause, pausedAt == null ? "Pause" : "Go live");
    paused.hidden = pausedAt == null;
    dispatchEvent(new Event("refresh"));
  }

  // About the middle while paused, and about the present while live.
  function zoom(factor) {
    const newWidth = Math.max(width() * factor, NARROWEST);
    look(newWidth, pausedAt == null ? null : Math.min(pausedAt + (newWidth - width()) / 2, now));
  }

  // A redraw in the middle of a drag would cancel it.
  function holdStill() {
    isDragging = true;
    for (const ending of ["pointerup", "pointercancel"]) {
      addEventListener(ending, () => (isDragging = false), { once: true });
    }
  }

  function zoomed(moved) {
    if (!moved["xaxis.range[0]"]) return;
    const [from, to] = [0, 1].map((side) => secondsOf(moved[`xaxis.range[${side}]`]) - started);
    look(to - from, to);
  }

  async function refresh(loop, status, events) {
    [now, started] = [status.time, status.started];
    if (span == null)
      look(
        Object.values(SPANS).find((seconds) => seconds >= PERIODS_AT_FIRST * loop.period),
        null,
      );
    const range = [end() - width(), end()];
    if (String(range) === drawn || isDragging) return;
    const samples = await read(`${loopPath(name)}/trend`, { from: range[0], to: range[1], points: 1200 });
    // Not awaited: the values must not wait for plotly to load.
    if (!isDragging) redraw(range, trendFigure(samples, loop, events, range, started));
  }

  async function redraw(range, { traces, layout }) {
    if (!(await draw(chart, traces, layout))) return;
    drawn = String(range);
    if (!isListening) chart.on("plotly_relayout", zoomed);
    isListening = true;
  }

  return { node, refresh };
}
