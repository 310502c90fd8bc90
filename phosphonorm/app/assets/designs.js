// The designs as data: { columns, rows, unused, provisional, table }. `unused` marks the rows that are left out, and
// `table` is the upload that it was typed for. `provisional` names the columns that give way to what the user types:
// conditions that were guessed, and replicate numbers that merely count the runs.

import { fieldChanged, filesOf, state } from "./state.js";

export const TABLE_OF = { design: "table", protein_design: "proteins" };
const earlier = { design: [], protein_design: [] };
const isSame = (one, other) => JSON.stringify(one) === JSON.stringify(other);

// The user's edit; else the uploaded design, or the guess, as the reader gave it.
function storedDesign(name) {
  const read = state.readings[TABLE_OF[name]]?.result?.grid;
  return state.form.edits[name] ?? (read ? { ...read, unused: read.rows.map(() => false) } : null);
}

// An uploaded design that was not edited goes to the server as its file.
const goesAsGrid = (name) => Boolean(state.form.edits[name]) || !filesOf(name).length;

// The design as it is shown and sent.
export function designOf(name) {
  const design = storedDesign(name);
  return design && goesAsGrid(name) ? withDistinctReplicates(design) : design;
}

// Runs of one condition with one number are technical replicates, which moving a sample must not create.
function withDistinctReplicates(design) {
  const counter = design.columns.indexOf("replicate");
  if (counter < 0 || !design.provisional.includes("replicate") || isChosen("replicate")) return design;
  const grouping = [...conditionColumns(), state.form.values.along].map((name) => design.columns.indexOf(name));
  const groupOf = (row) => JSON.stringify(grouping.map((column) => row[column]?.trim()));
  const [highest, taken] = [new Map(), new Set()];
  for (const row of design.rows) highest.set(groupOf(row), Math.max(highest.get(groupOf(row)) ?? 0, Number(row[counter]) || 0));
  const rows = design.rows.map((row) => {
    const group = groupOf(row);
    if (taken.size < taken.add(group + row[counter]).size) return row;
    highest.set(group, highest.get(group) + 1);
    return row.with(counter, String(highest.get(group)));
  });
  return { ...design, rows };
}

// Whether an option names this column.
export function isChosen(column) {
  const { along, paired_by, replicate_key, batch_key, bridge_key, covariates = [] } = state.form.values;
  return [...conditionColumns(), along, paired_by, replicate_key, batch_key, bridge_key, ...covariates].includes(column);
}

export function conditionColumns() {
  const { groupby } = state.form.values;
  return groupby?.length ? [groupby].flat() : [inPlaceOfGuess() ?? "condition"];
}

export const isGroupedByGuess = () => !state.form.values.groupby?.length && Boolean(storedDesign("design")?.provisional.includes("condition"));

// What stands for the conditions where their guess would change the user's own question; else null.
export function inPlaceOfGuess() {
  const { along, contrasts } = state.form.values;
  if (!isGroupedByGuess()) return null;
  if (along) return cutsSeries(storedDesign("design"), along) ? along : null;
  return contrasts?.length && contrasts.every((contrast) => contrast?.slope) ? "none" : null;
}

// Conditions that share no time or dose are pieces of one course, as "nM" and "nM0" of nM3, nM1 and nM0.3.
function cutsSeries(design, along) {
  const [condition, dose] = ["condition", along].map((name) => design.columns.indexOf(name));
  if (dose < 0) return false;
  const rows = usedRows(design).filter((row) => row[dose].trim());
  const count = (key) => new Set(rows.map(key)).size;
  const doseOf = (row) => Number(row[dose].replace(",", "."));
  const [conditions, doses] = [count((row) => row[condition]), count(doseOf)];
  return conditions > 1 && conditions < doses && count((row) => `${doseOf(row)} ${row[condition]}`) === doses;
}

// Whatever the user puts into a cell makes its column their own, as they saw it.
export function setCell(design, row, column, text) {
  const name = design.columns[column];
  if (name === "replicate") design.rows = withDistinctReplicates(design).rows;
  design.provisional = design.provisional.filter((other) => other !== name);
  design.rows[row][column] = text;
}

export function removeColumn(design, column) {
  design.provisional = design.provisional.filter((name) => name !== design.columns[column]);
  for (const row of [design.columns, ...design.rows]) row.splice(column, 1);
}

// `taken` is what this step takes from the things set aside, where Undo puts it back.
export function remember(name, taken = []) {
  earlier[name].push(structuredClone({ edit: state.form.edits[name], files: filesOf(name), options: {}, taken }));
}

// `change` alters a copy in place, or throws. With `isContinued`, it is one step of undo with the last.
export function edit(name, change, isContinued = false) {
  const design = structuredClone(storedDesign(name));
  const outcome = change(design);
  if (!isContinued) remember(name);
  state.form.edits[name] = { ...design, table: filesOf(TABLE_OF[name])[0] ?? design.table };
  fieldChanged(name);
  return outcome;
}

// Set an option as a consequence of the last edit, so that Undo takes both back.
export function followEdit(option, value) {
  const [step, before] = [earlier.design.at(-1), state.form.values[option]];
  if (isSame(value, before)) return;
  if (step) step.options[option] = structuredClone({ before, ...step.options[option], after: value });
  state.form.values[option] = value;
}

export const forgetEdits = () => Object.values(earlier).forEach((steps) => steps.splice(0));

export const canUndo = (name) => earlier[name].length > 0;

export function undo(name) {
  if (!canUndo(name)) return;
  const step = earlier[name].pop();
  state.form.edits[name] = step.edit;
  state.form.files[name] = step.files;
  for (const [option, { before, after }] of Object.entries(step.options)) {
    if (isSame(state.form.values[option], after)) state.form.values[option] = before;
  }
  state.aside = [...state.aside.filter((entry) => !step.edit || !isSame(entry.edit, step.edit)), ...step.taken];
  fieldChanged(name);
}

export const usedRows = (design) => design.rows.filter((_, row) => !design.unused[row]);

export const sentGrid = (design) => ({ columns: design.columns, rows: usedRows(design) });

// The columns that an option can name: the design's, and those that the table has of its own.
export function sampleColumns() {
  const { described, grid } = state.readings.table?.result ?? {};
  const ofTable = described?.columns.filter((name) => !grid?.columns.includes(name)) ?? [];
  return [...new Set([...(storedDesign("design")?.columns.slice(1) ?? []), ...ofTable])];
}

export const hasOwnDesign = () => state.form.ownDesign && filesOf("proteins").length > 0;

// The samples in use for which the total-protein file has no value.
export function withoutTotal() {
  const [design, lacking] = [storedDesign("design"), state.readings.total_protein?.result?.lacking];
  return design && lacking ? usedRows(design).map(([label]) => label.trim()).filter((label) => lacking.includes(label)) : [];
}

// The samples that a typed design has no row for, as when the table was replaced by a fuller one.
export function unlistedSamples(name) {
  const samples = state.readings[TABLE_OF[name]]?.result?.samples ?? [];
  const labels = new Set(state.form.edits[name]?.rows.map(([label]) => label.trim()));
  const unlisted = samples.filter((sample) => !labels.has(sample));
  return unlisted.length < samples.length ? unlisted : []; // else only the reader can match the labels
}

// They get the guess only in those columns that the user has not made their own.
export function addSamples(name, labels) {
  const { columns, rows } = state.readings[TABLE_OF[name]].result.grid ?? { columns: [], rows: [] };
  const guesses = new Map(rows.map((row) => [row[0], row]));
  edit(name, (design) => {
    for (const label of labels) {
      const guessed = (column) => (design.provisional.includes(column) && guesses.get(label)?.[columns.indexOf(column)]) || "";
      design.rows.push([label, ...design.columns.slice(1).map(guessed)]);
      design.unused.push(false);
    }
  });
}

export const submittedValues = () => ({ ...state.form.values, ...(inPlaceOfGuess() && { groupby: conditionColumns() }) });

// The form as the server takes it.
export function submittedForm() {
  const form = structuredClone({ ...state.form, values: submittedValues(), designs: {} });
  const hasOwn = hasOwnDesign();
  if (!hasOwn) delete form.files.protein_design;
  for (const name of hasOwn ? ["design", "protein_design"] : ["design"]) {
    const design = designOf(name);
    if (design && goesAsGrid(name)) form.designs[name] = sentGrid(design);
  }
  return form;
}
