// All that this tab knows. It is kept for each tab, so it outlasts a reload and no other tab sees it.

import { FIELDS } from "./api.js";

export const emptyForm = () => ({
  files: {}, // for each field, its uploads
  values: { preset: "calibrated" },
  edits: {}, // the designs that were changed in the grid
  ownDesign: false, // whether the proteome has one
});

const KEY = `phosphonorm${location.pathname}`;

export const state = {
  form: emptyForm(),
  readings: {}, // for each field, what its file turned out to be
  active: {}, // "analyze", "compare" and "normalize", while they run
  finished: {}, // and the last of each that succeeded
  fault: null, // { message, option }
  notice: "",
  ...stored(),
  uploading: {},
};

function stored() {
  try {
    return JSON.parse(sessionStorage.getItem(KEY));
  } catch {
    return null;
  }
}

const watchers = [];

// Call `draw` now, and whenever what `select` returns has changed.
export function watch(select, draw) {
  let last = {};
  const check = () => {
    const value = select();
    const text = JSON.stringify(value);
    if (text === last) return;
    last = text;
    draw(value);
  };
  watchers.push(check);
  check();
}

export function changed() {
  for (const check of watchers) check();
  try {
    sessionStorage.setItem(KEY, JSON.stringify(state));
  } catch {
    // Storage is full or forbidden. The page still works until it is reloaded.
  }
}

// An error goes away when its field is changed.
export function fieldChanged(name) {
  const isAboutReading = FIELDS[name].reading && state.fault?.option === "table";
  if (state.fault?.option === name || isAboutReading) state.fault = null;
  state.notice = "";
  changed();
}

export const filesOf = (name) => state.form.files[name] ?? [];

// Whether an option has an answer that is not its default.
export function isSet(name, values = state.form.values) {
  return [values[name]].flat(2).some((part) => part != null && part !== "" && String(part) !== String(FIELDS[name].default));
}

// Resolve once `isTrue` holds. It is tested at every change.
export function until(isTrue) {
  return new Promise((resolve) => watch(isTrue, (holds) => holds && resolve()));
}
