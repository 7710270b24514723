// A measure over two axes, such as the regeneration frequency over η and δ.

/** Round values for the colour bar, when the colours follow the logarithm. */
function logTicks(logarithms) {
  const [least, most] = extentOf(logarithms.flat());
  const steps = most - least > 3 ? [1] : [1, 2, 5];
  let tickvals = [];
  for (let power = Math.floor(least); power <= most; power++) {
    tickvals.push(...steps.map((step) => power + Math.log10(step)));
  }
  tickvals = tickvals.filter((tick) => tick >= least && tick <= most);
  if (tickvals.length < 2) tickvals = Number.isNaN(least) ? [] : [least, most];
  return { tickvals, ticktext: tickvals.map((tick) => figure(10 ** tick, 3)) };
}

function drawHeatMap({ subject, sides: [across, up], items, moving, log }) {
  const blank = () => up.places.map(() => across.places.map(() => null));
  const [z, text, rings] = [blank(), blank(), { x: [], y: [] }];
  for (const item of items) {
    const reading = readingOf(subject, subject.series[item.part], item.row);
    const [i, j, value] = [codeOf(up, item), codeOf(across, item), drawable(reading.value, log)];
    z[i][j] = log && value !== null ? Math.log10(value) : value;
    text[i][j] = readingHover(item, reading, [across, up, ...moving]);
    if (reading.isDoubtful) {
      rings.x.push(across.places[j]);
      rings.y.push(up.places[i]);
    }
  }
  const title = { text: literal(subject.title), side: "right" };
  const colorbar = { title, thickness: 12, outlinewidth: 0, xpad: 4, ...(log && logTicks(z)) };
  const surface = {
    meta: "estimate",
    type: "heatmap",
    x: across.places,
    y: up.places,
    z,
    text,
    hoverinfo: "text",
    colorscale: "Viridis",
    colorbar,
  };
  const marks = ringsTrace(rings.x, rings.y);
  // White keeps a ring visible on any colour, and it must not outgrow its cell.
  const size = Math.max(3, Math.min(9, 160 / Math.max(across.places.length, up.places.length)));
  marks.marker = { size, color: "white", line: { color: ALARM, width: size / 5 } };
  const [xaxis, yaxis] = [across, up].map((axis) => ({ ...sideOf(axis), showgrid: false }));
  return { traces: [surface, marks], xaxis, yaxis };
}
