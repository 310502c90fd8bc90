// Which run is shown, and whether the set-up is still that run's.

import { ask, isUnderWay } from "./api.js";
import { submittedForm } from "./designs.js";
import { button, el, fill } from "./dom.js";
import { replaceForm } from "./files.js";
import { attend } from "./runs.js";
import { answersOf, changed, isBlank, state, watch } from "./state.js";
import { blame, show } from "./views.js";

// Lists every run of the server, so that closing a tab loses none.
export function runPicker() {
  const select = el("select", { onchange: () => open(select.value).catch(blame) });
  const picker = el("label.picker", { hidden: true }, "Run", select);
  const refresh = async () => {
    const runs = await ask("runs").catch(() => []);
    const shown = state.finished.analyze?.id ?? "";
    const options = runs.map((run, at) => {
      const time = new Date(run.started * 1000).toLocaleTimeString([], { timeStyle: "short" });
      const text = [at + 1, time, run.label].join(" · ") + (isUnderWay(run) ? " (running)" : "");
      return (run.state === "done" || isUnderWay(run)) && el("option", { value: run.id }, text);
    });
    if (!options.some(Boolean)) return;
    fill(select, !shown && el("option", { value: "", disabled: true }, "Open an earlier run"), options);
    select.value = shown;
    select.title = select.selectedOptions[0]?.text ?? "";
    picker.hidden = false;
  };
  watch(() => [state.finished.analyze?.id, state.active.analyze?.id], refresh);
  addEventListener("hashchange", refresh);
  return picker;
}

async function open(id) {
  const task = await ask(`tasks/${id}`);
  if (isBlank()) replaceForm(await ask(`tasks/${id}/form`));
  if (task.state === "done") state.finished.analyze = task;
  else {
    if (!state.active.analyze) {
      state.active.analyze = { ...task, origin: "setup" };
      attend("analyze");
    }
    show("report");
  }
  changed();
}

// Keep the form of the run that is shown at hand.
export function followShownRun() {
  watch(() => state.finished.analyze?.id, async (id) => {
    const form = id && (await ask(`tasks/${id}/form`).catch(() => null));
    if (!form || id !== state.finished.analyze?.id) return;
    state.run = { id, form: { files: {}, values: {}, ...form } };
    changed();
  });
}

export const shownRun = () => (state.run?.id === state.finished.analyze?.id ? state.run : null);

export const differsFromRun = () => Boolean(shownRun()) && answersOf(state.run.form) !== answersOf(submittedForm());

// A result does not follow the form, so one that is left behind must not pass for the form's.
export function outdatedNotice() {
  const notice = el("div.outdated", { role: "status" });
  const restore = () => {
    if (!confirm("Replace the files, the design and the options in the set-up with those of this run?")) return;
    replaceForm(structuredClone(state.run.form));
    show("setup");
  };
  watch(differsFromRun, (differs) =>
    fill(notice,
      differs && el("p.warning.row", {},
        el("span", {}, "The set-up differs from this run's. These results change only when you press Start."),
        button("Restore this run's set-up", restore, { class: "quiet" }),
      ),
    ),
  );
  return notice;
}
