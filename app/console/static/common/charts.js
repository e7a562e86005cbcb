// plotly, loaded when it is first needed, in the console's greys.

const style = getComputedStyle(document.documentElement);
export const colour = (name) => style.getPropertyValue(`--${name}`).trim();

const CONFIG = { displayModeBar: false, doubleClick: false, showTips: false };

let loading = null;

// plotly follows the window's size only, but a chart also changes size when its neighbour comes or goes.
const sizes = new ResizeObserver((entries) => {
  for (const { target } of entries) if (target.clientWidth) window.Plotly.relayout(target, sizeOf(target));
});
const sizeOf = (node) => ({ width: node.clientWidth, height: node.clientHeight });

function plotly() {
  loading ??= new Promise((resolve) => {
    const script = Object.assign(document.createElement("script"), { src: "static/plotly/plotly.min.js" });
    script.onload = () => resolve(window.Plotly);
    script.onerror = () => (loading = null);
    document.head.append(script);
  });
  return loading;
}

// plotly reads tags in its labels, so a config's words are escaped to stay text.
export const plain = (text) => text.replace(/[&<>]/g, (char) => `&#${char.charCodeAt(0)};`);

export const axis = (title, more = {}) => ({
  ...(title && { title: { text: plain(title), standoff: 8, font: { size: 13 } } }),
  gridcolor: colour("grid"),
  linecolor: colour("line"),
  showline: true,
  zeroline: false,
  automargin: true,
  ...more,
});

export const line = (name, x, y, shade, more = {}) => ({
  name: plain(name),
  x,
  y,
  mode: "lines",
  line: { color: colour(shade), width: 1.75, ...more },
});

export async function draw(node, traces, layout) {
  const Plotly = await plotly();
  if (!node.clientWidth) return false;
  const common = {
    margin: { l: 56, r: 12, t: 28, b: 28 },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: colour("chart"),
    font: { family: style.fontFamily, size: 13, color: colour("quiet") },
    legend: { orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom" },
    hoverlabel: { bgcolor: colour("chart"), font: { color: colour("ink") } },
  };
  await Plotly.react(node, traces, { ...common, ...sizeOf(node), ...layout }, CONFIG);
  sizes.observe(node);
  return true;
}

// For a chart that is only looked at: touching it scrolls the page.
export function drawFixed(node, traces, yTitle, more = {}) {
  const fixed = { fixedrange: true, hoverformat: ".4~g" };
  const xaxis = axis("", { ...fixed, ticksuffix: " s" });
  return draw(node, traces, { xaxis, yaxis: axis(yTitle, fixed), dragmode: false, ...more });
}

export function forgetCharts(node) {
  for (const chart of node.querySelectorAll(".js-plotly-plot")) {
    sizes.unobserve(chart);
    window.Plotly.purge(chart);
  }
}
