// Starting, following and cancelling an analysis, a comparison or a normalization.

import { ask, cancel, follow, server } from "./api.js";
import { submittedForm } from "./designs.js";
import { button, byId, el, fill } from "./dom.js";
import { needsFewerContrasts, needsSummaryLevel } from "./experiment.js";
import { ENRICHMENT_FILES, isAllRead } from "./readings.js";
import { answersOf, changed, filesOf, isSet, optionOf, state, until, watch } from "./state.js";
import { blame, currentView, show } from "./views.js";

const VIEW_OF = { analyze: "report", compare: "compare", normalize: "normalize" };
const NOUN = { analyze: "analysis", compare: "comparison", normalize: "normalization" };
const starting = new Set();

export const isRunning = (kind) => starting.has(kind) || Boolean(state.active[kind]);

// The form that a run of this kind would get now.
function formFor(kind) {
  const [form, { values }] = [submittedForm(), state.alone];
  if (kind !== "normalize") return form;
  if (isSet("normalization", values)) Object.assign(form.values, { normalization_params: "" }, values);
  else if (isSet("normalization_params", values)) form.values.normalization_params = values.normalization_params;
  return form;
}

// Whether the last comparison or normalization was given something else than it would be now.
export function isOutdated(kind, names = server.fields_of[kind]) {
  const task = state.finished[kind];
  return Boolean(task) && answersOf(task.sent, names) !== answersOf(formFor(kind), names);
}

// `makeForm` takes the place of the set-up. It is called once every file has arrived and has been read.
export async function start(kind, makeForm = null) {
  if (isRunning(kind)) return show(VIEW_OF[kind]);
  starting.add(kind);
  Object.assign(state, { fault: null, notice: "" });
  changed();
  try {
    await until(() => isAllRead() && !Object.keys(state.uploading).length);
    if (state.fault) throw state.fault; // an upload failed meanwhile, and must not just be left out
    const form = makeForm ? makeForm() : formFor(kind);
    const slots = makeForm ? ENRICHMENT_FILES.map((name) => `added:${name}`) : ["total_protein", ...ENRICHMENT_FILES];
    slots.filter((slot) => server.fields_of[kind].includes(optionOf(slot))).forEach(refuseWrongFile);
    if (!makeForm && needsSummaryLevel()) askFirst("say whether to summarize the precursors", byId("main-table").querySelector("select"));
    else if (kind === "analyze" && !makeForm && needsFewerContrasts()) askFirst("choose which comparisons you want", byId("plan"));
    else {
      state.active[kind] = { ...(await ask("tasks", { kind, form })), origin: currentView(), sent: form };
      show(VIEW_OF[kind]);
      attend(kind);
    }
  } catch (fault) {
    blame(fault);
  }
  starting.delete(kind);
  changed();
}

// The analysis would take some of these, and only note that nothing matched.
function refuseWrongFile(slot) {
  const error = filesOf(slot).length > 0 && state.readings[slot]?.error;
  if (error) throw { message: error.message, option: slot };
}

function askFirst(request, control) {
  state.notice = `Not started: first ${request}.`;
  show("setup");
  control.focus({ preventScroll: true });
  control.scrollIntoView({ block: "center" });
}

export async function attend(kind) {
  const { id, origin, sent } = state.active[kind];
  const task = await follow(id, ({ stages, state: own }) => {
    if (stages.length === state.active[kind].stages.length && own === state.active[kind].state) return;
    Object.assign(state.active[kind], { stages, state: own });
    changed();
  });
  delete state.active[kind];
  if (task.state === "done") state.finished[kind] = { ...task, origin, sent };
  if (task.state === "cancelled") state.notice = `The ${NOUN[kind]} was cancelled. Your inputs are kept.`;
  changed();
  if (task.state !== "done" && currentView() === VIEW_OF[kind]) show(task.error ? origin : "setup");
  if (task.error) blame(task.error);
}

export function progressCard(kind) {
  const stages = el("ol.stages", { "aria-live": "polite" });
  const clock = el("span.hint");
  const card = el("section.card.progress", {},
    el("div.card-head", {}, el("h2", {}, `Running the ${NOUN[kind]}`), clock),
    stages,
    el("div.row", {},
      el("p.hint", {}, "It goes on if you reload this page or move to another view."),
      button("Cancel", () => cancel(state.active[kind].id)),
    ),
  );
  const tick = () => {
    if (!state.active[kind]) return;
    const seconds = Math.max(0, Math.floor(Date.now() / 1000 - state.active[kind].started));
    clock.textContent = `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")}`;
  };
  setInterval(tick, 1000);
  watch(
    () => state.active[kind],
    (task) => {
      card.hidden = !task;
      if (!task) return;
      const first = task.state === "waiting" ? "Waiting for its turn" : "Starting";
      const names = task.stages.length ? task.stages : [first];
      fill(stages, names.map((name, at) => el(at === names.length - 1 ? "li.busy" : "li.recognised", {}, name)));
      tick();
    },
  );
  return card;
}
