// From the controls to the state, and back.

const RESULTS_IN_FULL = { box: null, zoom: null, page: 0 };

// For each control: the part of the state that it sets, and what else must then start afresh.
const CONTROLS = {
  table: [
    "table",
    {
      ...RESULTS_IN_FULL,
      ...COURSE_AFRESH,
      picked: null,
      protein: null,
      sort: "hit",
      reverse: false,
      cluster: "0",
      colour: "",
      across: "0",
      upward: "1",
    },
  ],
  contrast: ["contrast", RESULTS_IN_FULL],
  question: ["question", RESULTS_IN_FULL],
  height: ["height", RESULTS_IN_FULL],
  labels: ["labels"],
  drag: ["drag"],
  kind: ["kind"],
  centred: ["centred"],
  "with-protein": ["withProtein"],
  search: ["search", { page: 0 }],
  "only-hits": ["onlyHits", { page: 0 }],
  fewest: ["fewest", { page: 0, presence: "" }],
  presence: ["presence", { page: 0, fewest: "0" }],
  "only-compared": ["onlyCompared"],
  "find-contrast": ["findContrast", RESULTS_IN_FULL],
  "course-search": ["courseSearch", { coursePage: 0 }],
  "course-show": ["courseShow", { coursePage: 0 }],
  "course-at": ["courseAt", { coursePage: 0 }],
  "course-cluster": ["courseCluster", { coursePage: 0 }],
  "to-scale": ["toScale"],
  kinase: ["kinase", KINASE_AFRESH],
  "only-substrates": ["onlySubstrates", { page: 0 }],
};
const CUT_OFFS = {
  alpha: ["alpha", (value) => value > 0 && value <= 1],
  "min-change": ["minChange", (value) => value >= 0],
};
// Enter chooses a single match.
const SEARCHES = { search: [currentRows, "picked"], "course-search": [courseRows, "coursePicked"] };
const valueKey = (control) => (control.type === "checkbox" ? "checked" : "value");

const BUTTONS = {
  reset: () => update({ alpha: settings.alpha, minChange: settings.minChange, page: 0 }),
  unzoom: () => update({ zoom: null }),
  unbox: () => update({ box: null, page: 0 }),
  previous: () => update({ page: state.page - 1 }),
  next: () => update({ page: state.page + 1 }),
  clear: () => choose([]),
  siblings: chooseSiblings,
  download: () => downloadResults(currentRows()),
  "course-previous": () => update({ coursePage: state.coursePage - 1 }),
  "course-next": () => update({ coursePage: state.coursePage + 1 }),
  "course-download": downloadCourses,
};

function connectControls() {
  for (const [id, [key, afresh]] of Object.entries(CONTROLS)) {
    byId(id)?.addEventListener("input", ({ target }) =>
      update({ ...afresh, [key]: target[valueKey(target)] }),
    );
  }
  for (const [id, [key, isValid]] of Object.entries(CUT_OFFS)) {
    byId(id).oninput = ({ target }) => {
      target.setAttribute("aria-invalid", !isValid(target.valueAsNumber));
      if (isValid(target.valueAsNumber)) update({ [key]: target.valueAsNumber, page: 0 });
    };
    byId(id).onblur = () => showCutOff(id);
  }
  for (const [id, action] of Object.entries(BUTTONS)) byId(id)?.addEventListener("click", action);
  for (const [id, [rows, key]] of Object.entries(SEARCHES)) {
    byId(id)?.addEventListener("keydown", (event) => {
      if (event.key === "Enter" && rows().length === 1) update({ [key]: rows(), protein: null });
    });
  }
  byId("protein")?.addEventListener("input", ({ target }) =>
    update({ protein: Number(target.value) }),
  );
  for (const control of all("[data-choose]"))
    control.oninput = () => update({ [control.dataset.choose]: control[valueKey(control)] });
  for (const button of all("[data-save]")) button.onclick = () => savePlot(button);
  for (const button of all("[data-cluster]"))
    button.onclick = () => downloadCluster(Number(button.dataset.cluster));
  for (const link of all("[data-kinase]")) link.onclick = () => showSubstrates(link.dataset.kinase);
  for (const link of all("[data-open]"))
    link.onclick = () =>
      update({ ...RESULTS_IN_FULL, contrast: link.dataset.open, question: "contrasts" });
}

function showCutOff(id) {
  byId(id).value = state[CUT_OFFS[id][0]];
  byId(id).removeAttribute("aria-invalid");
}

// Those whose titles hold all the words, in the menu and the summary. If none does, all stay.
const listContrasts = remembering((table, query) => {
  const words = wordsOf(query);
  const found = table.contrasts.filter(({ title }) =>
    words.every((word) => title.toLowerCase().includes(word)),
  );
  byId("find-contrast")?.setAttribute("aria-invalid", !found.length);
  const listed = found.length ? found : table.contrasts;
  const names = new Set(listed.map(({ name }) => name));
  for (const link of all(`[data-if-table=${table.key}] [data-open]`))
    link.closest("tr").hidden = !names.has(link.dataset.open);
  setOptions(
    byId("contrast"),
    listed.map(({ name, label }) => [name, label]),
  );
  return listed;
});

// On coming to a slope, the values are drawn against its covariate.
const followSlope = remembering((isSlope) => {
  if (isSlope) state.kind = "slope";
});

// Tables differ in what they offer, so a choice that this one lacks falls back.
function settleChoices() {
  const table = tableOf(state.section === "proteins" ? "sites" : state.table);
  const listed = listContrasts(table, state.findContrast);
  listCourseFilters(currentTable());
  settleKinase(currentTable());
  if (!listed.some(({ name }) => name === state.contrast)) state.contrast = listed[0].name;
  const contrast = listed.find(({ name }) => name === state.contrast);
  byId("presence").disabled = !contrast.isPair || !contrast.sides.every((side) => side.length);
  if (byId("presence").disabled) state.presence = "";
  followSlope(Boolean(contrast.slope));
  byId("slope-rule").textContent = contrast.slope?.rule ?? "";
  for (const [id, value, fallback, offered] of [
    ["height", "anova", "adjusted", table.anova],
    ["kind", "interaction", "box", table.pairOf],
    ["kind", "course", "box", table.course],
    ["kind", "slope", "box", contrast.slope],
    ["question", "beyondShift", "contrasts", table.beyondShift.length],
  ]) {
    const option = byId(id)?.querySelector(`[value=${value}]`);
    if (option) option.disabled = !offered;
    if (!offered && state[id] === value) state[id] = fallback;
  }
  byId("contrast").title = contrast.title;
}

function showControls() {
  for (const [id, [key]] of Object.entries(CONTROLS)) {
    const control = byId(id);
    if (control && control[valueKey(control)] !== state[key])
      control[valueKey(control)] = state[key];
  }
  // While the reader types "0.0", the field must not turn into "0".
  for (const [id, [key]] of Object.entries(CUT_OFFS))
    if (byId(id).valueAsNumber !== state[key]) showCutOff(id);
  for (const control of all("[data-choose]"))
    control[valueKey(control)] = state[control.dataset.choose];
  byId("unbox").hidden = !state.box;
  byId("unzoom").hidden = !state.zoom;
}
