// The table of results: sorted, filtered, and shown a page at a time.

const PAGE = 15;
const HIT_WORDS = { 1: "up", 0: "", "-1": "down" };

// "descending" marks the columns whose numbers fall on the first click: p-values are held as -log10.
function resultsColumns(table, contrast, hits) {
  const text = (key, title, values) =>
    values && { key, title, values, show: (i) => values[i], text: true };
  const p = (key, title, values) =>
    values && { key, title, values, show: (i) => pValue(values[i]), descending: true };
  return [
    text("feature", capitalized(table.noun), table.features),
    text("gene", "Gene", table.genes),
    text("protein", "Accession", table.proteins),
    {
      key: "log2fc",
      title: "log2 fold change",
      values: contrast.log2fc,
      show: (i) => foldChange(contrast, i),
    },
    {
      key: "interval",
      title: "95% interval",
      show: (i) => interval(contrast.low[i], contrast.high[i]),
    },
    p("raw", "p", contrast.raw),
    p("adjusted", "Adjusted p", contrast.adjusted),
    p("anova", "ANOVA adjusted p", table.anova),
    {
      key: "gaps",
      title: table.anyImputed ? "Imputed" : "Gaps",
      values: table.gaps,
      show: (i) => String(table.gaps[i]),
    },
    { key: "hit", title: "Hit", values: hits, show: (i) => HIT_WORDS[hits[i]] },
  ].filter(Boolean);
}

const currentColumns = () => resultsColumns(currentTable(), currentContrast(), currentHits());

const sortedRows = remembering((order, sort, reverse) => {
  if (sort === "hit") return reverse ? [...order].reverse() : order;
  const {
    values,
    text,
    descending = false,
  } = currentColumns().find((column) => column.key === sort);
  const sign = descending === reverse ? 1 : -1;
  const collate = new Intl.Collator(undefined, { numeric: true }).compare;
  const compare = text
    ? (a, b) => !values[a] - !values[b] || sign * collate(values[a], values[b])
    : (a, b) =>
        Number.isNaN(values[a]) - Number.isNaN(values[b]) || sign * (values[a] - values[b]) || 0;
  return [...order].sort(compare);
});

const filteredRows = remembering((order, search, onlyHits, box, among) => {
  const [table, contrast, hits, heights] = [
    currentTable(),
    currentContrast(),
    currentHits(),
    currentHeights(),
  ];
  const query = search.trim().toLowerCase();
  const within = (value, limits) => value >= Math.min(...limits) && value <= Math.max(...limits);
  const inBox = (i) => within(contrast.log2fc[i], box.x) && within(heights[i], box.y);
  return order.filter(
    (i) =>
      (!onlyHits || hits[i]) &&
      (!among || among.has(i)) &&
      (!box || inBox(i)) &&
      (!query || table.searchable()[i].includes(query)),
  );
});

const currentRows = () =>
  filteredRows(
    sortedRows(currentRanking(), state.sort, state.reverse),
    state.search,
    state.onlyHits,
    state.box,
    state.onlySubstrates && currentSubstrates(),
  );

// Choose features, and turn to the page of one of them.
function reveal(feature, chosen) {
  if (!currentRows().includes(feature))
    Object.assign(state, { search: "", onlyHits: false, box: null });
  if (!currentRows().includes(feature)) state.onlySubstrates = false;
  choose(chosen, { page: Math.floor(currentRows().indexOf(feature) / PAGE) });
}

function headerCell({ key, title, values, text }) {
  const cell = element("th", { scope: "col", className: text ? `${key} text` : key });
  const onclick = () =>
    update({ sort: key, reverse: state.sort === key && !state.reverse, page: 0 });
  cell.append(
    values ? element("button", { type: "button", id: `sort-${key}`, onclick }, title) : title,
  );
  if (key === state.sort)
    cell.setAttribute("aria-sort", state.reverse ? "descending" : "ascending");
  return cell;
}

function tableRow(feature, columns) {
  const checked = chosenFeatures().includes(feature);
  const tick = element("input", { type: "checkbox", id: `tick-${feature}`, checked });
  tick.setAttribute("aria-label", currentTable().features[feature]);
  const cells = columns.map(({ key, show, text }) => {
    const content = show(feature);
    return element(
      "td",
      text
        ? { className: `${key} text`, title: content }
        : { className: key === "hit" ? content : key },
      content,
    );
  });
  const first = element("td", {}, tick);
  const onclick = (event) =>
    choose(
      first.contains(event.target) || event.shiftKey || event.ctrlKey || event.metaKey
        ? toggled(feature)
        : [feature],
    );
  const row = element("tr", { className: checked ? "chosen" : "", onclick }, first, ...cells);
  row.classList.toggle("substrate", Boolean(currentSubstrates()?.has(feature)));
  return row;
}

function showTable() {
  const [table, rows, columns] = [byId("rows"), currentRows(), currentColumns()];
  const shown = rows.slice(state.page * PAGE, (state.page + 1) * PAGE);
  keepingFocus(table, () => {
    table.tHead.replaceChildren(element("tr", {}, element("td"), ...columns.map(headerCell)));
    table.tBodies[0].replaceChildren(...shown.map((feature) => tableRow(feature, columns)));
  });
  const first = state.page * PAGE;
  const where = state.box ? " in the box" : "";
  byId("count").textContent = rows.length
    ? `${count(first + 1)} to ${count(first + shown.length)} of ${count(rows.length)}${where}`
    : `Nothing matches${where}`;
  byId("previous").disabled = first === 0;
  byId("next").disabled = first + PAGE >= rows.length;
  const tally = (direction) =>
    currentHits().reduce((sum, own) => (own === direction ? sum + 1 : sum), 0);
  byId("tally").textContent = `${count(tally(1))} up, ${count(tally(-1))} down`;
}
