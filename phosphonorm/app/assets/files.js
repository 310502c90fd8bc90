// Adding files to the form and taking them away.

import { FIELDS, ask, fileAddress, follow, server, upload } from "./api.js";
import { recallAnswers, setAnswersAside, setDesignAside } from "./aside.js";
import { TABLE_OF, forgetEdits } from "./designs.js";
import { forgetReading } from "./readings.js";
import { changed, emptyForm, fieldChanged, filesOf, formOf, optionOf, state } from "./state.js";
import { blame } from "./views.js";

const transfers = {};

export async function addFiles(name, files, marks = {}) {
  const { many } = FIELDS[optionOf(name)];
  transfers[name]?.abort();
  const { signal } = (transfers[name] = new AbortController());
  try {
    if (files.length > 1 && !many) throw new Error("Drop one file here, not several.");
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
      const kept = many ? filesOf(name).filter((own) => own.name !== entry.name) : [];
      setFiles(name, [...kept, entry]);
    }
  } catch ({ message }) {
    if (!signal.aborted) blame({ message, option: name, isOfUpload: true });
  }
  if (transfers[name].signal === signal) delete state.uploading[name];
  changed();
}

export const stopUpload = (name) => transfers[name].abort();

export function setFiles(name, entries) {
  const [before] = filesOf(name);
  if (name in TABLE_OF) setDesignAside(name, entries[0]?.id);
  if (name === "table" && before) setAnswersAside();
  if (name === "table" && before?.isExample) dropExample();
  if (name === "table" && entries.length) recallAnswers(entries[0]);
  formOf(name).files[optionOf(name)] = entries;
  const design = Object.keys(TABLE_OF).find((other) => TABLE_OF[other] === name);
  forgetReading(name);
  if (design) forgetReading(design);
  fieldChanged(name);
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
  Object.assign(state, { form, alone: { values: {} }, fault: null, notice: "" });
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
