// The report of the chosen run, in a frame.

import { fileAddress } from "./api.js";
import { button, byId, el, fill } from "./dom.js";
import { outdatedNotice, runPicker } from "./run-picker.js";
import { progressCard } from "./runs.js";
import { state, watch } from "./state.js";
import { show } from "./views.js";

export const outputLink = (task, name, text, attributes) =>
  el("a", { href: `${fileAddress(task, `results/${name}`)}?download`, download: true, ...attributes }, text);

export const zipLink = (task) =>
  outputLink(task, "phosphonorm-results.zip", "Download all (zip)", { class: "button primary" });

export const emptyCard = (title, text, ...more) =>
  el("section.card.empty-view", {}, el("h2", {}, title), el("p", {}, text), more);

export const noRunCard = (...more) =>
  emptyCard("No results yet", "Choose a table, check its design, and press Start.",
    el("a.button", { href: "#setup" }, "Go to the set-up"), more);

export function buildReport() {
  const content = el("div.report");
  const [picker, notice] = [runPicker(), outdatedNotice()];
  fill(byId("report-view"), progressCard("analyze"), content);
  watch(
    () => [state.finished.analyze?.id, Boolean(state.active.analyze)],
    ([id, isActive]) => {
      content.hidden = isActive;
      if (content.dataset.run === (id ?? "")) return;
      content.dataset.run = id ?? "";
      const hadFocus = picker.contains(document.activeElement);
      fill(content, id ? framed(state.finished.analyze, picker, notice) : noRunCard(picker));
      if (hadFocus) picker.lastChild.focus();
    },
  );
}

function framed(task, picker, notice) {
  return [
    el("div.toolbar", {},
      picker,
      button("Change options", () => show("setup"), { class: "quiet" }),
      outputLink(task, "report.pdf", "PDF", { class: "button", "aria-label": "Download the report as PDF" }),
      zipLink(task),
    ),
    notice,
    reportFrame(fileAddress(task, "results/report.html") + (task.origin === "enrichment" ? "#enrichment" : "")),
  ];
}

// It loads when it comes into view, since plots that are drawn while hidden have no size.
export function reportFrame(address) {
  const frame = el("iframe", { title: "Report", sandbox: "allow-scripts allow-downloads allow-modals" });
  const observer = new IntersectionObserver((changes) => {
    if (!changes.some((change) => change.isIntersecting)) return;
    observer.disconnect();
    frame.src = address;
  });
  observer.observe(frame);
  return frame;
}
