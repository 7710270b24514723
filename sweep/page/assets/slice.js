// Which points a chart shows. An item is one row of the table, in one series of the measure.

/** The study's axes, and the measure's own dimensions as further ones. */
const axesOf = (subject) => [...varyingAxes, ...(subject.dimensions ?? [])];

const codeOf = (axis, item) => axis.codes[axis.isOwn ? item.part : item.row];

/** As [code, items], in the axis's order. Without an axis, all are one group. */
function groupsBy(axis, items) {
  const groups = new Map();
  for (const item of items) {
    const code = axis ? codeOf(axis, item) : 0;
    if (!groups.has(code)) groups.set(code, []);
    groups.get(code).push(item);
  }
  return [...groups].sort(([first], [second]) => first - second);
}

/** Whether the drawn axes settle this one's value, as they can among cases. */
function follows(axis, drawn, items) {
  const found = new Map();
  return items.every((item) => {
    const place = drawn.map((other) => codeOf(other, item)).join();
    if (!found.has(place)) found.set(place, codeOf(axis, item));
    return found.get(place) === codeOf(axis, item);
  });
}

/**
 * Hold each axis that is not drawn at one value: the one in `wishes`, or else the first with a
 * result. Each offers only the values that occur together with those held before it.
 */
function sliceOf(subject, drawn, wishes, hasResult) {
  const parts = [...(subject.series ?? [subject]).keys()];
  let items = parts.flatMap((part) => allRows.map((row) => ({ row, part })));
  const [held, moving] = [[], []];
  for (const axis of axesOf(subject)) {
    if (drawn.some(({ name }) => name === axis.name)) continue;
    const groups = groupsBy(axis, items);
    if (groups.length > 1 && follows(axis, drawn, items)) {
      moving.push(axis);
      continue;
    }
    const [code, kept] =
      groups.find(([code]) => axis.labels[code] === wishes.get(axis.name)) ??
      groups.find(([, own]) => own.some(hasResult)) ??
      groups[0];
    held.push({ axis, code, codes: groups.map(([code]) => code) });
    items = kept;
  }
  // Holding a later axis may have stopped an earlier one from moving.
  const stopped = moving.filter((axis) => groupsBy(axis, items).length === 1);
  for (const axis of stopped) {
    const code = codeOf(axis, items[0]);
    held.push({ axis, code, codes: [code] });
  }
  return { items, held, moving: moving.filter((axis) => !stopped.includes(axis)) };
}
