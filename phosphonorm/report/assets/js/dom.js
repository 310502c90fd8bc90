// Building the page. Text enters it only as text nodes.

const byId = (id) => document.getElementById(id);
const all = (selector, within = document) => [...within.querySelectorAll(selector)];

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Redraw the inside of a box, and leave the keyboard's focus on the control with the same id.
function keepingFocus(box, redraw) {
  const id = box.contains(document.activeElement) && document.activeElement.id;
  redraw();
  if (id) byId(id)?.focus({ preventScroll: true });
}

function setOptions(select, entries, value = "") {
  select.replaceChildren(...entries.map(([own, text]) => new Option(text, own)));
  select.value = value;
}

// Wrap a function so that it runs again only when an argument has changed.
function remembering(compute) {
  let last = null;
  let result;
  return (...values) => {
    if (!last || values.some((value, at) => !Object.is(value, last[at]))) {
      last = values;
      result = compute(...values);
    }
    return result;
  };
}
