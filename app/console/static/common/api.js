// The HTTP API, and the token that this tab holds.

const READ_TIMEOUT = 5000;
const SLOW_TIMEOUT = 60000;

// `status` is HTTP's, or absent where there was no answer.
export class RequestError extends Error {
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

export const setToken = (token) => sessionStorage.setItem("token", token);

export const loopPath = (name) => `loops/${encodeURIComponent(name)}`;

export const read = (path, query = {}) =>
  request("GET", `${path}?${new URLSearchParams(query)}`, READ_TIMEOUT);

// For what the console has to work out first, such as a design.
export const compute = (path, query = {}) =>
  request("GET", `${path}?${new URLSearchParams(query)}`, SLOW_TIMEOUT);

export const write = (method, path, body = {}) => request(method, path, SLOW_TIMEOUT, JSON.stringify(body));

async function request(method, path, timeout, body) {
  const token = sessionStorage.getItem("token");
  const headers = { "Content-Type": "application/json", ...(token && { Authorization: `Bearer ${token}` }) };
  let response, answer;
  try {
    response = await fetch(`api/${path}`, { method, headers, body, signal: AbortSignal.timeout(timeout) });
    answer = await response.json();
  } catch {
    throw new RequestError("The console does not answer.");
  }
  if (!response.ok) throw new RequestError(answer.error, response.status);
  return answer;
}
