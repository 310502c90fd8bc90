// The places to drop files, each with what its file turned out to be.

import { FIELDS, READING_VALUES } from "./api.js";
import { asideNotices } from "./aside.js";
import { button, el, fileSize, fill, freshId, warningList } from "./dom.js";
import { needsSummaryLevel } from "./experiment.js";
import { addFiles, setFiles, stopUpload } from "./files.js";
import { optionField } from "./option-fields.js";
import { isBeingRead } from "./readings.js";
import { filesOf, optionOf, state, watch } from "./state.js";
import { faultPlace } from "./views.js";

const HINTS = {
  table:
    "Sites, peptides, proteins or antibodies: from MaxQuant, DIA-NN, FragPipe, Spectronaut or " +
    "Proteome Discoverer, or any plain table or Excel sheet.",
  proteins:
    "Protein quantities of the same samples. Start adds proteins, and sites corrected for them. " +
    "Non-enriched runs that hold only sites take their loading from it.",
  reference: "Peptides of the same samples without enrichment. They keep a global shift in sight.",
  gene_sets: "GMT files, such as those that MSigDB and Enrichr offer for GO, KEGG and Reactome, or PTMsigDB's signatures.",
  kinase_substrates: "Kinases and their sites, as from PhosphoSitePlus or OmniPath, for kinase activity (KSEA).",
};

// A real file input under a label that looks like a button, so it works by keyboard.
export function filePicker(name, label, attributes = {}) {
  const onchange = ({ target }) => {
    const files = [...target.files];
    target.value = ""; // so that the same file can be chosen again after it was mended
    if (files.length) addFiles(name, files);
  };
  const input = el("input.unseen", { type: "file", name, multiple: FIELDS[optionOf(name)].many, onchange, ...attributes });
  return el("label.button", {}, input, el("span", {}, label));
}

export function acceptDrops(zone, name) {
  const accept = (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    event.stopPropagation();
    zone.classList.add("over");
  };
  zone.addEventListener("dragenter", accept);
  zone.addEventListener("dragover", accept);
  zone.addEventListener("dragleave", () => zone.classList.remove("over"));
  zone.addEventListener("drop", (event) => {
    zone.classList.remove("over");
    if (!event.dataTransfer.files.length) return;
    event.preventDefault();
    addFiles(name, [...event.dataTransfer.files]);
  });
}

export function fileField(name) {
  const option = optionOf(name);
  const { label, help, many } = FIELDS[option];
  const [titleId, hintId, faultId] = [freshId(), freshId(), freshId()];
  const picker = filePicker(name, "Choose", { "aria-labelledby": titleId, "aria-describedby": `${hintId} ${faultId}` });
  const hint = el("p.hint", { id: hintId }, HINTS[option] ?? help);
  const files = el("div");
  const zone = el("div.drop", { "data-field": option },
    el("div.row", {},
      el("div.about", {}, el("strong", { id: titleId }, label), name === "table" && el("span.invite", {}, "Drop your table here"), hint),
      picker,
    ),
    files,
    readingPart(name),
    asideNotices(name),
    faultPlace(name, faultId, picker.firstChild),
  );
  acceptDrops(zone, name);

  const remove = (entry) => {
    setFiles(name, filesOf(name).filter((other) => other.id !== entry.id));
    picker.firstChild.focus();
  };
  watch(
    () => [filesOf(name), state.uploading[name]],
    ([entries, sending]) => {
      zone.classList.toggle("filled", entries.length > 0);
      hint.hidden = entries.length > 0;
      picker.lastChild.textContent = !entries.length ? "Choose a file" : many ? "Add another" : "Replace";
      fill(files,
        entries.map((entry) => fileLine(entry.name, el("span.hint", {}, fileSize(entry.size)), "Remove", () => remove(entry))),
        sending &&
          fileLine(sending.name, el("progress", { max: 100, value: sending.percent, "aria-label": "Uploaded" }), "Stop uploading", () => stopUpload(name)),
      );
    },
  );
  return zone;
}

function fileLine(fileName, detail, verb, onclick) {
  const label = `${verb} ${fileName}`;
  return el("p.file", {},
    el("span.name", {}, fileName),
    detail,
    button("×", onclick, { class: "icon", "aria-label": label, title: label }),
  );
}

// What the reader has against a file, or needs to know about it.
function errorOf(name) {
  const { result, error } = state.readings[name] ?? {};
  if (name !== "table" || !needsSummaryLevel()) return error;
  return { message: `${result.precursors} Should the precursors be summarized, and by what?`, option: "summarize" };
}

function readingPart(name) {
  const outcome = el("div", { role: "status" });
  const question = el("div");
  const fields = {};
  watch(
    () => {
      const { result, warnings } = state.readings[name] ?? {};
      const error = errorOf(name);
      const fault = error && state.fault?.message !== error.message ? error : null;
      // The main table's design is judged beside the design.
      const isShared = name === "reference" || (name === "proteins" && !state.form.ownDesign);
      const mismatch = isShared && (result?.other_samples || (!state.form.edits.design && result?.design_fault));
      const doubts = [...(result?.doubts ?? []), ...(mismatch ? [mismatch] : [])];
      return isBeingRead(name) ? "reading" : { summary: result?.summary, rows: result?.rows, fault, warnings, doubts };
    },
    (reading) => {
      if (reading === "reading") return fill(outcome, el("p.busy", {}, "Reading…"));
      const { summary, rows, fault, warnings, doubts } = reading;
      const asked = READING_VALUES.includes(fault?.option) && fault.option;
      fill(outcome,
        summary && recognised(summary, rows, name === "table", doubts.length > 0),
        (summary || !fault) && warningList([...doubts, ...(warnings ?? [])]),
        fault && el(asked ? "p.question" : "p.error", {}, asked && el("strong", {}, "One question. "), fault.message),
      );
      // The field stays once it is answered, so that the focus does too.
      if (asked) fill(question, (fields[asked] ??= optionField(asked)));
    },
  );
  watch(() => filesOf(name), () => errorOf(name) || fill(question));
  return el("div.reading", {}, outcome, question);
}

function recognised(summary, rows, open, isDoubted) {
  const mark = isDoubted ? "doubted" : "recognised";
  if (!rows) return el(`p.${mark}`, {}, summary);
  const facts = rows.map(([heading, text]) => [
    el("dt", {}, heading),
    heading === "Samples" ? el("dd.clamped", { title: text }, text) : el("dd", {}, text),
  ]);
  return el("details", { open }, el(`summary.${mark}`, {}, summary), el("dl", {}, facts));
}
