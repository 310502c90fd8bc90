// The ranking of the normalizations.

import { fileAddress } from "./api.js";
import { button, byId, capitalized, counted, el, fill, warningList } from "./dom.js";
import { reproduceCard } from "./downloads-view.js";
import { emptyCard } from "./report-view.js";
import { isOutdated, progressCard, start } from "./runs.js";
import { changed, fieldChanged, filesOf, state, watch } from "./state.js";
import { show } from "./views.js";

const ABOUT =
  "Each normalization is fitted on some samples and judged on the others, by the error that it would " +
  "leave in this experiment's fold changes. That needs conditions with replicates.";
const OUTDATED = "The design or the further files have changed since this comparison, so it recommends nothing. Press Compare again.";
// The other scores are shown on request.
const MAIN_SCORES = ["overall_error", "noise_error", "offset_error", "gain", "batch_error", "anchor_error"];

export function buildCompare() {
  const content = el("div");
  fill(byId("compare-view"), progressCard("compare"), content);
  watch(
    () => [state.finished.compare?.id, Boolean(state.active.compare), isOutdated("compare", ["table"]), isOutdated("compare")],
    ([id, isActive, isOfOtherTable, isOld]) => {
      const task = state.finished.compare;
      const starting = button("Compare normalizations", () => start("compare"), { class: "primary" });
      content.hidden = isActive;
      if (id && !isOfOtherTable) return fill(content, rankingCard(task, isOld), plotCard(task), reproduceCard(task));
      const earlier = id && el("p", {}, `The last comparison was of ${task.result.files[0].name}, which has since been replaced.`);
      fill(content, emptyCard("Which normalization suits these data?", ABOUT, earlier, starting));
    },
  );
}

function rankingCard({ result, warnings }, isOld) {
  const { ranking, recommendation, explanations, methods, notes: remarks, files } = result;
  const best = isOld ? null : result.best;
  const names = Object.keys(explanations);
  const scores = names.filter((name) => name !== "overall_error");
  const look = (name) => (MAIN_SCORES.includes(name) ? "" : ".further");
  const head = el("tr", {},
    ["Rank", "Method", "", "Overall error"].map((text) => el(text ? "th" : "td", { scope: text ? "col" : null }, text)),
    scores.map((name) => el(`th.number${look(name)}`, { scope: "col", title: explanations[name] }, heading(name))),
  );
  const worst = Math.max(...ranking.map((row) => row.overall_error ?? 0));
  const line = (row) =>
    el(row.name === best ? "tr.best" : "tr", {},
      el("td", {}, row.failure ? "failed" : `${row.rank}${row.tied ? " (tie)" : ""}`),
      el("th", { scope: "row", title: row.name.split("+").map((name) => methods[name]).join(" ") }, row.name),
      el("td", {}, !row.failure && useButton(row.name), row.name === best && el("span.badge", {}, "recommended")),
      el("td", {}, overall(row, worst)),
      scores.map((name) => el(`td.number${look(name)}`, {}, shown(row[name]))),
    );
  const notes = ranking.flatMap((row) => [row.failure, row.warning].filter(Boolean).map((text) => `${row.name}: ${text}`));
  return el("section.card.comparison", {},
    el("div.card-head", {},
      el("h2", {}, "Normalizations of ", files[0].name),
      button("Compare again", () => start("compare"), { class: "quiet" }),
    ),
    isOld ? warningList([OUTDATED]) : el("p.recommendation", {}, recommendation),
    remarks.map((text) => el("p", {}, text)),
    warningList(warnings),
    el("div.scroll", { tabindex: 0, role: "region", "aria-label": "Ranking" }, el("table.listing.ranking", {}, el("thead", {}, head), el("tbody", {}, ranking.map(line)))),
    el("div.row", {},
      el("p.hint", {},
        "Errors are in log2, on samples that the method was not fitted on, and lower is better; ± is the standard error.",
        ranking.some((row) => row.tied) && " These data cannot tell tied methods apart.",
      ),
      el("label.check", {}, el("input", { type: "checkbox" }), "Show all scores"),
    ),
    el("h3", {}, "What the methods do"),
    el("dl.meanings.methods", {}, Object.entries(methods).map(([name, text]) => [el("dt", {}, name), el("dd", {}, text)])),
    el("h3", {}, "What the scores mean"),
    el("dl.meanings", {}, names.map((name) => [el(`dt${look(name)}`, {}, heading(name)), el(`dd${look(name)}`, {}, explanations[name])])),
    notes.length > 0 && el("details", {}, el("summary", {}, `${counted(notes.length, "note")} on single methods`), warningList(notes)),
  );
}

function plotCard(task) {
  const about =
    "Each point is a feature's fold change in the contrast that lay farthest from zero, first as read and then " +
    "after each leading method. The dark band holds most features. It should be straight, and run along the " +
    "red line unless most features really changed, as non-enriched runs or total protein can show.";
  const { plot } = task.result;
  return plot && el("section.card", {},
    el("div.card-head", {}, el("h2", {}, "Before and after")),
    el("img.plot", { src: fileAddress(task, plot), alt: "Fold changes against intensity, before and after the leading methods" }),
    el("p.hint", {}, about),
  );
}

const heading = (name) => capitalized(name.replace("one_sided", "one-sided").replaceAll("_", " "));
const shown = (value) => value?.toFixed(3) ?? "–";

function overall(row, worst) {
  const bar = el("span.bar");
  bar.style.width = `${(3.5 * (row.overall_error ?? 0)) / (worst || 1)}rem`;
  const spread = row.overall_error_se != null && el("span.hint", {}, `± ${shown(row.overall_error_se)}`);
  return el("span.overall", {}, shown(row.overall_error), spread, bar);
}

function useButton(name) {
  const use = () => {
    Object.assign(state.form.values, { normalization: name, normalization_params: "" });
    state.alone.values = {};
    fieldChanged("normalization");
    state.notice = `Normalization is set to ${name}, under Advanced options. Press Start, or Normalize only.`;
    if (filesOf("reference").length && !name.includes("pairwise")) {
      state.notice += " With non-enriched runs, Start still ends with pairwise normalization.";
    }
    changed();
    show("setup");
  };
  return button("Use", use, { class: "quiet", "aria-label": `Use ${name}` });
}
