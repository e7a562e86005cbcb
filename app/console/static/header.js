// The bar above every view: the run, what is abnormal, the safe button, and whether the data is live.

import { command } from "./common/actions.js";
import { el, rebuild, setText } from "./common/dom.js";
import { clock, duration, plural } from "./common/format.js";

const SILENCE = 3000;
const MOST_NAMES = 5;
const KINDS = { "dry-run": "Dry run", virtual: "Virtual PLC" };
const part = (id) => document.getElementById(id);
const fileName = (status) => status.config_file.split(/[\\/]/).pop();

let last = null;
// One of these clocks stands still while a tablet sleeps, and the other can be set back.
const clocks = () => [performance.now(), Date.now()];
let liveAt = clocks();

export function showStatus(status) {
  last = status;
  if (!status.stale) liveAt = clocks();
  setText(part("title"), fileName(status));
  setText(part("kind"), KINDS[status.kind] ?? "");
  part("kind").hidden = !KINDS[status.kind];
  const down = status.devices.filter((device) => device.link === "down").length;
  const counts = [
    [status.fault_count, "alarm", plural(status.fault_count, "fault")],
    [status.alarm_count, "warning", `${status.alarm_count} in alarm`],
    [down, "alarm", `${plural(down, "link")} down`],
  ].filter(([count]) => count);
  rebuild(part("abnormal"), counts, () => counts.map(([, level, text]) => el(`span.tag.${level}`, {}, text)));
  part("abnormal").hidden = !counts.length;
  showFreshness();
}

export function showPlace() {
  for (const link of document.querySelectorAll("nav a")) {
    link.setAttribute("aria-current", link.hash === (location.hash || "#/") ? "page" : "false");
  }
}

// On a timer of its own, so that a request that hangs cannot keep old values looking live.
function showFreshness() {
  const silence = Math.max(...clocks().map((now, index) => now - liveAt[index]));
  const stale = Boolean(last?.stale) || silence > SILENCE;
  document.body.classList.toggle("stale", stale);
  part("stale").hidden = !stale;
  const lastTime = last && clock(last.started + last.time);
  if (stale) setText(part("stale"), staleWords(lastTime));
  setText(
    part("clock"),
    stale ? `Silent for ${duration(Math.round(silence / 1000))}` : `Live ${lastTime ?? ""}`,
  );
  document.title = `${stale ? "STALE · " : ""}${last ? `${fileName(last)} · ` : ""}Loopwright`;
}

function staleWords(lastTime) {
  if (!last) return "NO DATA. The console has not answered yet.";
  if (!last.ending)
    return `STALE. No data since ${lastTime}. The loops may or may not be running: check the rig.`;
  const { reason, unconfirmed } = last.ending;
  const names = unconfirmed.length > MOST_NAMES ? plural(unconfirmed.length, "loop") : unconfirmed.join(", ");
  const danger = names && ` The output of ${names} is UNKNOWN: check the rig.`;
  return `STALE. The run ended at ${lastTime}: ${reason}.${danger}`;
}

setInterval(showFreshness, 500);
part("safe").addEventListener("click", () => command("safe"));
part("reload").addEventListener("click", () => command("reload"));
