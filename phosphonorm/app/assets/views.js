// Moving between the views, and leading the user to an error.

import { byId, el, fill } from "./dom.js";
import { changed, optionOf, state, watch } from "./state.js";

const links = [...document.querySelectorAll("header nav a")];
export const currentView = () => links.find((link) => link.hash === location.hash)?.hash.slice(1) ?? "setup";

export function drawViews() {
  for (const link of links) {
    const isCurrent = link.hash === `#${currentView()}`;
    byId(`${link.hash.slice(1)}-view`).hidden = !isCurrent;
    link.setAttribute("aria-current", isCurrent ? "page" : "false");
    if (isCurrent) link.parentNode.scrollLeft = link.offsetLeft - links[1].offsetLeft; // in a narrow window
  }
}

export function show(view) {
  if (view === currentView()) return;
  history.pushState(null, "", `#${view}`);
  drawViews();
  scrollTo(0, 0);
  byId(`${view}-view`).focus({ preventScroll: true });
}

// The place for a field's error. `control` is marked as invalid, and described by it.
export function faultPlace(slot, id, control) {
  const place = el("div", { id, role: "alert", "data-fault": optionOf(slot), "data-slot": slot });
  watch(
    () => (state.fault?.option === slot ? state.fault.message : null),
    (message) => {
      fill(place, message && el("p.error", {}, message));
      control?.setAttribute("aria-invalid", Boolean(message));
    },
  );
  return place;
}

// Show an error beside its field: in this view if the field is here, else in the set-up.
export function blame({ message, option, isOfUpload }) {
  const find = (view) => byId(`${view}-view`).querySelector(`[data-fault="${CSS.escape(optionOf(option))}"]`);
  const view = option && find(currentView()) ? currentView() : "setup";
  const hasPlace = option && find(view);
  state.fault = { message, option: hasPlace ? find(view).dataset.slot : "form", isOfUpload };
  changed();
  show(view);
  if (!hasPlace) return;
  const field = find(view).closest("[data-field]");
  field.closest("details")?.setAttribute("open", "");
  const controls = field.querySelectorAll("input, select, textarea, button");
  [...controls].find((control) => control.offsetParent)?.focus({ preventScroll: true });
  find(view).scrollIntoView({ block: "center" });
}
