// The conditions of a design as chips. Each opens the tools for all its samples at once.

import { edit, followEdit, inPlaceOfGuess, isGroupedByGuess, removeColumn, setCell } from "./designs.js";
import { button, counted, el, fill, warningList } from "./dom.js";
import { experimentOf } from "./experiment.js";
import { columnNamed } from "./paste.js";
import { isBeingRead } from "./readings.js";
import { fieldChanged, state, watch } from "./state.js";

const MOST_CHIPS = 12;

export function conditionChips(name) {
  const chips = el("p.chips", { tabindex: -1 });
  const tools = el("div");
  const remarks = el("div", { "aria-live": "polite" });
  let showsAll = false;

  // The chip that was pressed may be gone, so the focus returns to their row.
  const close = () => {
    fill(tools);
    chips.focus();
  };
  const chip = (condition, column, isLone) => {
    const open = () => {
      const first = fill(tools, toolsFor(name, condition, column, close)).querySelector("input, button");
      first.focus();
      first.select?.();
    };
    const title = column ? "Rename or leave out" : "Leave out";
    return button([condition.name, " ", el("b", {}, `× ${condition.size}`)], open, { class: isLone ? "chip lone" : "chip", title });
  };
  const draw = (experiment) => {
    fill(tools);
    if (!experiment) return fill(chips);
    const { conditions, column, isSeries, hasFactors } = experiment;
    const shown = showsAll ? conditions : conditions.slice(0, MOST_CHIPS);
    const showAll = () => {
      showsAll = true;
      draw(experiment);
      chips.focus();
    };
    fill(chips,
      census(experiment),
      shown.map((own) => chip(own, column, own.size < 2 && !isSeries)),
      shown.length < conditions.length && button(`and ${conditions.length - shown.length} more`, showAll, { class: "quiet" }),
      name === "design" && !hasFactors && factorSplitter(experiment, close),
    );
  };

  watch(() => isBeingRead(name), (isBusy) => chips.setAttribute("aria-busy", isBusy));
  watch(() => {
    const { error } = state.readings[name] ?? {};
    if (!experimentOf(name) || (error && error.option !== "contrasts")) return null;
    const { conditions, column, roles, levels } = experimentOf(name);
    return { conditions, column, roles, hasFactors: levels.length > 0, isSeries: Boolean(state.form.values.along) };
  }, draw);
  watch(
    () => {
      const { result, error, warnings = [] } = state.readings[name] ?? {};
      // The proteome's design is worked out with the main one, which shows its own remarks.
      const main = name === "design" ? {} : (state.readings.design ?? {});
      const isOwn = error && (name === "design" ? error.option === "design" : error.message !== main.error?.message);
      const isSaid = state.fault?.option === name || (!state.form.edits[name] && state.readings.table?.result?.design_fault);
      return [isOwn && !isSaid ? [error.message] : error ? [] : warnings.filter((text) => !main.warnings?.includes(text)), [...(name === "design" ? fateOfGuess(result) : []), ...(result?.choices ?? [])]];
    },
    ([warnings, choices]) => fill(remarks, warningList(warnings), choices.map((text) => el("p.hint", {}, text))),
  );
  return [chips, tools, remarks];
}

// What has become of guessed conditions, now that there is a time, a dose or a slope.
function fateOfGuess(result) {
  const { along } = state.form.values;
  const wayBack = "choose “condition” under “Conditions”.";
  if (inPlaceOfGuess() && along) {
    return [`The guessed conditions share no value of “${along}”, so the samples form one course. For a course of each, ${wayBack}`];
  }
  if (inPlaceOfGuess()) return [`The slope is taken over all samples. To adjust it for the guessed conditions, ${wayBack}`];
  const hasCourses = result?.n_courses > 1 && isGroupedByGuess();
  return hasCourses ? [`Each guessed condition is a course. If there is only one, choose “one course along ${along}” under “Conditions”.`] : [];
}

function census({ conditions, roles }) {
  const samples = conditions.reduce((sum, { size }) => sum + size, 0);
  const runs = conditions.reduce((sum, { labels }) => sum + labels.length, 0);
  const kinds = roles.map(([, role]) => role);
  const others = [...new Set(kinds)].map((role) => {
    const count = kinds.filter((own) => own === role).length;
    return role === "left out" ? `${counted(count, "run")} left out` : counted(count, role);
  });
  const own = `${counted(samples, "sample")}${runs > samples ? ` (${runs} runs)` : ""} in ${counted(conditions.length, "condition")}`;
  return others.length ? `${others.join(", ")}, and ${own}` : own;
}

function toolsFor(name, condition, column, close) {
  const input = el("input", { type: "text", value: condition.name, "aria-label": `New name of ${condition.name}` });
  const onsubmit = (event) => {
    event.preventDefault();
    const renamed = input.value.trim();
    if (!renamed) return input.focus();
    edit(name, (design) => {
      const at = design.columns.indexOf(column);
      for (const [row, cells] of design.rows.entries()) if (cells[at]?.trim() === condition.name) setCell(design, row, at, renamed);
    });
    close();
  };
  const leaveOut = () => {
    edit(name, ({ rows, unused }) => {
      for (const [at, [label]] of rows.entries()) unused[at] ||= condition.labels.includes(label.trim());
    });
    close();
  };
  return el("form.condition-tools", { onsubmit, onkeydown: ({ key }) => key === "Escape" && close() },
    column && [input, el("button", {}, "Rename")],
    button("Leave out its samples", leaveOut),
    button("Close", close, { class: "quiet" }),
  );
}

// Offered where every name has the same parts, as wt_ctrl, wt_drug, ko_ctrl and ko_drug have.
function factorSplitter({ conditions, column }, onSplit) {
  const parts = conditions.map(({ name }) => name.split("_"));
  const places = [...parts[0].keys()];
  const isFactor = (at) => {
    const count = new Set(parts.map((own) => own[at])).size;
    return count > 1 && count <= parts.length / 2;
  };
  const isRegular = parts.every((own) => own.length === places.length && own.every(Boolean));
  if (!column || !isRegular || !places.every(isFactor)) return null;
  const split = () => {
    const factors = [];
    edit("design", (design) => {
      const { columns, rows } = design;
      const from = columns.indexOf(column);
      for (const place of places) {
        const cells = rows.map((row) => row[from].trim().split("_")[place] ?? "");
        // The design may have this factor already.
        let at = columns.findIndex((_, own) => rows.every((row, index) => row[own].trim() === cells[index]));
        if (at < 0) at = columnNamed({ columns, rows }, `factor ${place + 1}`);
        for (const [index, row] of rows.entries()) row[at] = cells[index];
        factors.push(columns[at]);
      }
      removeColumn(design, from); // it would no longer count, and yet invite corrections
    });
    followEdit("groupby", factors);
    fieldChanged("groupby");
    onSplit();
  };
  return button(`Split into ${places.length} factors`, split, { class: "quiet", title: "Each part of the names becomes a factor" });
}
