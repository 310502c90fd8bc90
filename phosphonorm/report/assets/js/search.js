// Finding rows by what a biologist would type, such as "MAPK1 T185" or "ribosomal kinase".

const RESIDUES = { ser: "s", thr: "t", tyr: "y" };
const TYPED_SITE = /^p?-?(ser|thr|tyr|[sty])-?(\d+)$/;

const wordsOf = (query) => query.toLowerCase().match(/[^\s,]+/g) ?? [];
const literally = (text) => text.replace(/[.*+?^${}()|[\]\\]/g, "\\$&");

function searchText(table, i) {
  const gene = table.genes?.[i] ?? "";
  // Without a residue, a position stands for any of the three.
  const sites =
    table.sites?.[i].split(";") ??
    (table.positions[i] > 0 ? [..."STY"].map((letter) => letter + table.positions[i]) : []);
  const names = [table.features[i], gene, table.proteins?.[i], table.proteinName(i)];
  return [...names, ...sites.map((site) => `${gene}_${site}`)].join("\n").toLowerCase();
}

const searchTexts = remembering((table) => table.indices.map((i) => searchText(table, i)));

// Every word must occur. Beside a site, numbers are whole: "MAPK1 T185" is not in MAPK14 T1850.
function matcher(table, query) {
  const words = wordsOf(query);
  const namesSite = words.length > 1 && words.some((word) => TYPED_SITE.test(word));
  const patterns = words.map((word) => {
    const [, residue, position] = TYPED_SITE.exec(word) ?? [];
    const site = residue ? `|${RESIDUES[residue] ?? residue}${position}` : "";
    return new RegExp(`(${literally(word)}${site})${namesSite && /\d$/.test(word) ? "(?!\\d)" : ""}`);
  });
  const texts = words.length ? searchTexts(table) : [];
  return (i) => patterns.every((pattern) => pattern.test(texts[i]));
}
