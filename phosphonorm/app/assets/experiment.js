// The experiment as the server sees it: conditions, roles and contrasts. The page has no rules for them.

import { filesOf, state } from "./state.js";

export const EXPERIMENT_FIELDS = [
  "preset", "groupby", "along", "control", "contrasts", "paired_by", "covariates", "replicate_key", "batch_key", "bridge_key",
];

// The last that could be worked out. It outlasts a fault, so that the choices in the form do too.
export const experimentOf = (name) => state.readings[name]?.known;

export const conditionNames = () => experimentOf("design")?.conditions.map(({ name }) => name) ?? [];

export function needsFewerContrasts() {
  const { too_many, n_contrasts } = state.readings.design?.result ?? {};
  return Boolean(too_many) && state.form.insistedOn !== n_contrasts;
}

// Take in the server's answer. `asked` is the form that it is about.
export function learn(name, before, result, asked) {
  if (!result) return before;
  const basis = JSON.stringify([filesOf("table"), asked.values.groupby, asked.values.along]);
  if (name === "design" && before?.basis === basis) followRenames(before, result);
  return { ...result, basis };
}

// However a condition was renamed, its samples tell what it is called now.
function followRenames(before, after) {
  const [earlier, later] = [before, after].map(({ conditions, levels }) => [...conditions, ...levels]);
  const renamed = (name) => {
    const old = earlier.find((own) => own.name === name);
    if (!old || later.some((own) => own.name === name)) return name;
    const heir = later.find((own) => own.factor === old.factor && old.labels.every((label) => own.labels.includes(label)));
    return heir?.name ?? name;
  };
  const { values } = state.form;
  values.control &&= renamed(values.control);
  values.contrasts &&= values.contrasts.map((one) =>
    one?.terms ? { ...one, terms: one.terms.map((term) => ({ ...term, condition: renamed(term.condition) })) } : one?.map(renamed),
  );
}
