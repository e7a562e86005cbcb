// One loop: its faceplate, gains, trend, program, autotune and events.

import { loopPath, read } from "../common/api.js";
import { forgetCharts } from "../common/charts.js";
import { el, heading, panel } from "../common/dom.js";
import { eventList } from "../common/events.js";
import { autotunePanel } from "./autotune.js";
import { faceplate } from "./faceplate.js";
import { gainsPanel } from "./gains.js";
import { programPanel } from "./program.js";
import { trendPanel } from "./trend.js";

export function loopView(name) {
  const [plate, gains, trend, autotune] = [faceplate, gainsPanel, trendPanel, autotunePanel].map((make) =>
    make(name),
  );
  const program = programPanel(name);
  const events = eventList({ loop: name, limit: 100 });
  const log = panel("Events", heading("Events"), el("div.scrolls", { tabindex: 0 }, events.node));
  log.classList.add("log");
  const panels = [plate, trend, gains, program, autotune].map((each) => each.node);
  const node = el("div.loop", { hidden: true }, ...panels, log);

  async function refresh(status) {
    const [loop] = await Promise.all([read(loopPath(name)), events.refresh(status)]);
    node.hidden = false;
    node.classList.toggle("stale", loop.stale);
    plate.show(loop);
    gains.show(loop, status);
    autotune.show(loop, status, events.events);
    await Promise.all([trend.refresh(loop, status, events.events), program.show(loop)]);
  }

  return { node, refresh, close: () => forgetCharts(node) };
}
