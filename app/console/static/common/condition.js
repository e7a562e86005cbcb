// What is abnormal about a loop, worst first, and its mode in words.

export function troubles(loop) {
  return [
    ...(loop.fault ? [{ level: "alarm", text: loop.fault }] : []),
    ...Object.values(loop.alarms)
      .filter((text) => text !== loop.fault)
      .map((text) => ({ level: "warning", text })),
    ...(loop.stale ? [{ level: "warning", text: "these values are stale" }] : []),
  ];
}

export function modeWords(loop) {
  if (loop.phase) return `autotune: ${loop.phase}`;
  return loop.watch_only ? `PLC: ${loop.mode}` : loop.mode;
}
