// Adding files to the form and taking them away.

import { FIELDS, ask, fileAddress, follow, server, upload } from "./api.js";
import { TABLE_OF, forgetEdits, guessAgain, remember } from "./designs.js";
import { READING_FIELDS, forgetReading } from "./readings.js";
import { changed, emptyForm, fieldChanged, filesOf, state, until } from "./state.js";
import { blame } from "./views.js";

const transfers = {};

export async function addFiles(name, files, marks = {}) {
  transfers[name]?.abort();
  const { signal } = (transfers[name] = new AbortController());
  try {
    if (files.length > 1 && !FIELDS[name].many) throw new Error("Drop one file here, not several.");
    for (const file of files) {
      if (file.size > server.limit_mb * 1e6) {
        throw new Error(
          `${file.name} is larger than the limit of ${server.limit_mb.toLocaleString("en")} MB. ` +
          "Compress it (zip or gzip), or start phosphonorm serve with a higher --max-upload.",
        );
      }
      const onProgress = (share) => {
        state.uploading[name] = { name: file.name, percent: Math.round(share * 100) };
        changed();
      };
      onProgress(0);
      const entry = { ...(await upload(file, onProgress, signal)), ...marks };
      const kept = FIELDS[name].many ? filesOf(name).filter((own) => own.name !== entry.name) : [];
      setFiles(name, [...kept, entry]);
    }
  } catch ({ message }) {
    if (!signal.aborted) blame({ message, option: name });
  }
  if (transfers[name].signal === signal) delete state.uploading[name];
  changed();
}

export const stopUpload = (name) => transfers[name].abort();

export function setFiles(name, entries) {
  const [before] = filesOf(name);
  if (name in TABLE_OF) {
    remember(name);
    delete state.form.edits[name];
  }
  if (name === "table" && before) {
    // An answer about the last table, such as its scale, may be wrong for this one.
    for (const field of READING_FIELDS) delete state.form.values[field.name];
    if (before.isExample) dropExample();
  }
  state.form.files[name] = entries;
  const design = Object.keys(TABLE_OF).find((own) => TABLE_OF[own] === name);
  forgetReading(name);
  if (design) forgetReading(design);
  fieldChanged(name);
  if (design && entries.length) dropForeignEdit(design);
}

// An edited design stays for a new table, unless it is about other samples altogether.
async function dropForeignEdit(name) {
  const reading = () => state.readings[TABLE_OF[name]]?.result;
  await until(() => Boolean(reading()));
  const samples = new Set(reading().samples);
  if (state.form.edits[name]?.rows.every((row) => !samples.has(row[0]))) guessAgain(name);
}

function dropExample() {
  for (const name of Object.keys(state.form.files)) {
    if (!filesOf(name).some((file) => file.isExample)) continue;
    state.form.files[name] = filesOf(name).filter((file) => !file.isExample);
    forgetReading(name);
  }
  delete state.form.values.control;
}

export function replaceForm(form = emptyForm()) {
  Object.keys(state.uploading).filter((name) => transfers[name]).forEach(stopUpload);
  Object.keys(state.readings).forEach(forgetReading);
  forgetEdits();
  Object.assign(state, { form, fault: null, notice: "" });
  changed();
}

export async function loadExample() {
  replaceForm();
  state.uploading.example = true;
  changed();
  try {
    const task = await follow((await ask("tasks", { kind: "example" })).id);
    if (task.error) throw task.error;
    for (const { role, name, path } of task.result.files) {
      const content = await (await fetch(fileAddress(task, path))).blob();
      await addFiles(role, [new File([content], name)], { isExample: true });
    }
    state.form.values.control = "control";
  } catch ({ message }) {
    blame({ message, option: "table" });
  }
  delete state.uploading.example;
  changed();
}
