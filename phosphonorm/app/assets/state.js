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
  aside: [], // what was typed for files that have since been replaced
  alone: { values: {} }, // the method of Normalize only, where it is not the set-up's
  added: {}, // for each run, the files and values under Add enrichment
  readings: {}, // for each slot, what its file turned out to be
  active: {}, // "analyze", "compare" and "normalize", while they run
  finished: {}, // and the last of each that succeeded
  run: null, // { id, form } of the analysis that is shown
  fault: null, // { message, option, isOfUpload }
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

// A slot is the name of an option in the set-up. Two views keep some of their own, as "alone:NAME" and "added:NAME".
export const optionOf = (slot) => slot.split(":").at(-1);

export function formOf(slot) {
  if (slot.startsWith("added:")) return state.added[state.run?.id] ?? { files: {}, values: {} };
  return slot.startsWith("alone:") ? state.alone : state.form;
}

export const filesOf = (slot) => formOf(slot).files[optionOf(slot)] ?? [];

// Any change may have mended an error. That of an upload stays, since its file would be missed in silence.
export function fieldChanged(slot) {
  if (!state.fault?.isOfUpload || state.fault.option === slot) state.fault = null;
  state.notice = "";
  changed();
}

// Whether an option has an answer that is not its default.
export function isSet(name, values = state.form.values) {
  return [values[name]].flat(2).some((part) => part != null && part !== "" && String(part) !== String(FIELDS[name].default));
}

// What the user gave for some options, as text that does not depend on the order in which it was given.
export function answersOf({ files = {}, values = {}, edits = {} }, names = Object.keys(FIELDS)) {
  const cells = (design) => design && [design.columns, design.rows, design.unused];
  const answer = (name) => [files[name]?.map(({ id }) => id) ?? [], isSet(name, values) ? values[name] : null, cells(edits[name])];
  return JSON.stringify(names.map(answer));
}

export const isBlank = () => answersOf(state.form) === answersOf({ values: { preset: state.form.values.preset } });

// Resolve once `isTrue` holds. It is tested at every change.
export function until(isTrue) {
  return new Promise((resolve) => watch(isTrue, (holds) => holds && resolve()));
}
