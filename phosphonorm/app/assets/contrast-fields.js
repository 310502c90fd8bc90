// The user's own contrasts, and the list of those that the analysis will test.
// A contrast is a pair [B, A], { name, terms: [{ condition, weight }], isInteraction }, { ratio: condition } or
// { slope: column, addsCovariate }.

import { sampleColumns } from "./designs.js";
import { button, counted, el, fill, freshId } from "./dom.js";
import { conditionNames, experimentOf, needsFewerContrasts } from "./experiment.js";
import { isBeingRead } from "./readings.js";
import { changed, fieldChanged, state, watch } from "./state.js";
import { faultPlace } from "./views.js";

const KINDS = {
  pair: { adds: "Add a pair", empty: () => ["", ""], editor: pairEditor },
  interaction: {
    adds: "Add an interaction",
    empty: () => ({ name: freeName("interaction"), isInteraction: true, terms: ["1", "-1", "-1", "1"].map((weight) => ({ condition: "", weight })) }),
    editor: interactionEditor,
  },
  weights: { adds: "Add weights", empty: () => ({ name: freeName("contrast"), terms: [] }), editor: weightsEditor },
  slope: { adds: "Add a slope", empty: () => ({ slope: "" }), editor: slopeEditor },
  ratio: { adds: "Add a test against zero", empty: () => ({ ratio: "" }), editor: ratioEditor },
};
const MOST_UNFOLDED = 8;

const contrasts = () => state.form.values.contrasts ?? [];
function kindOf(one) {
  if (one?.terms) return one.isInteraction ? "interaction" : "weights";
  return ["slope", "ratio"].find((kind) => one?.[kind] !== undefined) ?? "pair";
}

function freeName(stem) {
  for (let number = 1; ; number++) {
    const name = number > 1 ? `${stem} ${number}` : stem;
    if (!contrasts().some((one) => one?.name === name)) return name;
  }
}

// Only a covariate has a slope. One that was added for its slope leaves the model with it.
function store(all) {
  const added = (some) => some.filter((one) => one?.addsCovariate).map(({ slope }) => slope);
  const others = (state.form.values.covariates ?? []).filter((name) => !added(contrasts()).includes(name));
  if (added([...contrasts(), ...all]).length) state.form.values.covariates = [...new Set([...others, ...added(all)])];
  state.form.values.contrasts = all;
  fieldChanged("contrasts");
}

export function contrastsField() {
  const [labelId, faultId] = [freshId(), freshId()];
  const items = el("div");
  const adders = Object.values(KINDS).map(({ adds, empty }) =>
    button(adds, () => {
      store([...contrasts(), empty()]);
      items.lastChild.querySelector("input, select").focus();
    }),
  );
  // Only ratios have a zero to differ from. Beside a condition called "0", the contrast would mean that one.
  const hasZero = () => Boolean(experimentOf("design")?.has_ratios) && !conditionNames().includes("0");
  watch(hasZero, (isOffered) => (adders.at(-1).hidden = !isOffered));
  const item = (kind, at) => {
    const editor = KINDS[kind].editor((one) => store(contrasts().map((own, place) => (place === at ? one : own))), () => contrasts()[at]);
    const remove = () => {
      store(contrasts().filter((_, place) => place !== at));
      adders[0].focus();
    };
    const node = el("div.contrast", { role: "group", "aria-label": `Contrast ${at + 1}` },
      el("div", {}, editor.nodes),
      button("×", remove, { class: "icon", "aria-label": `Remove contrast ${at + 1}` }),
    );
    return { node, kind, show: editor.show };
  };
  let editors = [];
  watch(
    () => [contrasts(), conditionNames(), sampleColumns()],
    ([all]) => {
      if (String(all.map(kindOf)) !== String(editors.map(({ kind }) => kind))) {
        editors = all.map((one, at) => item(kindOf(one), at));
        fill(items, editors.map(({ node }) => node));
      }
      for (const editor of editors) editor.show();
    },
  );
  return el("div.field.wide", { "data-field": "contrasts" },
    el("span.label", { id: labelId }, "Contrasts"),
    el("div", { role: "group", "aria-labelledby": labelId },
      items,
      el("div.adders", {}, adders),
      el("p.hint", {},
        "Your own questions, in place of a control. An interaction asks whether a response differs between two groups, " +
        "and a slope which features follow a number such as age.",
      ),
    ),
    faultPlace("contrasts", faultId),
  );
}

// A condition that the design no longer has stays in sight, rather than changing silently.
function conditionSelect(label, onchange, choices = conditionNames) {
  const node = el("select", { "aria-label": label, onchange: () => onchange(node.value) });
  const show = (chosen = "") => {
    fill(node, [...new Set(["", ...choices(), chosen])].map((name) => el("option", { value: name }, name || label.toLowerCase())));
    node.value = chosen;
  };
  return { node, show };
}

function pairEditor(change, current) {
  const sides = ["Condition", "Compared with"].map((label, at) =>
    conditionSelect(label, (name) => change([0, 1].map((side) => (side === at ? name : (current()?.[side] ?? ""))))),
  );
  return {
    nodes: el("div.sentence", {}, sides[0].node, "vs", sides[1].node),
    show: () => sides.forEach((side, at) => side.show(current()?.[at])),
  };
}

function slopeEditor(change, current) {
  const isOwnCovariate = (name) =>
    state.form.values.covariates?.includes(name) && !contrasts().some((one) => one?.addsCovariate && one.slope === name);
  const choose = (slope) => change({ slope, addsCovariate: Boolean(slope) && !isOwnCovariate(slope) });
  const column = conditionSelect("Column of numbers", choose, sampleColumns);
  return { nodes: el("div.sentence", {}, "Slope along", column.node), show: () => column.show(current().slope) };
}

function ratioEditor(change, current) {
  const condition = conditionSelect("Condition", (ratio) => change({ ratio }));
  return { nodes: el("div.sentence", {}, condition.node, "vs a log2 ratio of zero"), show: () => condition.show(current().ratio) };
}

function nameInput(change, current) {
  const input = el("input", { type: "text", oninput: () => change({ ...current(), name: input.value }) });
  const show = () => input.value === current().name || (input.value = current().name);
  return { node: el("label.sentence", {}, el("span.hint", {}, "Name"), input), show };
}

function interactionEditor(change, current) {
  const name = nameInput(change, current);
  const sides = ["Treated", "Untreated", "Treated in the other group", "Untreated in the other group"].map((label, at) =>
    conditionSelect(label, (condition) =>
      change({ ...current(), terms: current().terms.map((term, place) => (place === at ? { ...term, condition } : term)) }),
    ),
  );
  const response = (words, at) => el("div.sentence", {}, el("span.hint", {}, words), sides[at].node, "vs", sides[at + 1].node);
  return {
    nodes: [name.node, response("The response", 0), response("minus that of", 2)],
    show: () => {
      name.show();
      sides.forEach((side, at) => side.show(current().terms[at].condition));
    },
  };
}

function weightsEditor(change, current) {
  const name = nameInput(change, current);
  const table = el("div.weights");
  let inputs = new Map();
  const oninput = () => {
    const terms = [...inputs].map(([condition, { value }]) => ({ condition, weight: value }));
    change({ ...current(), terms: terms.filter(({ weight }) => weight) });
  };
  const show = () => {
    name.show();
    const { terms } = current();
    const names = [...new Set([...conditionNames(), ...terms.map(({ condition }) => condition)])];
    if (JSON.stringify(names) !== JSON.stringify([...inputs.keys()])) {
      const input = (own) => el("input", { type: "text", placeholder: "0", "aria-label": `Weight of ${own}`, oninput });
      inputs = new Map(names.map((own) => [own, input(own)]));
      fill(table, [...inputs].map(([own, node]) => el("label", {}, node, own)));
    }
    for (const [own, node] of inputs) {
      // Two conditions that were merged bring two weights, and the user must say which holds.
      const weight = terms.filter(({ condition }) => condition === own).map((term) => term.weight).join(" ");
      if (node.value !== weight) node.value = weight;
    }
  };
  const hint = el("p.hint", {}, "The weights add up to 0. For the mean of two drugs against a control: 1/2, 1/2 and -1.");
  return { nodes: [name.node, table, hint], show };
}

export function plannedContrasts() {
  const plan = el("div.plan", { id: "plan", role: "status", tabindex: -1 });
  const insist = () => {
    state.form.insistedOn = state.readings.design.result.n_contrasts;
    state.notice = "";
    changed();
    plan.focus();
  };
  watch(() => isBeingRead("design") || isBeingRead("table"), (isBusy) => plan.setAttribute("aria-busy", isBusy));
  watch(
    () => {
      const { result, error } = state.readings.design ?? {};
      const fault = error?.option === "design" ? null : (error?.message ?? result?.fault);
      return [fault !== state.fault?.message && fault, result?.contrasts, result?.n_contrasts, result?.conditions.length, needsFewerContrasts(), state.form.values.along];
    },
    ([fault, titles, count, conditions, areTooMany, along]) => {
      if (areTooMany) return fill(plan, question(conditions, count, insist));
      if (fault || !count) return fill(plan, fault && el("p.warning", {}, fault));
      fill(plan,
        el("details", { open: count <= MOST_UNFOLDED },
          el("summary", {}, `${counted(count, "contrast")} will be tested${along ? `, and the whole course along ${along}` : ""}`),
          el("ul", {}, titles.map((title) => el("li", {}, title)), count > titles.length && el("li", {}, `and ${count - titles.length} more`)),
        ),
      );
    },
  );
  return plan;
}

function question(conditions, count, insist) {
  return el("div.question", {},
    el("p", {},
      el("strong", {}, "Which comparisons do you want? "),
      `The ${conditions} conditions give ${counted(count, "contrast")}. Each is corrected for multiple testing on its own, ` +
      "so false hits add up. Choose a control, a column for each factor, a time or dose, or your own contrasts.",
    ),
    button(`Test all ${count.toLocaleString("en")} anyway`, insist),
  );
}
