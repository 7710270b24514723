// Distribution functions. On a logarithmic scale they show nothing, so that draws their tails.

// A linear chart ends where all its tails have fallen to this.
const LAST_TAIL = 0.005;

function curveAt({ curves, edges }, row) {
  if (!curves[row]) return null;
  const { steps, tail, exact } = curves[row];
  let edge = 0;
  return { x: steps.map((step) => edges[(edge += step)]), tail: [...tail], exact };
}

function drawDistributions({ subject, sides: [colour], items, log }) {
  const groups = groupsBy(colour, items);
  const level = subject.is_time ? "x" : "k";
  const event = (at) => `P(${subject.symbol} ${log ? ">" : "≤"} ${at})`;
  const shown = (tail) => (tail === null ? null : drawable(log ? tail : 1 - tail, log));
  const curves = groups.map(([, [{ row }]]) => curveAt(subject, row));
  const reach = ({ x, tail }) => x.at(tail.findIndex((value) => value <= LAST_TAIL));
  const end = Math.max(0, ...curves.filter(Boolean).map(reach)) || 1;

  const traces = groups.flatMap(([code, [{ row }]], number) => {
    if (!curves[number]) return [];
    const { x, tail, exact } = curves[number];
    if (!log && tail.at(-1) === 0 && x.at(-1) < end) {
      // It has reached 1, and stays there.
      x.push(end);
      tail.push(0);
    }
    const y = tail.map(shown);
    const color = colourOf(number, groups.length);
    const label = colour ? settingText(colour, code) : "";
    const hover = (value, k) => hoverText(label, `${event(figure(x[k]))} = ${figure(value ?? 0)}`);
    const own = [
      {
        meta: "estimate",
        label,
        name: literal(label),
        x,
        y,
        mode: subject.is_time ? "lines" : "lines+markers",
        line: { color, width: 2 },
        text: y.map(hover),
        hoverinfo: "text",
      },
    ];
    const halfwidth = subject.halfwidths[row];
    // The band is equally wide everywhere, so it would swamp a tail.
    if (!log && halfwidth !== null) {
      const [low, high] = [-halfwidth, halfwidth].map((shift) =>
        y.map((value) => Math.min(Math.max(value + shift, 0), 1)),
      );
      own.unshift(bandTrace(x, low, high, colourOf(number, groups.length, 0.2)));
    }
    if (exact) own.push(exactTrace(x, exact.map(shown), "lines"));
    if (subject.doubtful.has(row)) {
      const marked = [0.2, 0.4].map((share) => Math.floor(share * x.length));
      own.push(ringsTrace(...[x, y].map((values) => marked.map((k) => values[k]))));
    }
    return own;
  });

  const title = `${subject.title} (${level})${subject.unit && `, ${subject.unit}`}`;
  const xaxis = side(title, log ? { rangemode: "tozero" } : { range: [0, end] });
  const yaxis = log
    ? logSide(event(level), heightsOf(traces))
    : side(event(level), { range: [0, 1.03] });
  return { traces, xaxis, yaxis };
}
