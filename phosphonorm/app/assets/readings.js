// Having each upload read and each design worked out, again whenever something that bears on it changes.

import { FIELDS, ask, cancel, follow } from "./api.js";
import { TABLE_OF, designOf, hasOwnDesign, usedRows } from "./designs.js";
import { EXPERIMENT_FIELDS, learn } from "./experiment.js";
import { changed, filesOf, isSet, state, watch } from "./state.js";

const TABLES = ["table", "proteins", "reference"];
export const FURTHER_FILES = ["total_protein", "gene_sets", "kinase_substrates"];
// The main table is first, since all else is checked against it.
const SUBJECTS = ["table", "design", "proteins", "protein_design", "reference", ...FURTHER_FILES];
export const READING_FIELDS = Object.values(FIELDS).filter((field) => field.reading);
const READING_NAMES = READING_FIELDS.map(({ name }) => name);

const answers = (names) => Object.fromEntries(names.filter((name) => isSet(name)).map((name) => [name, state.form.values[name]]));

function request(subject) {
  if (subject in TABLE_OF) return experimentRequest(subject);
  if (!filesOf(subject).length) return null;
  const files = { table: filesOf("table"), [subject]: filesOf(subject) };
  if (subject === "proteins" && state.form.ownDesign) files.protein_design = filesOf("protein_design");
  else if (TABLES.includes(subject) || subject === "total_protein") files.design = filesOf("design");
  return { kind: "read", subject, form: { files, values: answers(READING_NAMES) } };
}

function experimentRequest(name) {
  const [subject, design] = [TABLE_OF[name], designOf(name)];
  if (!design || !state.readings[subject]?.result || (name !== "design" && !hasOwnDesign())) return null;
  const form = {
    files: { [subject]: filesOf(subject) },
    designs: { [name]: { columns: design.columns, rows: usedRows(design) } },
    values: answers([...READING_NAMES, ...EXPERIMENT_FIELDS]),
  };
  return { kind: "experiment", subject, form };
}

export function isBeingRead(subject) {
  const asked = SUBJECTS.includes(subject) && request(subject);
  return Boolean(asked) && state.readings[subject]?.answers !== JSON.stringify(asked);
}

export const isAllRead = () => !SUBJECTS.some(isBeingRead);

export function forgetReading(subject) {
  const pending = state.readings[subject]?.pending;
  // A cancel ends the worker, and starting another takes longer than working out a design.
  if (pending && !(subject in TABLE_OF)) cancel(pending.id);
  delete state.readings[subject];
}

async function read(subject) {
  const asked = request(subject);
  const key = JSON.stringify(asked);
  const reading = (state.readings[subject] ??= {});
  let outcome;
  try {
    // After a reload, the task that was under way is taken up again.
    if (reading.pending?.key !== key) reading.pending = { key, id: (await ask("tasks", asked)).id };
    changed();
    outcome = await follow(reading.pending.id);
  } catch ({ message, option }) {
    outcome = { error: { message, option } };
  }
  if (state.readings[subject] !== reading) return; // the file was removed meanwhile
  const { result, error, warnings } = outcome;
  state.readings[subject] = { answers: key, result, error, warnings };
  if (subject in TABLE_OF) state.readings[subject].known = learn(subject, reading.known, result, asked.form);
  changed();
}

// One at a time, so that they share one worker.
export function keepReading() {
  let isBusy = false;
  watch(
    () => SUBJECTS.filter(isBeingRead),
    async () => {
      if (isBusy) return;
      isBusy = true;
      await null; // let the change that is being drawn finish
      for (let subject; (subject = SUBJECTS.find(isBeingRead)); ) await read(subject);
      isBusy = false;
    },
  );
}
