// Numbers and times as people read and type them.

export const ABSENT = "—";

// A fixed number of decimals for a signal, from its span, so that digits do not jump about.
export function reading(value, span) {
  if (value == null) return ABSENT;
  if (!span) return figure(value, 5);
  const decimals = Math.min(Math.max(4 - Math.floor(Math.log10(span[1] - span[0])), 0), 10);
  return value.toFixed(decimals).replace(/^-(?=[0.]*$)/, "");
}

export function figure(value, digits = 3) {
  if (value == null) return ABSENT;
  if (typeof value !== "number") return String(value);
  return String(Math.abs(value) >= 10 ** digits ? Math.round(value) : Number(value.toPrecision(digits)));
}

export const withUnit = (text, unit) => (unit && text !== ABSENT ? `${text} ${unit}` : text);

export const titled = (name, unit) => (unit ? `${name} (${unit})` : name);

export const plural = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1).replace(/\.?$/, ".");

// "1,500" is 1.5 to some and 1500 to others, so it is refused. Any other comma is a decimal one.
export function parseNumber(text, name) {
  const typed = text.trim().replace("−", "-");
  const isNumber = /^[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?$/i.test(typed);
  const value = Number(typed.replace(",", "."));
  if (!isNumber || !Number.isFinite(value) || /^[-+]?[1-9]\d{0,2},\d{3}$/.test(typed)) {
    throw new Error(`${name} must be a number such as 12.5, not "${typed}".`);
  }
  return value;
}

// Local time as "2026-01-31 13:05:09.250", which is also how the charts take it.
export function stamp(seconds) {
  const date = new Date(seconds * 1000);
  return new Date(date - date.getTimezoneOffset() * 60000).toISOString().slice(0, -1).replace("T", " ");
}

export function secondsOf(stamped) {
  const [day, time = "00:00"] = stamped.split(" ");
  return new Date(`${day}T${time.includes(":") ? time : `${time}:00`}`) / 1000;
}

export const clock = (seconds) => stamp(seconds).slice(11, 19);

export function duration(seconds) {
  if (seconds < 120) return `${figure(seconds)} s`;
  return seconds < 7200 ? `${figure(seconds / 60)} min` : `${figure(seconds / 3600)} h`;
}

// A controller in a line, without the keys that do nothing.
export function gainsLine(controller) {
  const idle = { Td: 0, b: 1, c: 0, lag: 0, bias: 0 };
  const shown = Object.entries(controller).filter(
    ([key, value]) => typeof value === "number" && value !== idle[key] && key !== "Tf",
  );
  const filter = controller.setpoint_filter ? ["setpoint filter"] : [];
  return [...shown.map(([key, value]) => `${key}\u00a0${figure(value)}`), ...filter].join(", ");
}
