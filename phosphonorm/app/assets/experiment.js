// The experiment as the server sees it: conditions, roles and contrasts. The page has no rules for them.

import { followEdit } from "./designs.js";
import { filesOf, state } from "./state.js";

// The last that could be worked out. It outlasts a fault, so that the choices in the form do too.
export const experimentOf = (name) => state.readings[name]?.known;

export const conditionNames = () => experimentOf("design")?.conditions.map(({ name }) => name) ?? [];

export const needsSummaryLevel = () => Boolean(state.readings.table?.result?.precursors) && !state.form.values.summarize;

export function needsFewerContrasts() {
  const { too_many, n_contrasts } = state.readings.design?.result ?? {};
  return Boolean(too_many) && state.form.insistedOn !== n_contrasts;
}

// Take in the server's answer. `asked` is the form that it is about.
export function learn(name, before, result, asked) {
  if (!result) return before;
  const basis = JSON.stringify([filesOf("table"), asked.values.groupby, asked.values.along]);
  const groups = [...result.conditions, ...result.levels];
  const earlier = name === "design" && before?.basis === basis ? before.remembered : [];
  const unresolved = followRenames(earlier, groups);
  // A name that is retyped cell by cell loses its samples one at a time, so the most that it had are kept.
  const fuller = (group) => earlier.find((old) => old.name === group.name && old.labels.length > group.labels.length) ?? group;
  return { ...result, basis, remembered: [...groups.map(fuller), ...earlier.filter((old) => unresolved.has(old.name))] };
}

// However a condition was renamed, most of its samples tell what it is called now. Returns the
// names in the control and the contrasts for which they do not, or not yet.
function followRenames(earlier, groups) {
  const unresolved = new Set();
  const renamed = (name) => {
    const old = earlier.find((own) => own.name === name);
    if (!old || groups.some((own) => own.name === name)) return name;
    const heir = groups.find(({ factor, labels }) => {
      const shared = old.labels.filter((label) => labels.includes(label)).length;
      // A single cell may pass through another condition's name while it is typed.
      return factor === old.factor && shared > old.labels.length / 2 && (shared > 1 || labels.length === 1);
    });
    if (!heir) unresolved.add(name);
    return heir?.name ?? name;
  };
  const { control, contrasts } = state.form.values;
  const inContrast = (one) => {
    if (one?.terms) return { ...one, terms: one.terms.map((term) => ({ ...term, condition: renamed(term.condition) })) };
    return one?.ratio ? { ratio: renamed(one.ratio) } : Array.isArray(one) ? one.map(renamed) : one;
  };
  followEdit("control", control && renamed(control));
  followEdit("contrasts", contrasts?.map(inContrast));
  return unresolved;
}
