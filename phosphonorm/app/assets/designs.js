// The designs as data: { columns, rows, unused }, where `unused` marks the rows that are left out.

import { fieldChanged, filesOf, state } from "./state.js";

export const TABLE_OF = { design: "table", protein_design: "proteins" };
const earlier = { design: [], protein_design: [] };

// The user's edit; else the uploaded design, or the guess, as the reader gave it.
export function designOf(name) {
  const read = state.readings[TABLE_OF[name]]?.result?.grid;
  return state.form.edits[name] ?? (read ? { ...read, unused: read.rows.map(() => false) } : null);
}

export function remember(name) {
  earlier[name].push(structuredClone({ edit: state.form.edits[name], files: filesOf(name) }));
}

// `change` alters a copy in place. With `isContinued`, it is one step of undo with the last.
export function edit(name, change, isContinued = false) {
  if (!isContinued) remember(name);
  const design = structuredClone(designOf(name));
  change(design);
  state.form.edits[name] = design;
  fieldChanged(name);
}

export const forgetEdits = () => Object.values(earlier).forEach((steps) => steps.splice(0));

export const canUndo = (name) => earlier[name].length > 0;

export function undo(name) {
  if (!canUndo(name)) return;
  const step = earlier[name].pop();
  state.form.edits[name] = step.edit;
  state.form.files[name] = step.files;
  fieldChanged(name);
}

export function guessAgain(name) {
  remember(name);
  delete state.form.edits[name];
  delete state.form.files[name];
  fieldChanged(name);
}

export const usedRows = (design) => design.rows.filter((_, at) => !design.unused[at]);

// The columns that an option can name: the design's, and those that the table has of its own.
export function sampleColumns() {
  const { described, grid } = state.readings.table?.result ?? {};
  const own = described?.columns.filter((name) => !grid?.columns.includes(name)) ?? [];
  return [...new Set([...(designOf("design")?.columns.slice(1) ?? []), ...own])];
}

export const hasOwnDesign = () => state.form.ownDesign && filesOf("proteins").length > 0;

// The samples in use for which the total-protein file has no value.
export function withoutTotal() {
  const [design, lacking] = [designOf("design"), state.readings.total_protein?.result?.lacking];
  return design && lacking ? usedRows(design).map(([label]) => label.trim()).filter((label) => lacking.includes(label)) : [];
}

// The form as the server takes it. An uploaded design that was not edited goes as its file.
export function submittedForm() {
  const form = { ...structuredClone(state.form), designs: {} };
  const hasOwn = hasOwnDesign();
  if (!hasOwn) delete form.files.protein_design;
  for (const name of hasOwn ? ["design", "protein_design"] : ["design"]) {
    const design = designOf(name);
    if (design && (form.edits[name] || !filesOf(name).length)) {
      form.designs[name] = { columns: design.columns, rows: usedRows(design) };
    }
  }
  return form;
}
