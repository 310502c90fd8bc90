// Tables to download.

const fileName = (...words) =>
  words
    .join("_")
    .replace(/[^\p{L}\p{N}+-]+/gu, "_")
    .slice(0, 200);

const truth = (value) => (value ? "True" : "False");

function csvCell(cell) {
  if (typeof cell === "number")
    return Number.isFinite(cell) ? String(Number(cell.toPrecision(5))) : "";
  // As in io/_text/cells.py: an apostrophe keeps a spreadsheet from running text as a formula.
  const risky = /^ *[=+\-@\t\r]/.test(cell) && cell.length > 1 && Number.isNaN(Number(cell));
  const text = risky ? `'${cell}` : cell;
  return /[",;\t\r\n]/.test(text) ? `"${text.replace(/"/g, '""')}"` : text;
}

// Each column is a title, and a function of the feature.
function downloadRows(name, columns, features) {
  const rows = [
    columns.map(([title]) => title),
    ...features.map((i) => columns.map(([, value]) => value(i))),
  ];
  // Without the byte-order mark, Excel misreads all but Latin letters.
  const text = `\ufeff${rows.map((row) => row.map(csvCell).join(",")).join("\n")}\n`;
  const href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  element("a", { href, download: `${name}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

function nameColumns(table) {
  const texts = Object.entries({
    feature: table.features,
    gene: table.genes,
    protein: table.proteins,
    site: !table.namesHoldSites && table.sites,
  });
  return texts.filter(([, names]) => names).map(([title, names]) => [title, (i) => names[i]]);
}

function resultColumns(table, contrast, isHit) {
  const columns = Object.entries({
    log2fc: (i) => contrast.log2fc[i],
    ...(table.indices.some(contrast.bound) && { bound: contrast.bound }),
    p_value: (i) => 10 ** -contrast.raw[i],
    p_adjusted: (i) => 10 ** -contrast.adjusted[i],
    significant: (i) => truth(isHit(i)),
    n_treated: (i) => measuredIn(table, contrast, i, contrast.sides[0]),
    n_control: (i) => measuredIn(table, contrast, i, contrast.sides[1]),
    presence: contrast.presence,
  });
  return columns.map(([title, value]) => [`${contrast.name}_${title}`, value]);
}

function seriesColumns(course) {
  const columns = Object.entries({
    p_value: (i) => 10 ** -course.raw[i],
    p_adjusted: (i) => 10 ** -course.adjusted[i],
    significant: (i) => truth(course.wasHit(i)),
    direction: (i) => HIT_WORDS[Math.sign(course.log2fc[i])] ?? "",
    largest_log2fc: (i) => course.log2fc[i],
    largest_at: (i) => String(course.values[course.at[i]] ?? ""),
    bound: course.bound,
    ...(course.differenceRaw && {
      largest_in: (i) => course.lines[course.in[i]]?.name ?? "",
      difference_p_value: (i) => 10 ** -course.differenceRaw[i],
      difference_p_adjusted: (i) => 10 ** -course.differenceAdjusted[i],
      difference_significant: (i) => truth(course.differs(i)),
    }),
  });
  return columns.map(([title, value]) => [`series_${title}`, value]);
}

function downloadResults(features) {
  const [table, contrast, hits] = [currentTable(), currentContrast(), currentHits()];
  const name = fileName(
    table.key,
    contrast.name,
    ...(state.question === "beyondShift" ? ["beyond shift"] : []),
  );
  downloadRows(
    name,
    [...nameColumns(table), ...resultColumns(table, contrast, (i) => hits[i])],
    features,
  );
}

function downloadCluster(number) {
  const table = currentTable();
  const results = table.contrasts
    .map(({ name }) => table.contrast(name))
    .flatMap((own) => resultColumns(table, own, own.wasHit));
  const members = table.indices.filter((i) => table.clusters[i] === number);
  downloadRows(
    fileName(table.key, "cluster", number),
    [...nameColumns(table), ["cluster", () => number], ...results, ...(table.course ? seriesColumns(table.course) : [])],
    members,
  );
}
