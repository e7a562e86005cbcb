// All loops, abnormal ones first, a page at a time; and the health of each link.

import { change } from "./common/actions.js";
import { read } from "./common/api.js";
import { modeWords, troubles } from "./common/condition.js";
import { button, el, heading, headings, loopAddress, panel, rebuild, setText } from "./common/dom.js";
import { eventList } from "./common/events.js";
import { plural, reading, withUnit } from "./common/format.js";
import { gauge } from "./common/gauge.js";

const PAGE = 25;
const MOST_LINKS = 12;
const LINK_LEVELS = { down: ".alarm", degraded: ".warning" };

const rank = (loop) => (loop.fault ? 0 : troubles(loop).length ? 1 : 2);

export function overview() {
  let loops = [];
  let page = 0;
  const rows = new Map();
  const body = el("tbody");
  const count = el("span.quiet");
  const links = el("ul.links");
  const events = eventList({ limit: 8 });
  const filter = el("input", { type: "search", "aria-label": "Filter", placeholder: "Name, mode or alarm" });
  filter.addEventListener("input", () => turnTo(0));
  const previous = button("Previous", () => turnTo(page - 1));
  const next = button("Next", () => turnTo(page + 1));
  const acknowledge = button("", acknowledgeAll);
  acknowledge.hidden = true;
  const table = el(
    "table.loops",
    {},
    headings("Loop", "pv", "Setpoint", "", "Output", "", "Mode", "Alarms"),
    body,
  );
  const node = el(
    "div.overview",
    {},
    panel(
      "Loops",
      heading("Loops", acknowledge, filter),
      table,
      el("div.row.pages", {}, count, previous, next),
    ),
    panel("Links", heading("Links"), links),
    panel("Latest events", heading("Latest events"), events.node),
  );

  function matching() {
    const wanted = filter.value.trim().toLowerCase();
    const words = (loop) =>
      [loop.name, modeWords(loop), ...troubles(loop).map(({ text }) => text)].join("\n");
    return loops.filter((loop) => words(loop).toLowerCase().includes(wanted));
  }

  function turnTo(wanted) {
    const found = matching().sort((a, b) => rank(a) - rank(b));
    const pages = Math.max(Math.ceil(found.length / PAGE), 1);
    page = Math.min(Math.max(wanted, 0), pages - 1);
    const shown = found.slice(page * PAGE, (page + 1) * PAGE);
    for (const loop of shown) {
      if (!rows.has(loop.name)) rows.set(loop.name, loopRow(loop.name));
      rows.get(loop.name).show(loop);
    }
    const names = shown.map((loop) => loop.name);
    rebuild(body, names, () => names.map((name) => rows.get(name).node));
    const range = pages > 1 ? `${page * PAGE + 1} to ${page * PAGE + shown.length} of ` : "";
    setText(count, found.length ? range + plural(found.length, "loop") : "No loop matches.");
    previous.hidden = next.hidden = pages === 1;
    previous.disabled = page === 0;
    next.disabled = page === pages - 1;
    const faults = found.filter((loop) => loop.fault).length;
    acknowledge.hidden = !faults;
    setText(acknowledge, `Acknowledge ${plural(faults, "fault")}`);
  }

  async function acknowledgeAll() {
    for (const loop of matching().filter(({ fault }) => fault)) {
      if (!(await change(loop.name, { acknowledge: true }))) return;
    }
  }

  async function refresh(status) {
    [loops] = await Promise.all([read("loops"), events.refresh(status)]);
    turnTo(page);
    rebuild(links, status.devices, linkItems);
  }

  return { node, refresh };
}

function loopRow(name) {
  const [pv, setpoint, output] = [el("td.number.value"), el("td.number.value"), el("td.number.value")];
  const [pvGauge, outputGauge, mode, alarms] = [gauge(), gauge(), el("span.tag"), el("td.troubles")];
  const link = el("a", { href: loopAddress(name) }, name);
  const node = el(
    "tr",
    { onclick: () => (location.hash = link.hash) },
    el("th", { scope: "row" }, link),
    pv,
    setpoint,
  );
  node.append(
    el("td.bar", {}, pvGauge.node),
    output,
    el("td.bar", {}, outputGauge.node),
    el("td", {}, mode),
    alarms,
  );

  function show(loop) {
    node.classList.toggle("stale", loop.stale);
    setText(pv, withUnit(reading(loop.pv, loop.pv_range), loop.pv_unit));
    setText(setpoint, withUnit(reading(loop.setpoint, loop.pv_range), loop.pv_unit));
    setText(output, withUnit(reading(loop.output, loop.limits), loop.output_unit));
    pvGauge.show(loop.pv, loop.pv_range, loop.setpoint);
    outputGauge.show(loop.output, loop.limits);
    setText(mode, modeWords(loop));
    mode.dataset.mode = loop.mode;
    rebuild(alarms, troubles(loop), (all) => all.map(({ level, text }) => el(`p.flag.${level}`, {}, text)));
  }

  return { node, show };
}

// Every link in trouble is listed. Where there are many healthy ones, they are only counted.
function linkItems(devices) {
  const troubled = devices.filter(({ problem }) => problem);
  const healthy = devices.filter(({ problem }) => !problem);
  const item = ({ name, driver, link, problem }) =>
    el(
      "li",
      {},
      el("strong", {}, name),
      el("span.quiet", {}, driver),
      el(`span.tag${LINK_LEVELS[link] ?? ""}`, {}, link),
      problem && el("p", {}, problem),
    );
  const summary = el("li", {}, `${plural(healthy.length, "link")} with no problem`);
  return [...troubled.map(item), ...(healthy.length > MOST_LINKS ? [summary] : healthy.map(item))];
}
