// What the user typed, when another file takes its place. It is kept in sight until it is discarded.
// An entry is a design, { name, edit, files, cause }, or the answers on how to read a table, { name, values, table }.

import { FIELDS, READING_VALUES } from "./api.js";
import { TABLE_OF, remember } from "./designs.js";
import { button, counted, el, fill } from "./dom.js";
import { changed, fieldChanged, filesOf, isSet, state, watch } from "./state.js";

const OTHER_SAMPLES = "other samples";
const discard = (entry) => (state.aside = state.aside.filter((other) => other !== entry));

// `cause` is the id of the upload that takes its place, or OTHER_SAMPLES.
export function setDesignAside(name, cause = null, taken = []) {
  remember(name, taken);
  const edit = state.form.edits[name];
  if (edit) state.aside.push({ name, edit, files: filesOf(name), cause });
  delete state.form.edits[name];
  delete state.form.files[name];
}

// An answer about one table, such as its scale, may be wrong for the next.
export function setAnswersAside() {
  const { values } = state.form;
  const given = READING_VALUES.filter((name) => isSet(name)).map((name) => [name, values[name]]);
  if (given.length) state.aside.push({ name: "table", values: Object.fromEntries(given), table: filesOf("table")[0] });
  for (const name of READING_VALUES) delete values[name];
}

export function recallAnswers({ name, size }) {
  const entry = state.aside.findLast(({ table }) => table?.name === name && table.size === size);
  if (entry) bringBack(entry);
}

function bringBack(entry) {
  const { name, values, edit, files } = entry;
  discard(entry);
  if (values) return Object.assign(state.form.values, values);
  setDesignAside(name, null, [{ ...entry, cause: null }]);
  state.form.edits[name] = { ...edit, table: filesOf(TABLE_OF[name])[0] ?? edit.table };
  state.form.files[name] = files;
}

// Once a table has been read, give it the typed design that is about its samples.
export function matchDesign(name) {
  const [reading, [table], [upload]] = [state.readings[TABLE_OF[name]]?.result, filesOf(TABLE_OF[name]), filesOf(name)];
  if (!reading) return;
  const samples = new Set(reading.samples);
  const fits = ({ rows }) => rows.some(([label]) => samples.has(label.trim()));
  const edit = state.form.edits[name];
  if (edit && edit.table?.id !== table.id && !fits(edit)) setDesignAside(name, OTHER_SAMPLES);
  if (state.form.edits[name]) return;
  const isUnreadable = filesOf(name).length > 0 && !reading.grid;
  const isDue = (entry) => (isUnreadable ? entry.cause === upload.id : !filesOf(name).length && entry.cause === OTHER_SAMPLES && fits(entry.edit));
  const entry = state.aside.findLast((other) => other.name === name && isDue(other));
  if (!entry) return;
  bringBack(entry);
  if (isUnreadable) state.fault = { message: `${reading.design_fault} The design that you typed stays.`, option: name };
}

function describe({ values, table, edit, cause }) {
  if (values) {
    const answers = Object.entries(values).map(([name, value]) => `${FIELDS[name].label}: ${[value].flat(2).join(", ")}`);
    return `Your answers for ${table.name} are set aside (${answers.join("; ")}).`;
  }
  const typed = `The design that you typed${edit.table ? ` for ${edit.table.name}` : ""} (${counted(edit.rows.length, "row")}) is set aside`;
  return cause === OTHER_SAMPLES ? `${typed}, since this table has none of its samples.` : `${typed}.`;
}

export function asideNotices(name) {
  const notices = el("div", { "aria-live": "polite", tabindex: -1 });
  const entries = () => state.aside.filter((entry) => entry.name === name);
  const action = (text, act) =>
    button(text, () => {
      act();
      notices.focus({ preventScroll: true });
    }, { class: "quiet" });
  const notice = (entry) =>
    el("p.aside", {},
      el("span", {}, describe(entry)),
      action(entry.values ? "Use them here" : "Bring it back", () => (bringBack(entry), fieldChanged(name))),
      action("Discard", () => (discard(entry), changed())),
    );
  watch(entries, (all) => fill(notices, all.map(notice)));
  return notices;
}
