// The form: data, design and options.

import { FIELDS, READING_VALUES, server, takesFiles } from "./api.js";
import { contrastsField, plannedContrasts } from "./contrast-fields.js";
import { designEditors } from "./design-editor.js";
import { TABLE_OF } from "./designs.js";
import { byId, el, fill, freshId } from "./dom.js";
import { fileField } from "./file-fields.js";
import { loadExample, replaceForm } from "./files.js";
import { optionField } from "./option-fields.js";
import { isBeingRead } from "./readings.js";
import { isRunning, start } from "./runs.js";
import { isBlank, isSet, state, watch } from "./state.js";
import { faultPlace } from "./views.js";

// Every other declared option is among the advanced ones.
const EXPERIMENT = ["groupby", "along", "paired_by", "batch_key", "covariates"];
const CUT_OFFS = ["alpha", "min_log2fc"];
const MAIN_OPTIONS = ["preset", ...EXPERIMENT, "control", "contrasts", ...CUT_OFFS];

export function buildSetup() {
  const names = (isWanted) => Object.values(FIELDS).filter(isWanted).map(({ name }) => name);
  const [table, ...further] = names((field) => takesFiles(field) && !(field.name in TABLE_OF));
  fill(byId("main-table"), fileField(table));
  fill(byId("further-files"), further.map(fileField));
  fill(byId("designs"), designEditors());
  fill(byId("main-options"),
    optionField("preset"),
    el("h3", {}, "The experiment"), EXPERIMENT.map(optionField),
    el("h3", {}, "Comparisons"), optionField("control"), contrastsField(), plannedContrasts(),
    el("h3", {}, "Hits"), CUT_OFFS.map(optionField),
  );
  foldedFields(byId("reading-options"), READING_VALUES);
  foldedFields(byId("advanced-options"), names((field) => !takesFiles(field) && !field.reading && !MAIN_OPTIONS.includes(field.name)));
  byId("limit").textContent =
    `Up to ${server.limit_mb.toLocaleString("en")} MB a file; zip and gzip are read too. ` +
    "Uploads and results are removed when the server stops.";
  buildButtons();
}

function foldedFields(details, names) {
  fill(details.querySelector(".fields"), names.map(optionField));
  watch(
    () => names.filter((name) => isSet(name)).map((name) => FIELDS[name].label),
    (labels) => fill(details.querySelector(".set"), labels.length > 0 && `Set: ${labels.join(", ")}`),
  );
}

// Beside Start, so that it is read before the run.
function testedSentence() {
  const sentence = el("p", { id: "tested", role: "status" });
  watch(() => isBeingRead("design") || isBeingRead("table"), (isBusy) => sentence.setAttribute("aria-busy", isBusy));
  watch(() => state.readings.table?.result && state.readings.design?.result?.tested, (text) => fill(sentence, text));
  return sentence;
}

function buildButtons() {
  const notice = el("p", { role: "status" });
  fill(byId("setup-messages"), faultPlace("form", freshId()), notice, testedSentence());
  const focusTable = () => byId("main-table").querySelector("input").focus();
  byId("example").onclick = async () => {
    if (state.uploading.example) return;
    if (!isBlank() && !confirm("Replace the design and the options with those of the example?")) return;
    await loadExample();
    focusTable();
  };
  byId("clear").onclick = () => {
    if (!confirm("Clear the files, the design and the options? Finished runs are kept.")) return;
    state.aside = [];
    replaceForm();
    focusTable();
  };

  watch(
    () => [Object.values(state.form.files).flat().some(Boolean), state.uploading.example],
    ([hasFiles, isSimulating]) => {
      // The example takes the place of the whole form, so it is offered only while that is empty.
      byId("example").hidden = hasFiles;
      byId("example").classList.toggle("busy", Boolean(isSimulating));
      byId("clear").hidden = !hasFiles;
    },
  );
  watch(() => state.notice, (text) => fill(notice, text));
  for (const [kind, id] of [["analyze", "start"], ["compare", "start-compare"], ["normalize", "start-normalize"]]) {
    byId(id).onclick = () => start(kind);
    watch(() => isRunning(kind), (isBusy) => byId(id).classList.toggle("busy", isBusy));
  }
}
