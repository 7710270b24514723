// Unpacking the library and the figures, and reading the table's columns.

function unpack(id) {
  const letters = atob(document.getElementById(id).textContent);
  const bytes = new Uint8Array(letters.length);
  for (let k = 0; k < bytes.length; k++) bytes[k] = letters.charCodeAt(k);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip")));
}

/** The inverse of `split_columns` in packing.py. A column holds either text or floats. */
function joinColumns(listed, bytes) {
  const size = listed.find(([, cells]) => cells)[1].length;
  let next = 0;
  function nextFloats() {
    const own = new Uint8Array(8 * size);
    for (let byte = 0; byte < 8; byte++) {
      for (let row = 0; row < size; row++) own[8 * row + byte] = bytes[next++];
    }
    return new Float64Array(own.buffer);
  }
  return new Map(listed.map(([name, cells]) => [name, cells ?? nextFloats()]));
}

// The parts of `sweep` are described where Python builds them, beginning in document.py.
const [library, sweep, floats] = await Promise.all([
  unpack("library").text(),
  unpack("figures").json(),
  unpack("floats").arrayBuffer(),
]);
document.head.append(Object.assign(document.createElement("script"), { textContent: library }));

const columns = joinColumns(sweep.columns, new Uint8Array(floats));
const statuses = columns.get("status");
const allRows = [...statuses.keys()];
const varyingAxes = sweep.axes.filter((axis) => axis.labels.length > 1);

// A measure's own dimensions have a code for each series, where an axis has one for each row.
for (const axis of sweep.measures.flatMap((m) => m.dimensions)) axis.isOwn = true;
for (const each of [...sweep.measures.flatMap((m) => m.series), ...sweep.distributions]) {
  each.doubtful = new Set(each.doubtful);
}

/** NaN for an empty cell, or for one with text. */
function numberIn(column, row) {
  const cell = columns.get(column)[row];
  return cell === "" ? NaN : Number(cell === "inf" ? Infinity : cell);
}

/** As in the CSV of `sweep show`, which has Python's spelling of floats. */
function cellIn(column, row) {
  const cell = columns.get(column)[row];
  if (typeof cell === "string") return cell;
  if (Number.isNaN(cell)) return "";
  const [sign, size] = [cell < 0 || Object.is(cell, -0) ? "-" : "", Math.abs(cell)];
  if (size === Infinity) return `${sign}inf`;
  if (size && (size < 1e-4 || size >= 1e16)) {
    return sign + size.toExponential().replace(/(e.)(\d)$/, (_, e, digit) => `${e}0${digit}`);
  }
  return sign + (Number.isInteger(size) ? `${size}.0` : size);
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
  const isDoubtful = series.doubtful.has(row);
  return { value, halfwidth, low, high, hasInterval, exact, isDoubtful, unit: measure.unit };
}
