// The normalized table, with its factors and plots, and no tests.

import { fileAddress } from "./api.js";
import { button, byId, el, fill, warningList } from "./dom.js";
import { reproduceCard } from "./downloads-view.js";
import { optionField } from "./option-fields.js";
import { outputLink, reportFrame } from "./report-view.js";
import { isOutdated, progressCard, start } from "./runs.js";
import { state, watch } from "./state.js";

const ABOUT =
  "This gives your whole table back normalized, with no filter, imputation or test, so it needs no conditions or " +
  "replicates. Empty and carrier channels are left out. A method chosen here does not change Start. " +
  "Automatic means the set-up's method, or else mode centring, or the non-enriched runs or total protein if you gave them.";
const OUTDATED = "The set-up has changed since this result, which changes only when you press Normalize.";

export function buildNormalize() {
  const [notice, result] = [el("div"), el("div")];
  const content = el("div", {},
    el("section.card", {},
      el("div.card-head", {}, el("h2", {}, "Normalize only"), button("Normalize", () => start("normalize"))),
      el("p", {}, ABOUT),
      el("div.fields", {}, ["alone:normalization", "alone:normalization_params"].map(optionField)),
    ),
    notice,
    result,
  );
  fill(byId("normalize-view"), progressCard("normalize"), content);
  watch(() => Boolean(state.active.normalize), (isActive) => (content.hidden = isActive));
  watch(() => state.finished.normalize?.id, (id) => fill(result, id && resultCards(state.finished.normalize)));
  watch(() => isOutdated("normalize"), (differs) => fill(notice, differs && warningList([OUTDATED])));
}

function resultCards(task) {
  const [matrix, report] = task.result.files;
  return [
    el("section.card", {},
      el("div.row", {},
        el("h2", {}, `Result of “${task.result.method}”`),
        outputLink(task, report.name, "Download the plots and factors", { class: "button" }),
        outputLink(task, matrix.name, "Download the table", { class: "button primary" }),
      ),
      task.result.notes.map((note) => el("p", {}, note)),
      warningList(task.warnings),
    ),
    reportFrame(fileAddress(task, report.path)),
    reproduceCard(task),
  ];
}
