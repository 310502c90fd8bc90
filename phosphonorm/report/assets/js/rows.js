// What the tables of features share: their first columns, sorting, and showing a page at a time.

const PAGE = 15;

// "descending" marks the columns whose numbers fall on the first click: p-values are held as -log10.
const pColumn = (key, title, values) =>
  values && { key, title, values, show: (i) => pValue(values[i]), descending: true };
const hitColumn = (hits) => ({
  key: "hit",
  title: "Hit",
  values: hits,
  show: (i) => HIT_WORDS[hits[i]],
});

function namingColumns(table) {
  const text = (key, title, values, more) =>
    values && { key, title, values, show: (i) => values[i], text: true, ...more };
  const twins = (i) =>
    table.indices.filter((other) => other !== i && table.shared[other] === table.shared[i]);
  return [
    text("feature", capitalized(table.noun), table.features, {
      show: (i) => table.features[i] + (table.shared[i] < 0 ? "" : ` ${settings.sharedMark}`),
      hint: (i) =>
        table.shared[i] >= 0 &&
        `The same values as ${twins(i)
          .map((other) => table.features[other])
          .join(", ")}`,
    }),
    text("gene", "Gene", table.genes, { hint: table.proteinName }),
    !table.namesHoldSites && text("site", "Residue", table.sites),
    text("protein", "Accession", table.proteins, {
      hint: (i) => `${table.proteins[i]} ${table.proteinName(i)}`.trim(),
    }),
  ];
}

// "order" has the hits first, which is how the column "hit" sorts.
function sortedBy(order, columns, sort, reverse) {
  if (sort === "hit") return reverse ? [...order].reverse() : order;
  const { values, text, descending = false } = columns.find((column) => column.key === sort);
  const sign = descending === reverse ? 1 : -1;
  const collate = new Intl.Collator(undefined, { numeric: true }).compare;
  const compare = text
    ? (a, b) => !values[a] - !values[b] || sign * collate(values[a], values[b])
    : (a, b) =>
        Number.isNaN(values[a]) - Number.isNaN(values[b]) || sign * (values[a] - values[b]) || 0;
  return [...order].sort(compare);
}

function headerCell({ key, title, values, text }, { prefix, sort, reverse, onSort }) {
  const cell = element("th", { scope: "col", className: text ? `${key} text` : key });
  const onclick = () => onSort(key, sort === key && !reverse);
  const id = `${prefix}sort-${key}`;
  cell.append(values ? element("button", { type: "button", id, onclick }, title) : title);
  if (key === sort) cell.setAttribute("aria-sort", reverse ? "descending" : "ascending");
  return cell;
}

function tableRow(feature, { prefix, columns, chosen, marked, onChoose }) {
  const checked = chosen.includes(feature);
  const tick = element("input", { type: "checkbox", id: `${prefix}tick-${feature}`, checked });
  tick.setAttribute("aria-label", currentTable().features[feature]);
  const cells = columns.map(({ key, show, hint, text }) => {
    const content = show(feature);
    const className = text ? `${key} text` : key === "hit" ? content : key;
    return element("td", { className, title: hint?.(feature) || (text ? content : "") }, content);
  });
  const first = element("td", {}, tick);
  const onclick = (event) =>
    onChoose(
      first.contains(event.target) || event.shiftKey || event.ctrlKey || event.metaKey
        ? toggled(feature, chosen)
        : [feature],
    );
  const row = element("tr", { className: checked ? "chosen" : "", onclick }, first, ...cells);
  row.classList.toggle("substrate", Boolean(marked?.has(feature)));
  return row;
}

// The ids of a view's table and its buttons start with its "prefix".
function showRows(rows, view) {
  const { prefix, columns, page, where = "" } = view;
  const [table, first] = [byId(`${prefix}rows`), page * PAGE];
  const shown = rows.slice(first, first + PAGE);
  keepingFocus(table, () => {
    const headers = columns.map((column) => headerCell(column, view));
    table.tHead.replaceChildren(element("tr", {}, element("td"), ...headers));
    table.tBodies[0].replaceChildren(...shown.map((feature) => tableRow(feature, view)));
  });
  byId(`${prefix}count`).textContent = rows.length
    ? `${count(first + 1)} to ${count(first + shown.length)} of ${count(rows.length)}${where}`
    : `Nothing matches${where}`;
  byId(`${prefix}previous`).disabled = first === 0;
  byId(`${prefix}next`).disabled = first + PAGE >= rows.length;
}
