// Lists to choose from. They are the browser's own, so keyboards and phones know them.

/** `options` are [value, text] or [value, text, group]. */
function field({ id, title, options, chosen, choose }) {
  const list = element("select", { id, onchange: () => choose(list.value) });
  let parent = list;
  for (const [value, text, label] of options) {
    if (label && label !== parent.label) parent = list.appendChild(element("optgroup", { label }));
    parent.append(new Option(text, value, false, value === chosen));
  }
  return element("label", { className: "field" }, element("span", {}, title), list);
}

/**
 * Put these fields in a fieldset. One whose options are as before stays in place, and with it
 * the focus and a list that is open.
 */
function showFields(fieldset, fields) {
  const before = new Map([...fieldset.querySelectorAll("label")].map((old) => [old.key, old]));
  const wanted = fields.map((settings) => {
    const key = JSON.stringify([settings.id, settings.title, settings.options]);
    const label = before.get(key) ?? Object.assign(field(settings), { key });
    label.lastChild.value = settings.chosen;
    return label;
  });
  for (const old of before.values()) if (!wanted.includes(old)) old.remove();
  let previous = fieldset.querySelector("legend");
  for (const label of wanted) {
    if (previous.nextElementSibling !== label) previous.after(label);
    previous = label;
  }
  fieldset.hidden = !fields.length;
}

function radio(group, value, text, checked, choose) {
  const settings = { type: "radio", name: group, className: "unseen", value, checked };
  const button = element("input", { ...settings, onchange: () => choose(value) });
  return element("label", {}, button, text);
}
