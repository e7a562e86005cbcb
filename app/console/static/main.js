// Chooses the view from the address, and keeps it up to date. A view is { node, refresh(status), close? }.

import { showPlace, showStatus } from "./header.js";
import { loopView } from "./loop/loop.js";
import { overview } from "./overview.js";
import { RequestError, read } from "./common/api.js";
import { el, loopAddress } from "./common/dom.js";
import { eventsView } from "./common/events.js";
import { askForToken, showLock, takeTokenFromAddress } from "./common/unlock.js";

const INTERVAL = 400;
const main = document.querySelector("main");
let view = null;
let wake = () => {};
let isWanted = false;

function show(next) {
  view?.close?.();
  view = next;
  main.replaceChildren(view.node);
  scrollTo(0, 0);
  refreshSoon();
}

function route() {
  takeTokenFromAddress();
  const [, kind, name] = location.hash.split("/");
  if (kind === "loops" && name) show(loopView(new URLSearchParams(`name=${name}`).get("name")));
  else show(kind === "events" ? eventsView() : overview());
  showPlace();
}

function refreshSoon() {
  isWanted = true;
  wake();
}

// The status is shown last: data counts as live only once the view has it too.
async function refresh() {
  const current = view;
  const status = await read("status");
  status.started = Date.parse(status.started) / 1000;
  showLock(status.may_write);
  if (!location.hash && status.loop_count === 1) location.replace(loopAddress((await read("loops"))[0].name));
  try {
    await current.refresh(status);
  } catch (error) {
    if (error.status !== 404 || view !== current) throw error;
    show({ node: el("p.panel", {}, error.message), refresh() {} });
  }
  showStatus(status);
}

async function poll() {
  for (;;) {
    isWanted = false;
    try {
      await refresh();
    } catch (error) {
      // Any other failed request needs no more than the stale banner, which comes by itself.
      if (error.status === 401) await askForToken();
      else if (!(error instanceof RequestError)) reportError(error);
    }
    if (!isWanted) await new Promise((resolve) => setTimeout((wake = resolve), INTERVAL));
  }
}

addEventListener("hashchange", route);
addEventListener("refresh", refreshSoon);
document.addEventListener("visibilitychange", refreshSoon);
route();
poll();
