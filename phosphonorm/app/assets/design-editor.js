// A design's part of the form: where it came from, its grid, and the tools around that.

import { asideNotices, setDesignAside } from "./aside.js";
import { conditionChips } from "./conditions.js";
import { TABLE_OF, addSamples, canUndo, designOf, edit, undo, unlistedSamples, withoutTotal } from "./designs.js";
import { button, el, fill, freshId } from "./dom.js";
import { acceptDrops, filePicker } from "./file-fields.js";
import { designGrid } from "./grid.js";
import { columnNamed } from "./paste.js";
import { isBeingRead } from "./readings.js";
import { fieldChanged, filesOf, state, watch } from "./state.js";
import { faultPlace } from "./views.js";

export function designEditors() {
  const onchange = ({ target }) => {
    state.form.ownDesign = target.checked;
    fieldChanged("protein_design");
  };
  const hasOwn = el("input", { type: "checkbox", onchange });
  const own = designEditor("protein_design", "Design of the proteome");
  const proteome = el("div.proteome", { "data-field": "protein_design" },
    el("label.check", {}, hasOwn, "The proteome has its own design"),
    faultPlace("protein_design", freshId()),
    own,
  );
  watch(
    () => [filesOf("proteins").length > 0, state.form.ownDesign],
    ([hasProteome, isOwn]) => {
      proteome.hidden = !hasProteome;
      hasOwn.checked = isOwn;
      own.hidden = !isOwn;
    },
  );
  const main = el("div", { "data-field": "design" }, faultPlace("design", freshId()), designEditor("design", "Design"));
  return [main, proteome];
}

function designEditor(name, title) {
  const origin = el("p.origin");
  const fault = el("div", { role: "alert" });
  const said = el("div", { role: "status" });
  const say = (text, isFault) => fill(said, el(isFault ? "p.error" : "p.hint", {}, text));
  const undoing = button("Undo", () => undo(name), { class: "quiet" });
  const guessAgain = () => {
    setDesignAside(name);
    fieldChanged(name);
  };
  const guessing = button("Guess again", guessAgain, { class: "quiet" });
  const below = el("div", {},
    said,
    unlistedNotice(name),
    name === "design" && totalsNotice(),
    conditionChips(name),
    el("div.row", {}, columnAdder(name), undoing, guessing),
    el("p.hint", {},
      "Type in the grid, or paste cells from a spreadsheet. Untick a sample to leave it out. " +
      "Press a condition to rename it or leave it out. Add a column for each factor, a time or dose, or the subjects. " +
      "For plexes, add “batch” and “is_bridge”; for technical replicates, “sample”. " +
      "A column “role” says which runs are a sample, a bridge, a QC pool, empty or a carrier.",
    ),
  );
  const picker = filePicker(name, name === "design" ? "Upload a design" : "Upload the proteome's design");
  const editor = el("div.design", {}, el("div.row", {}, origin, picker), fault, asideNotices(name), designGrid(name, title, say), below);
  acceptDrops(editor, name);

  watch(() => describeOrigin(name), (parts) => fill(origin, el("strong", {}, parts[0]), " ", parts[1]));
  watch(
    () => designFault(name),
    (message) => fill(fault, message && el("p.error", {}, message)),
  );
  watch(
    () => [canUndo(name), Boolean(state.form.edits[name] || filesOf(name).length)],
    ([hasEarlier, isOwn]) => {
      undoing.disabled = !hasEarlier;
      guessing.disabled = !isOwn;
    },
  );
  watch(
    () => [designOf(name), filesOf(name).length],
    ([design, hasFile]) => {
      below.hidden = !design && !hasFile;
      fill(said);
    },
  );
  return editor;
}

// What the reader has against an uploaded design. An edit may have mended it; Start will tell.
function designFault(name) {
  const isCurrent = !state.form.edits[name] && !isBeingRead(TABLE_OF[name]) && state.fault?.option !== name;
  return isCurrent ? state.readings[TABLE_OF[name]]?.result?.design_fault : null;
}

function describeOrigin(name) {
  const file = filesOf(name)[0]?.name;
  if (state.uploading[name]) return ["", "Uploading…"];
  if (state.form.edits[name]) return [file ? `${file}, edited.` : "Edited.", ""];
  if (isBeingRead(TABLE_OF[name])) return ["", "Reading…"];
  if (file) return [file, designOf(name) || designFault(name) ? "" : "will appear once the table is read."];
  if (designOf(name)) return ["Guessed from the table.", state.readings[TABLE_OF[name]].result.grid_sources];
  return ["", "Gives each sample's condition. Once the table is read, a guess appears here to edit."];
}

function totalsNotice() {
  const leaveOut = (labels) =>
    edit("design", ({ rows, unused }) => rows.forEach(([label], at) => (unused[at] ||= labels.includes(label.trim()))));
  return samplesNotice(withoutTotal, (named) => `The total-protein file has no value for ${named}.`, ["Leave it out", "Leave them out"], leaveOut);
}

function unlistedNotice(name) {
  const text = (named) => `The analysis leaves out ${named}, which the table has and the design lacks.`;
  return samplesNotice(() => unlistedSamples(name), text, ["Add it", "Add them"], (labels) => addSamples(name, labels));
}

// A warning about the samples that `select` gives, with a button that acts on them.
function samplesNotice(select, text, [forOne, forMany], act) {
  const notice = el("div", { "aria-live": "polite", tabindex: -1 });
  watch(select, (labels) => {
    const named = labels.slice(0, 3).join(", ") + (labels.length > 3 ? ` and ${labels.length - 3} more` : "");
    fill(notice,
      labels.length > 0 && el("p.warning.row", {},
        el("span", {}, text(named)),
        button(labels.length > 1 ? forMany : forOne, () => (act(labels), notice.focus())),
      ),
    );
  });
  return notice;
}

function columnAdder(name) {
  const input = el("input", { type: "text", "aria-label": "Name of a new column", placeholder: "New column", size: 12 });
  const onsubmit = (event) => {
    event.preventDefault();
    if (!input.value.trim() || !designOf(name)) return input.focus();
    edit(name, (design) => columnNamed(design, input.value.trim()));
    input.value = "";
  };
  return el("form.adder", { onsubmit }, input, el("button", {}, "Add column"));
}
