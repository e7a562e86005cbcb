// The event log, newest first: of the whole run, or of one loop.

import { read } from "./api.js";
import { el, heading, headings, loopAddress, panel, rebuild } from "./dom.js";
import { clock, stamp } from "./format.js";

export function eventsView() {
  const list = eventList({ limit: 500, withRequests: true });
  const note = el("span.quiet", {}, "The latest 500. The record has them all.");
  return { node: panel("Events", heading("Events", note), list.node), refresh: list.refresh };
}

// A granted request only repeats the change that it made, so the short lists leave it out.
export function eventList({ loop, limit, withRequests = false }) {
  const body = el("tbody");
  const columns = loop ? ["Time", "Event"] : ["Time", "Loop", "Event"];
  const list = { node: el("table.events", {}, headings(...columns), body), events: [], refresh };
  let seen = null;

  async function refresh(status) {
    const version = `${status.started} ${status.last_event}`;
    if (version === seen) return;
    const events = await read("events", loop ? { loop } : { limit: Math.min(3 * limit, 500) });
    seen = version;
    list.events = events.filter(({ event }) => withRequests || event !== "request");
    rebuild(body, list.events.slice(-limit).reverse(), (latest) =>
      latest.map((each) => row(each, status.started)),
    );
  }

  function row(event, started) {
    const link = event.loop && el("a", { href: loopAddress(event.loop) }, event.loop);
    return el(
      "tr",
      {},
      el("td.quiet", { title: stamp(started + event.time) }, clock(started + event.time)),
      !loop && el("td", {}, link),
      el("td", {}, el(event.level === "info" ? "p" : `p.flag.${event.level}`, {}, event.message)),
    );
  }

  return list;
}
