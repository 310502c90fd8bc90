// Having each upload read and each design worked out, again whenever something that bears on it changes.

import { READING, ask, cancel, follow, server } from "./api.js";
import { matchDesign } from "./aside.js";
import { TABLE_OF, designOf, hasOwnDesign, sentGrid, submittedValues } from "./designs.js";
import { learn } from "./experiment.js";
import { changed, filesOf, isSet, optionOf, state, watch } from "./state.js";

export const ENRICHMENT_FILES = ["gene_sets", "kinase_substrates"];
// The main table is first, since all else is checked against it.
const SUBJECTS = [
  "table", "design", "proteins", "protein_design", "reference", "total_protein",
  ...ENRICHMENT_FILES, ...ENRICHMENT_FILES.map((name) => `added:${name}`),
];

// Only the options that bear on an answer, so that no other has it asked for again.
function partOf({ files, values }, names) {
  const part = (given, isGiven) => Object.fromEntries(names.filter(isGiven).map((name) => [name, given[name]]));
  return { files: part(files, (name) => files[name]?.length), values: part(values, (name) => isSet(name, values)) };
}

function request(slot) {
  if (slot in TABLE_OF) return experimentRequest(slot);
  if (!filesOf(slot).length) return null;
  const subject = optionOf(slot);
  const design = subject === "proteins" && state.form.ownDesign ? "protein_design" : "design";
  const names = ["table", ...READING, ENRICHMENT_FILES.includes(subject) ? "preset" : design];
  const form = partOf(slot === subject ? state.form : state.run.form, names);
  form.files[subject] = filesOf(slot);
  return { kind: "read", subject, form };
}

function experimentRequest(name) {
  if (name !== "design" && !hasOwnDesign()) return null;
  const designs = [...new Set(["design", name])];
  if (!designs.every((own) => designOf(own) && state.readings[TABLE_OF[own]]?.result)) return null;
  const names = [...designs.map((own) => TABLE_OF[own]), ...READING, ...server.fields_of.experiment];
  const form = partOf({ files: state.form.files, values: submittedValues() }, names);
  form.designs = Object.fromEntries(designs.map((own) => [own, sentGrid(designOf(own))]));
  return { kind: "experiment", subject: TABLE_OF[name], form };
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
  // The form may have moved on, and then this answer must change nothing in it.
  const isCurrent = !isBeingRead(subject);
  if (subject in TABLE_OF) state.readings[subject].known = isCurrent ? learn(subject, reading.known, result, asked.form) : reading.known;
  if (isCurrent) Object.keys(TABLE_OF).filter((name) => TABLE_OF[name] === subject).forEach(matchDesign);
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
