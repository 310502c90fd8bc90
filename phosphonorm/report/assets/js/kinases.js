// Choosing a kinase, which marks its substrates in the volcano and the table.

// The values plot then follows the kinase's surest substrate.
const KINASE_AFRESH = {
  ...NO_FILTER,
  zoom: null,
  page: 0,
  picked: null,
  protein: null,
  onlySubstrates: true,
};

const listKinases = remembering((table) =>
  setOptions(byId("kinase"), [
    ["", "none"],
    ...Array.from(table.kinases.keys(), (name) => [name, name]),
  ]),
);

function settleKinase(table) {
  listKinases(table);
  if (!table.kinases.has(state.kinase)) state.kinase = "";
  byId("kinase-picker").hidden = !table.kinases.size;
  byId("substrates-picker").hidden = !state.kinase;
  byId("substrates-of").textContent = `substrates of ${state.kinase} only`;
}

function showSubstrates(kinase, contrast = state.contrast) {
  update({ ...KINASE_AFRESH, kinase, contrast, question: "contrasts", findContrast: "" });
  location.hash = "results";
}

function listenToKinases(plot, grid) {
  plot.on("plotly_click", ({ points: [{ x, y }] }) =>
    setTimeout(() =>
      showSubstrates(grid.rows[Math.round(y)], grid.contrasts[Math.round(x)]),
    ),
  );
}
