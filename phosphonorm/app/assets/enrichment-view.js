// Adding gene sets and kinases to a finished run.

import { button, byId, capitalized, el, fill } from "./dom.js";
import { fileField } from "./file-fields.js";
import { optionField } from "./option-fields.js";
import { ENRICHMENT_FILES } from "./readings.js";
import { noRunCard } from "./report-view.js";
import { differsFromRun, runPicker, shownRun } from "./run-picker.js";
import { isRunning, start } from "./runs.js";
import { changed, filesOf, state, watch } from "./state.js";
import { blame } from "./views.js";

const VALUES = ["networkin_cutoff", "min_substrates"];
const slotsOf = (names) => names.map((name) => `added:${name}`);

// The fields start with what the run has, whatever has become of the set-up.
function takeUp({ id, form }) {
  const part = (given, names) => Object.fromEntries(names.map((name) => [name, given[name]]));
  state.added[id] ??= structuredClone({ files: part(form.files, ENRICHMENT_FILES), values: part(form.values, VALUES) });
  changed();
}

function enrichedForm() {
  const [{ id, form }, isOfSetup] = [structuredClone(state.run), !differsFromRun()];
  // A set-up that is still this run's gets them too, so that the next Start keeps them.
  for (const target of isOfSetup ? [form, state.form] : [form]) {
    for (const part of ["files", "values"]) Object.assign(target[part], structuredClone(state.added[id][part]));
  }
  return form;
}

function run() {
  if (slotsOf(ENRICHMENT_FILES).some((slot) => filesOf(slot).length || state.uploading[slot])) start("analyze", enrichedForm);
  else blame({ message: "Choose gene sets, a kinase table or both.", option: ENRICHMENT_FILES[0] });
}

export function buildEnrichment() {
  const running = button("Run enrichment", run, { class: "primary" });
  const form = el("section.card", {},
    el("div.card-head", {}, el("h2", {}, "Gene sets and kinases")),
    el("p", {}, "Add them to this run. Its data, design and options stay as they were."),
    slotsOf(ENRICHMENT_FILES).map(fileField),
    el("div.fields", {}, slotsOf(VALUES).map(optionField)),
    el("div.row.end", {}, running),
  );
  const rest = el("div");
  fill(byId("enrichment-view"), runPicker(), form, rest);
  watch(() => isRunning("analyze"), (isBusy) => running.classList.toggle("busy", isBusy));
  watch(() => shownRun()?.id, (id) => {
    form.hidden = !id;
    if (id) takeUp(state.run);
  });
  watch(() => state.finished.analyze?.result.tables, (tables) => fill(rest, tables ? notesCard(tables) : noRunCard()));
}

function notesCard(tables) {
  const noted = tables.filter(({ notes }) => notes.length);
  const part = ({ name, notes }) => [el("h3", {}, capitalized(name)), el("ul", {}, notes.map((note) => el("li", {}, note)))];
  return noted.length > 0 &&
    el("section.card", {},
      el("div.card-head", {}, el("h2", {}, "What matched"), el("a.button", { href: "#report" }, "See the report")),
      noted.map(part),
    );
}
