// The table, a page of rows at a time. A column has a heading, a key to sort by, and cells.

const ROWS_ON_A_PAGE = 50;
const listing = { first: 0, column: null, direction: 1, drawn: new Set() };

const remarksOfRow = allRows.map(() => []);
sweep.remarks.forEach((rows, k) => rows.forEach((row) => remarksOfRow[row].push(k + 1)));

function rawColumn(name, heading = name) {
  const cells = columns.get(name);
  const hasText = cells.some((cell, row) => cell && Number.isNaN(numberIn(name, row)));
  const key = (row) => (hasText ? cells[row] || NaN : numberIn(name, row));
  return { heading, key, cell: (row) => element("td", {}, cellIn(name, row)) };
}

function axisColumn(axis) {
  const cell = (row) => element("td", {}, axis.labels[axis.codes[row]]);
  return { ...rawColumn(axis.name, axis.title), cell };
}

function seriesColumn(measure, series, heading) {
  function cell(row) {
    const reading = readingOf(measure, series, row);
    const text = readingText(reading) + (reading.isDoubtful ? " *" : "");
    return element("td", { className: reading.isDoubtful ? "doubtful" : "" }, text);
  }
  return { heading, key: (row) => numberIn(series.value, row), cell };
}

function statusColumn() {
  const link = (number) => {
    const onclick = () => void (byId(`remark-${number}`).open = true);
    return element("a", { href: `#remark-${number}`, onclick }, `[${number}]`);
  };
  return {
    heading: "status",
    key: (row) => `${statuses[row]} ${remarksOfRow[row]}`,
    cell: (row) => element("td", {}, statuses[row], ...remarksOfRow[row].map(link)),
  };
}

function mainColumns() {
  const plain = new Map([["wait_zero", "P(no wait)"]]);
  if (sweep.concerns_regeneration) {
    for (const name of ["regen_input", "regen_system"]) plain.set(name, name);
  }
  const [wait, ...others] = sweep.measures.flatMap((measure) =>
    measure.series.flatMap((series) => {
      const heading = series.heading ?? plain.get(measure.name);
      return heading ? [seriesColumn(measure, series, heading)] : [];
    }),
  );
  return [...varyingAxes.map(axisColumn), wait, statusColumn(), ...others];
}

let shownColumns = [];

/** Empty cells come last, in either direction. */
function listedRows() {
  const rows = allRows.filter((row) => !byId("only-drawn").checked || listing.drawn.has(row));
  if (!listing.column) return rows;
  const keys = allRows.map(listing.column.key);
  return rows.sort((first, second) => {
    const [a, b] = [keys[first], keys[second]];
    return Number.isNaN(a) - Number.isNaN(b) || listing.direction * ((a > b) - (a < b));
  });
}

function showRows(first = 0) {
  const rows = listedRows();
  if (first < 0 || first >= rows.length) return;
  const page = rows.slice(first, first + ROWS_ON_A_PAGE);
  const end = first + page.length;
  listing.first = first;
  const lines = page.map((row) => element("tr", {}, ...shownColumns.map(({ cell }) => cell(row))));
  document.querySelector("#table tbody").replaceChildren(...lines);
  const span = `${count(first + 1)} to ${count(end)}`;
  byId("position").textContent = `Rows ${span} of ${count(rows.length)}`;
  // A button that was truly disabled would lose the keyboard's focus.
  for (const [id, isAtEnd] of [["previous", first === 0], ["next", end === rows.length]]) {
    byId(id).setAttribute("aria-disabled", isAtEnd);
    byId(id).hidden = rows.length <= ROWS_ON_A_PAGE;
  }
}

function sortBy(column, header) {
  listing.direction = listing.column === column ? -listing.direction : 1;
  listing.column = column;
  for (const other of header.parentNode.children) other.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", listing.direction > 0 ? "ascending" : "descending");
  showRows();
}

function showColumns() {
  const names = [...columns.keys()];
  shownColumns = byId("all-columns").checked ? names.map((name) => rawColumn(name)) : mainColumns();
  listing.column = null;
  const headers = shownColumns.map((column) => {
    const button = element("button", { type: "button" }, column.heading);
    button.onclick = () => sortBy(column, button.parentNode);
    return element("th", { scope: "col" }, button);
  });
  document.querySelector("#table thead tr").replaceChildren(...headers);
  showRows();
}

function setDrawnRows(rows) {
  listing.drawn = rows;
  if (byId("only-drawn").checked) showRows();
}

/** Every column of the rows that are listed. Python has already made the cells safe. */
function saveTable() {
  const quoted = (cell) => (/[",\r\n]/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell);
  const names = [...columns.keys()];
  const rows = [names, ...listedRows().map((row) => names.map((name) => cellIn(name, row)))];
  download(".csv", "text/csv", rows.map((row) => `${row.map(quoted).join(",")}\n`).join(""));
}

function startTable() {
  byId("only-drawn").onchange = () => showRows();
  byId("all-columns").onchange = showColumns;
  byId("previous").onclick = () => showRows(listing.first - ROWS_ON_A_PAGE);
  byId("next").onclick = () => showRows(listing.first + ROWS_ON_A_PAGE);
  byId("save-table").onclick = saveTable;
  showColumns();
}
