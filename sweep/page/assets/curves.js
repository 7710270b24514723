// A measure against an axis, with one curve for each value of another.

// Beyond this many points on a curve, its band is clearer without dots and bars.
const MOST_DOTS = 60;

function drawCurves({ subject, sides: [along, colour], items, moving, log }) {
  const groups = groupsBy(colour, items);
  const isJoined = Boolean(along) && along.scale !== "category";
  const described = [along, colour, ...moving].filter(Boolean);

  const layers = groups.map(([code, own], number) => {
    const sorted = groupsBy(along, own);
    const points = sorted.map(([, [item]]) => item);
    const readings = points.map(({ row, part }) => readingOf(subject, subject.series[part], row));
    // Points at the same category stand side by side.
    const shift = isJoined ? 0 : 0.5 * ((number + 0.5) / groups.length - 0.5);
    const x = sorted.map(([place]) => (along ? along.places[place] : 0) + shift);
    const [y, high, exact] = ["value", "high", "exact"].map((key) =>
      readings.map((reading) => drawable(reading[key], log)),
    );
    // A logarithmic scale has no 0, so an interval that reaches it ends a decade down.
    const low = readings.map((r) => drawable(log && r.low === 0 ? r.value / 10 : r.low, log));
    const [color, hasDots] = [colourOf(number, groups.length), !isJoined || x.length <= MOST_DOTS];
    const arm = (limits) => limits.map((at, k) => (at === null ? null : Math.abs(at - y[k])));
    const label = colour ? settingText(colour, code) : "";
    const estimate = {
      meta: "estimate",
      label,
      name: literal(label),
      x,
      y,
      mode: isJoined ? "lines+markers" : "markers",
      line: { color, width: 2 },
      marker: { color, size: hasDots ? 7 : 2 },
      error_y: { visible: hasDots, array: arm(high), arrayminus: arm(low), color, thickness: 1 },
      text: points.map((item, k) => readingHover(item, readings[k], described)),
      hoverinfo: "text",
    };
    const rings = y.map((value, k) => (readings[k].isDoubtful ? value : null));
    const band = bandTrace(x, low, high, colourOf(number, groups.length, 0.2));
    const exactMode = !isJoined ? "markers" : hasDots ? "lines+markers" : "lines";
    return [
      { ...band, visible: isJoined },
      estimate,
      exactTrace(x, exact, exactMode),
      ringsTrace(x, rings),
    ];
  });

  // Every band lies under every curve.
  const traces = [0, 1, 2, 3].flatMap((depth) => layers.map((layer) => layer[depth]));
  const yaxis = log ? logSide(subject.title, heightsOf(traces)) : side(subject.title);
  return { traces, xaxis: sideOf(along), yaxis };
}
