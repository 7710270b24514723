// Unpacking the library and the figures, and reading numbers from the table's cells.

async function unpack(id) {
  const letters = atob(document.getElementById(id).textContent);
  const bytes = new Uint8Array(letters.length);
  for (let k = 0; k < bytes.length; k++) bytes[k] = letters.charCodeAt(k);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new Response(stream).text();
}

const [library, figures] = await Promise.all([unpack("library"), unpack("figures")]);
document.head.append(Object.assign(document.createElement("script"), { textContent: library }));

// Its parts are described where Python builds them, beginning in document.py.
const sweep = JSON.parse(figures);
const columns = new Map(sweep.columns);
const statuses = columns.get("status");
const allRows = [...statuses.keys()];
const varyingAxes = sweep.axes.filter((axis) => axis.labels.length > 1);

for (const each of [...sweep.measures.flatMap((m) => m.series), ...sweep.distributions]) {
  each.doubtful = new Set(each.doubtful);
}

/** NaN for an empty cell, or for one with text. */
function numberIn(column, row) {
  const cell = columns.get(column)[row];
  return cell === "" ? NaN : Number(cell.replace(/^(-?)inf$/, "$1Infinity"));
}

/** All that is known of one series of a measure at one point. */
function readingOf(measure, series, row) {
  const value = numberIn(series.value, row);
  const limits = series.interval.map((column) => numberIn(column, row));
  const halfwidth = limits.length === 1 ? limits[0] : null;
  const ceiling = measure.is_share ? 1 : Infinity;
  const [low = NaN, high = NaN] =
    halfwidth === null
      ? limits
      : [Math.max(value - halfwidth, 0), Math.min(value + halfwidth, ceiling)];
  const exact = series.exact?.[row] ?? NaN;
  const hasInterval = limits.length > 0;
  return { value, halfwidth, low, high, hasInterval, exact, isDoubtful: series.doubtful.has(row) };
}
