// Getting the token: from the printed address, or by asking.

import { read, setToken } from "./api.js";

const dialog = document.querySelector("#ask-token");
const form = dialog.querySelector("form");
const problem = dialog.querySelector(".problem");
const unlock = document.querySelector("#unlock");
const TOKEN = /^[!-~]+$/;
const WRONG = "That token was not accepted.";

export const isUnlocked = () => unlock.hidden;

export const showLock = (mayWrite) => (unlock.hidden = mayWrite);

// The token leaves the address bar, so that it is not bookmarked or photographed.
export function takeTokenFromAddress() {
  if (!location.hash.startsWith("#token=")) return;
  const token = location.hash.slice("#token=".length);
  if (TOKEN.test(token)) setToken(token);
  history.replaceState(null, "", location.pathname);
}

// Resolves to whether the right token was given.
export function askForToken() {
  if (!dialog.open) {
    form.reset();
    problem.textContent = "";
    dialog.showModal();
  }
  return new Promise((resolve) =>
    dialog.addEventListener("close", () => resolve(isUnlocked()), { once: true }),
  );
}

// Resolves to why the token cannot be used, or to "".
async function objectionTo(token) {
  if (!TOKEN.test(token)) return WRONG;
  setToken(token);
  return read("status").then(
    (status) => (status.may_write ? "" : WRONG),
    (error) => (error.status === 401 ? WRONG : error.message),
  );
}

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  problem.textContent = await objectionTo(form.elements.token.value.trim());
  showLock(!problem.textContent);
  if (isUnlocked()) dialog.close();
});
form.elements.cancel.addEventListener("click", () => dialog.close());
unlock.addEventListener("click", askForToken);
