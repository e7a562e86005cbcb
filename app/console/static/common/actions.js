// An operator's writes, and what the page says when one fails.

import { loopPath, write } from "./api.js";
import { askForToken, isUnlocked } from "./unlock.js";

const notice = document.querySelector("#notice");
const dismiss = () => (notice.hidden = true);
notice.querySelector("button").addEventListener("click", dismiss);
addEventListener("hashchange", dismiss);

function complain(message) {
  notice.querySelector("p").textContent = message;
  notice.hidden = false;
}

export const change = (name, body) => act("PATCH", loopPath(name), body);

export const command = (path, body) => act("POST", path, body);

// A form's submit handler. What `submit` throws, such as a mistyped number, is shown.
export const onSubmit = (submit) => async (event) => {
  event.preventDefault();
  try {
    await submit();
  } catch (error) {
    complain(error.message);
  }
};

// Resolves to whether it was done.
async function act(method, path, body) {
  if (!isUnlocked() && !(await askForToken())) return false;
  try {
    await write(method, path, body);
    dismiss();
    return true;
  } catch (error) {
    complain(error.status ? error.message : `${error.message} That may NOT have been done: check the rig.`);
    return false;
  } finally {
    dispatchEvent(new Event("refresh"));
  }
}
