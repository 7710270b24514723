// A measure against an axis, with one curve for each value of another.

// Beyond this many points on a curve, its band is clearer without dots and bars.
const MOST_DOTS = 60;
// An exact value this far below every estimate would flatten a logarithmic chart.
const FAINTEST_EXACT = 1e-3;

function drawCurves({ subject, sides: [along, colour], items, moving, log }) {
  const groups = groupsBy(colour, items);
  const isJoined = Boolean(along) && along.scale !== "category";
  const described = [along, colour, ...moving].filter(Boolean);
  const estimates = items.map(({ row, part }) => numberIn(subject.series[part].value, row));
  const [least] = extentOf(estimates.map((value) => drawable(value, log)));
  const unlessFaint = (value) => (log && value < FAINTEST_EXACT * least ? null : value);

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
      exactTrace(x, exact.map(unlessFaint), exactMode),
      ringsTrace(x, rings),
    ];
  });

  // Every band lies under every curve.
  const traces = [0, 1, 2, 3].flatMap((depth) => layers.map((layer) => layer[depth]));
  const yaxis = log
    ? logSide(subject.title, heightsOf(traces))
    : side(subject.title, {
        ...(subject.is_share && PERCENTS),
        ...(!isJoined && { rangemode: "tozero" }),
      });
  const xaxis = sideOf(along);
  // A search tries the far end of its range, where it may see nothing to draw.
  if (sweep.varied && isJoined) {
    const seen = traces.flatMap(({ x, y }) => x.filter((_, k) => y[k] !== null));
    const [from, to] = extentOf(seen).map((at) => (xaxis.type === "log" ? Math.log10(at) : at));
    if (from < to) xaxis.range = [from - 0.05 * (to - from), to + 0.05 * (to - from)];
  }
  return { traces, xaxis, yaxis };
}
