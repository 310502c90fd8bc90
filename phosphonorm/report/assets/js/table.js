// The table of one contrast's results, and its filters.

const fewestOf = remembering((table, contrast) =>
  Uint32Array.from(table.indices, (i) => measuredIn(table, contrast, i, contrast.sides.flat())),
);

const measuredText = (table, contrast, i) =>
  contrast.slope
    ? count(fewestOf(table, contrast)[i])
    : contrast.sides
        .filter((side) => side.length)
        .map((side) => side.map((name) => table.measured(i, name)).join("+"))
        .join(" vs ");

function resultsColumns(table, contrast, hits) {
  return [
    ...namingColumns(table),
    {
      key: "log2fc",
      title: contrast.measure,
      values: contrast.log2fc,
      show: (i) => foldChange(contrast, i),
    },
    {
      key: "interval",
      title: "95% interval",
      show: (i) => interval(contrast.low[i], contrast.high[i], contrast.decimals),
    },
    pColumn("raw", "p", contrast.raw),
    pColumn("adjusted", "Adjusted p", contrast.adjusted),
    pColumn("anova", "ANOVA adjusted p", table.anova),
    {
      key: "measured",
      title: "Measured",
      values: fewestOf(table, contrast),
      show: (i) => measuredText(table, contrast, i),
      hint: (i) =>
        contrast.sides
          .flat()
          .map((name) => `${name}: ${table.measured(i, name)}`)
          .join(", "),
    },
    {
      key: "gaps",
      title: table.anyImputed ? "Imputed" : "Missing",
      values: table.gaps,
      show: (i) => String(table.gaps[i]),
    },
    hitColumn(hits),
  ].filter(Boolean);
}

const currentColumns = () => resultsColumns(currentTable(), currentContrast(), currentHits());

const sortedRows = remembering((order, sort, reverse) =>
  sortedBy(order, currentColumns(), sort, reverse),
);

const filteredRows = remembering((order, search, onlyHits, box, among, fewest, presence) => {
  const [table, contrast, hits, heights] = [
    currentTable(),
    currentContrast(),
    currentHits(),
    currentHeights(),
  ];
  const [matches, measured] = [matcher(table, search), fewestOf(table, contrast)];
  const within = (value, limits) => value >= Math.min(...limits) && value <= Math.max(...limits);
  const inBox = (i) => within(contrast.log2fc[i], box.x) && within(heights[i], box.y);
  return order.filter(
    (i) =>
      (!onlyHits || hits[i]) &&
      (!among || among.has(i)) &&
      (!box || inBox(i)) &&
      measured[i] >= fewest &&
      (!presence || presence.split(" ").includes(contrast.presence(i))) &&
      matches(i),
  );
});

const currentRows = () =>
  filteredRows(
    sortedRows(currentRanking(), state.sort, state.reverse),
    state.search,
    state.onlyHits,
    state.box,
    state.onlySubstrates && currentSubstrates(),
    Number(state.fewest),
    state.presence,
  );

// Choose features, and turn to the page of one of them.
function reveal(feature, chosen) {
  if (!currentRows().includes(feature)) Object.assign(state, NO_FILTER);
  if (!currentRows().includes(feature)) state.onlySubstrates = false;
  choose(chosen, { page: Math.floor(currentRows().indexOf(feature) / PAGE) });
}

function showTable() {
  showRows(currentRows(), {
    prefix: "",
    columns: currentColumns(),
    page: state.page,
    sort: state.sort,
    reverse: state.reverse,
    chosen: chosenFeatures(),
    marked: currentSubstrates(),
    where: state.box ? " in the box" : "",
    onSort: (sort, reverse) => update({ sort, reverse, page: 0 }),
    onChoose: choose,
  });
  const tally = (direction) =>
    currentHits().reduce((sum, own) => (own === direction ? sum + 1 : sum), 0);
  byId("tally").textContent = `${count(tally(1))} up, ${count(tally(-1))} down`;
}
