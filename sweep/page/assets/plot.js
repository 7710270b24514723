// How charts look. A trace's `meta` tells its role, from which the legend follows.

const [INK, ALARM, SUCCESS] = ["#1d2329", "#c4001a", "#00694d"];
const PERCENTS = { tickformat: ".4~p" };
// Okabe and Ito's colours, which colour-blind readers can tell apart
const PALETTE = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00"];
const MOST_COLOURS = 20;

function colourOf(number, total, opacity = 1) {
  if (total <= PALETTE.length) {
    const parts = PALETTE[number].match(/\w\w/g).map((digits) => parseInt(digits, 16));
    return `rgba(${parts.join(",")},${opacity})`;
  }
  // From dark violet to light green, in the order of the values
  const share = number / (total - 1);
  return `hsla(${Math.round(280 - 205 * share)},65%,${Math.round(28 + 18 * share)}%,${opacity})`;
}

/** Null leaves a gap. */
const drawable = (value, log) => (Number.isFinite(value) && (value > 0 || !log) ? value : null);
const hasAny = (values) => values.some((value) => value !== null);
const hoverText = (...lines) => lines.filter(Boolean).map(literal).join("<br>");

function readingHover(item, reading, axes) {
  const text = readingText(reading);
  return hoverText(
    axes.map((axis) => settingText(axis, codeOf(axis, item))).join(", "),
    text
      ? withUnit(text, reading.unit)
      : statuses[item.row].replace("done", "no figure"),
    Number.isFinite(reading.exact) && `exact: ${figure(reading.exact, 6)}`,
    reading.isDoubtful && "cannot be trusted",
  );
}

/** One outline for each unbroken stretch, so that no band spans a point without an interval. */
function bandTrace(x, low, high, fillcolor) {
  const outline = { x: [], y: [] };
  let stretch = [];
  for (let k = 0; k <= x.length; k++) {
    if (k < x.length && low[k] !== null && high[k] !== null) {
      stretch.push(k);
    } else if (stretch.length) {
      const back = [...stretch].reverse();
      outline.x = outline.x.concat(stretch.concat(back).map((j) => x[j]), null);
      outline.y = outline.y.concat(stretch.map((j) => high[j]), back.map((j) => low[j]), null);
      stretch = [];
    }
  }
  const look = { mode: "none", fill: "toself", fillcolor, hoverinfo: "skip" };
  return { meta: "band", ...outline, ...look };
}

function exactTrace(x, y, mode) {
  const line = { color: INK, width: 1.2, dash: "5px,4px" };
  const marker = { symbol: "x-thin", size: 6, line: { color: INK, width: 1 } };
  return { meta: "exact", x, y, mode, line, marker, hoverinfo: "skip" };
}

function limitTrace(x, limit) {
  const line = { color: ALARM, width: 1.5, dash: "6px,4px" };
  return { meta: "limit", x, y: [limit, limit], mode: "lines", line, hoverinfo: "skip" };
}

function ringsTrace(x, y) {
  const marker = { symbol: "circle-open", size: 14, color: ALARM, line: { width: 1.5 } };
  return { meta: "doubtful", x, y, mode: "markers", marker, hoverinfo: "skip" };
}

function side(title, more = {}) {
  const look = { gridcolor: "#e9ecef", linecolor: "#8b949e", showline: true, zeroline: false };
  const text = { title: { text: literal(title), standoff: 8 }, exponentformat: "power" };
  return { ...look, ...text, automargin: true, ...more };
}

/** The least and the greatest of the numbers among these values. */
function extentOf(values) {
  const known = values.filter((value) => value !== null);
  return [Math.min, Math.max].map((pick) => known.reduce((a, b) => pick(a, b), known[0] ?? NaN));
}

/** Left to itself, Plotly may label 1 to 9 in each decade, which run into each other. */
function logSide(title, values) {
  const [least, most] = extentOf(values);
  const decades = Math.log10(most / least);
  const dtick = decades > 3.5 ? Math.ceil(decades / 8) : decades > 1 ? "D2" : undefined;
  return side(title, { type: "log", tickformat: ".6~g", dtick });
}

const heightsOf = (traces) => traces.flatMap((trace) => trace.y);

/** The side along which an axis of the study runs. */
function sideOf(axis) {
  if (!axis) return side("", { showticklabels: false, showgrid: false });
  const { title, scale, places, labels } = axis;
  if (scale === "category") {
    const stride = Math.ceil(places.length / MOST_COLOURS);
    const tickvals = places.filter((place) => place % stride === 0);
    const ticktext = tickvals.map((place) => literal(labels[place]));
    const range = [-0.5, places.length - 0.5];
    return side(title, { tickvals, ticktext, range, showgrid: false });
  }
  if (scale === "log") return logSide(title, places);
  const isFew = places.length <= 3 || (places.length <= 6 && places.every(Number.isInteger));
  return side(title, isFew ? { tickvals: places } : {});
}

function legendOf(traces) {
  const key = (className, text, color = "") =>
    element("li", {}, element("i", { className, style: `color: ${color}` }), text);
  const has = (role) => traces.some((trace) => trace.meta === role && hasAny(trace.y));
  const named = traces.filter((trace) => trace.meta === "estimate" && trace.name);
  return [
    ...named.map((trace) => key("line", trace.label, trace.line.color)),
    has("band") && key("band", `${confidenceText} interval`),
    has("exact") && key("exact", "exact"),
    has("limit") && key("limit", "limit"),
    has("answer") && key("answer", "meets the targets"),
    has("nearest") && key("nearest", "nearest"),
    has("doubtful") && key("doubtful", "cannot be trusted"),
  ].filter(Boolean);
}

function plot({ traces, ...sides }, id = "plot", legendId = "legend") {
  const font = { family: "system-ui, sans-serif", size: 13, color: INK };
  const margin = { t: 10, r: 12, b: 40, l: 40 };
  // On a touch screen, a drag must scroll the page.
  const dragmode = matchMedia("(pointer: coarse)").matches ? false : "zoom";
  const hoverlabel = { bgcolor: "white", font, align: "left" };
  const layout = { ...sides, font, margin, dragmode, hoverlabel, showlegend: false };
  byId(legendId).replaceChildren(...legendOf(traces));
  return Plotly.react(id, traces, layout, { responsive: true, displayModeBar: false });
}

/** A file has no legend beside it, so it gets Plotly's own. */
async function saveChart() {
  const { data, layout } = byId("plot");
  const keyed = data.map((trace) => ({ ...trace, showlegend: Boolean(trace.name) }));
  const chart = { data: keyed, layout: { ...layout, showlegend: true } };
  const address = await Plotly.toImage(chart, { format: "svg", width: 800, height: 480 });
  download(".svg", "image/svg+xml", decodeURIComponent(address.slice(address.indexOf(",") + 1)));
}
