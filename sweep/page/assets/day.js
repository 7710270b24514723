// A day over time: one measure with its band, then the servers, then the arrivals.

// Beyond this many steps, full rings would hide the line.
const MOST_RINGS = 24;

/** The steps of a stretch. Each stands for the period of its group that is highest in `values`. */
function stepsOf({ first, stop, group }, values) {
  const { starts, by } = sweep.day;
  const steps = [];
  for (let k = first; k < stop; k += group) {
    const last = Math.min(k + group, stop) - 1;
    let period = k;
    for (let j = k; j <= last; j++) if ((values[j] ?? -1) > (values[period] ?? -1)) period = j;
    const end = starts[last] + by;
    const isJoined = Math.abs(starts[last + 1] - end) < by / 2;
    steps.push({ period, start: starts[k], end, isJoined });
  }
  return steps;
}

const cornersOf = (steps) => steps.flatMap(({ start, end }) => [start, end, end]);
const middlesOf = (steps) => steps.map(({ start, end }) => (start + end) / 2);
const levelsOf = (steps, values) =>
  steps.flatMap(({ period: k, isJoined }) => [values[k], values[k], isJoined ? values[k] : null]);

/** A line of steps, and unseen marks in their middles that carry the figures. */
function stepTraces(steps, values, name, textOf, look) {
  const line = { x: cornersOf(steps), y: levelsOf(steps, values), mode: "lines" };
  const marks = {
    x: middlesOf(steps),
    y: steps.map(({ period }) => values[period]),
    text: steps.map(({ period: k }) => hoverText(name, `from ${sweep.day.times[k]}`, ...textOf(k))),
    mode: "markers",
    marker: { color: look.line.color, opacity: 0 },
    hoverinfo: "text",
    yaxis: look.yaxis,
  };
  return [{ ...line, hoverinfo: "skip", ...look }, marks];
}

function stripTraces(strip, point, stretch, colour) {
  const parts = [strip.estimate, strip.low, strip.high, strip.exact];
  const [value, low, high, exact] = parts.map((rows) => rows[point]);
  const [steps, label] = [stepsOf(stretch, value), sweep.day.names[point]];
  const [x, doubtful] = [cornersOf(steps), new Set(strip.doubtful[point])];
  const isFew = steps.length <= MOST_RINGS;
  const text = (at) => (strip.is_share ? `${figure(100 * at)} %` : figure(at));
  const textOf = (k) => [
    text(value[k] ?? NaN) + (high[k] > low[k] ? ` (${text(low[k])} to ${text(high[k])})` : ""),
    exact[k] !== null && `exact: ${text(exact[k])}`,
    doubtful.has(k) && "cannot be trusted",
  ];
  const line = { color: colour(1), width: isFew ? 2 : 1.5 };
  const look = { meta: "estimate", label, name: literal(label), line };
  const ringed = steps.map(({ period }) => (doubtful.has(period) ? value[period] : null));
  const rings = ringsTrace(middlesOf(steps), ringed);
  rings.marker.size = isFew ? 9 : 4.5;
  rings.marker.line.width = 1;
  return [
    bandTrace(x, levelsOf(steps, low), levelsOf(steps, high), colour(0.2)),
    ...stepTraces(steps, value, label, textOf, look),
    exactTrace(x, levelsOf(steps, exact), "lines"),
    rings,
  ];
}

/** What all the points have in common is drawn once, in grey. */
function offeredTraces(name, yaxis, points, stretch) {
  const rows = points.map((point) => sweep.day[name][point]);
  const isCommon = rows.length > 1 && rows.every((row) => `${row}` === `${rows[0]}`);
  return (isCommon ? rows.slice(0, 1) : rows).flatMap((values, k) => {
    const line = { color: isCommon ? "#59636e" : colourOf(k, rows.length), width: 1.5 };
    const label = isCommon ? "" : sweep.day.names[points[k]];
    const textOf = (period) => [`${name}: ${figure(values[period] ?? NaN)}`];
    return stepTraces(stepsOf(stretch, values), values, label, textOf, { meta: name, yaxis, line });
  });
}

function drawDay(strip, points, stretch) {
  const { starts, by } = sweep.day;
  const range = [starts[stretch.first], starts[stretch.stop - 1] + by];
  const traces = [
    ...points.flatMap((point, k) =>
      stripTraces(strip, point, stretch, (opacity) => colourOf(k, points.length, opacity)),
    ),
    // The first point, which may be a plan, lies on top.
    ...offeredTraces("servers", "y2", points, stretch).reverse(),
    ...offeredTraces("arrivals", "y3", points, stretch),
    limitTrace(range, strip.limit),
  ];
  const ticks = { tickvals: stretch.ticks, ticktext: stretch.tick_texts, tickangle: 0 };
  const level = (title, domain, more) => side(title, { domain, rangemode: "tozero", ...more });
  return {
    traces,
    xaxis: side(stretch.side, { range, anchor: "y3", ...ticks }),
    yaxis: level(strip.title, [0.5, 1], {
      ...(strip.is_share && PERCENTS),
      ...(strip.is_floor && { rangemode: "normal" }),
    }),
    yaxis2: level("servers", [0.24, 0.45]),
    yaxis3: level("arrivals", [0, 0.19]),
  };
}

const dayChoices = new Map();

function showDay() {
  const { strips, sets, stretches } = sweep.day;
  const lists = [
    ["day-measure", "Measure", strips.map(({ title }) => title)],
    ["day-points", "Points", sets.map(([title]) => title)],
    ["day-stretch", "Time", stretches.map(({ title }) => title)],
  ];
  const fields = lists.map(([id, title, texts]) => ({
    id,
    title,
    options: texts.map((text, k) => [String(k), text]),
    chosen: dayChoices.get(id) ?? "0",
    choose: (value) => {
      dayChoices.set(id, value);
      showDay();
    },
  }));
  showFields(byId("day-choices"), fields.filter(({ options }) => options.length > 1));
  const [strip, set, stretch] = fields.map(({ chosen }) => Number(chosen));
  return plot(drawDay(strips[strip], sets[set][1], stretches[stretch]), "day-plot", "day-legend");
}
