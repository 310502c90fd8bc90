// A control for any declared option, chosen by its kind.

import { FIELDS, server } from "./api.js";
import { conditionColumns, sampleColumns } from "./designs.js";
import { button, capitalized, el, fill, freshId } from "./dom.js";
import { conditionNames, experimentOf, needsSummaryLevel } from "./experiment.js";
import { fieldChanged, formOf, optionOf, state, watch } from "./state.js";
import { faultPlace } from "./views.js";

// Where the declared help is written for the command.
const HINTS = {
  groupby: "The column of conditions, or a column for each factor, such as genotype and then treatment.",
  along: "A design column of numbers, with 0 for the untreated. A series needs no replicates.",
  paired_by: "The column that names each sample's subject, such as a patient or a mouse.",
  normalization: "How samples are made comparable. The comparison explains the methods, and can add a batch step.",
  summarize: "For a report of precursors: what each tested row should be.",
  control: "Compare the others with this one. With factors, it may be a level of one of them.",
};

function whenEmpty(name) {
  if (name !== "control") return { paired_by: "not paired", along: "no series", summarize: needsSummaryLevel() ? "choose" : "not summarized" }[name];
  if (state.form.values.contrasts?.length) return "none: your contrasts";
  if (state.form.values.along) return "the lowest time or dose";
  return experimentOf("design")?.levels.length ? "all pairs of each factor" : "compare all pairs";
}

function choiceText({ name }, choice) {
  if (name === "groupby" && choice === state.form.values.along) return `one course along ${choice}`;
  if (name === "groupby" && choice === "none") return "none: one group";
  if (name === "summarize" && choice === "none") return "leave as read";
  const level = name === "control" && !conditionNames().includes(choice) && experimentOf("design")?.levels.find((own) => own.name === choice);
  return level ? `${level.factor}: ${choice}` : spoken(choice);
}

export function optionField(slot) {
  const name = optionOf(slot);
  const field = FIELDS[name];
  const [id, hintId, faultId] = [freshId(), freshId(), freshId()];
  const store = (value) => {
    formOf(slot).values[name] = value;
    fieldChanged(slot);
  };
  const control = (field.many ? listControl : itemControl)(field, store);
  const isGroup = field.many || field.parts.length > 0;
  const label = el(isGroup ? "span.label" : "label", { id: `${id}-label`, for: !isGroup && id }, field.label);
  control.node.id = id;
  control.node.setAttribute("aria-describedby", `${hintId} ${faultId}`);
  if (isGroup) control.node.setAttribute("aria-labelledby", label.id);
  else control.node.name = name;
  watch(
    () => [name === "groupby" ? conditionColumns() : formOf(slot).values[name], choicesOf(field)?.map((choice) => choiceText(field, choice)), fromPreset(name), whenEmpty(name)],
    ([value]) => control.show(value),
  );
  return el("div.field", { "data-field": name },
    label,
    control.node,
    el("p.hint", { id: hintId }, hintOf(field)),
    faultPlace(slot, faultId, control.node),
  );
}

function hintOf({ name, label, help, kind }) {
  if (name in HINTS) return HINTS[name];
  if (help.toLowerCase() === `the ${label.toLowerCase()}.`) return "";
  return kind === "parameters" ? `${help} One on each line.` : help;
}

function fromPreset(name) {
  const value = server.presets[state.form.values.preset][name];
  return value == null ? null : `preset: ${spoken(value)}`;
}

// The values to choose from, or null if the value is typed.
function choicesOf({ name: option, kind, choices, help }) {
  if (option === "groupby") return [...new Set(["condition", ...sampleColumns(), "none"])];
  if (option === "summarize") return summaryLevels();
  if (kind === "column") {
    // A column that is taken unasked can be turned off.
    return [...sampleColumns().filter((name) => name !== "condition" || !conditionColumns().includes(name)), ...(help.includes("'none'") ? ["none"] : [])];
  }
  if (kind === "condition") return [...(experimentOf("design")?.levels.map(({ name }) => name) ?? []), ...conditionNames()];
  if (kind === "switch") return [true, false];
  return choices.length ? choices : null;
}

function summaryLevels() {
  return [...new Set(["site", "peptide", "protein", ...(state.readings.table?.result?.groupings ?? []), "none"])];
}

// Each control is { node, show(value) }, and calls `store` with what the user gives.
function itemControl(field, store) {
  if (field.parts.length) return partsControl(field, store);
  if (field.kind === "switch" && typeof field.default === "boolean") {
    const node = el("input", { type: "checkbox", onchange: () => store(node.checked) });
    return { node, show: (value) => (node.checked = value ?? field.default) };
  }
  return choicesOf(field) ? selectControl(field, store) : typedControl(field, store);
}

function selectControl(field, store) {
  let offered = [];
  const node = el("select", { onchange: () => store(offered[node.selectedIndex]) });
  const own = field.many ? null : field.default;
  const text = (choice) => {
    if (choice !== (own ?? "")) return choiceText(field, choice);
    if (own === "auto") return "automatic"; // it depends on the data, as well as on the preset
    return own ?? (field.many ? "choose" : (fromPreset(field.name) ?? whenEmpty(field.name) ?? "automatic"));
  };
  const show = (value) => {
    const chosen = value ?? own ?? "";
    // A choice that the design no longer has stays in sight, rather than changing silently.
    offered = [...new Set([...(field.many && chosen ? [] : [own ?? ""]), ...choicesOf(field), chosen])];
    fill(node, offered.map((choice) => el("option", { value: String(choice) }, text(choice))));
    node.selectedIndex = offered.indexOf(chosen);
  };
  return { node, show };
}

const spoken = (value) => (typeof value === "boolean" ? (value ? "yes" : "no") : String(value));

function typedControl(field, store) {
  const isNumber = field.kind === "number" || field.kind === "integer";
  // An answer to the reader has the table read again, so it waits until it is complete.
  const events = { [field.reading ? "onchange" : "oninput"]: () => store(node.value), spellcheck: "false" };
  const node =
    field.kind === "parameters"
      ? el("textarea", { rows: 2, ...events })
      : el("input", { type: "text", inputmode: isNumber && "decimal", ...events });
  const own = isNumber && typeof field.default === "number" ? String(field.default) : "";
  const show = (value) => {
    node.placeholder = own || (fromPreset(field.name) ?? "");
    if (node.value !== (value ?? own)) node.value = value ?? own;
  };
  return { node, show };
}

function partsControl(field, store) {
  let values = [];
  const controls = field.parts.map((part, at) => {
    const storePart = (value) => store(field.parts.map((_, own) => (own === at ? value : (values[own] ?? ""))));
    return itemControl({ ...field, parts: [], default: null }, storePart);
  });
  const labelled = controls.map(({ node }, at) =>
    el("label", {}, el("span.hint", {}, capitalized(field.parts[at].toLowerCase())), node),
  );
  const show = (value) => {
    values = value ?? [];
    controls.forEach((control, at) => control.show(values[at]));
  };
  return { node: el("div.parts", { role: "group" }, labelled), show };
}

function listControl(field, store) {
  let values = [];
  let controls = [];
  const items = el("div");
  const add = () => {
    store([...values, null]);
    items.lastChild.querySelector("input, select").focus();
  };
  const adding = field.name === "groupby" ? button("Add a factor", add, { class: "quiet" }) : button("Add", add, { "aria-label": `Add to ${field.label}` });
  // A list whose default is one value is never empty.
  const least = typeof field.default === "string" ? [field.default] : [];
  const item = (at) => {
    const control = itemControl(field, (value) => store(values.map((own, place) => (place === at ? value : own))));
    control.node.setAttribute("aria-label", `${field.label} ${at + 1}`);
    const remove = () => {
      store(values.filter((_, place) => place !== at));
      adding.focus();
    };
    const removing = button("×", remove, { class: "icon", "aria-label": `Remove ${field.label} ${at + 1}` });
    return { ...control, node: el("div.item", {}, control.node, values.length > least.length && removing) };
  };
  const show = (value) => {
    values = typeof value === "string" ? [value] : value?.length ? value : least;
    if (controls.length !== values.length) {
      controls = values.map((_, at) => item(at));
      fill(items, controls.map(({ node }) => node));
    }
    controls.forEach((control, at) => control.show(values[at]));
  };
  return { node: el("div.list", { role: "group" }, items, adding), show };
}
