// Finding rows by what a biologist would type, such as "MAPK1 T185", "p-MAPK1 (T185)" or "ribosomal kinase".

const RESIDUES = { ser: "s", thr: "t", tyr: "y" };
const SITE = "p?-?(ser|thr|tyr|[sty])-?(\\d+)";
const TYPED_SITE = new RegExp(`^${SITE}$`);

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

// An antibody's name or a site's identifier, as a gene and a site: "pERK2-T185" gives "ERK2 T185".
const asGeneAndSite = (query) =>
  query
    .replace(/\p{Pd}|\u2212/gu, "-") // text from a paper has other dashes
    .replace(/(^|\s)([Pp]hospho[-\s]?|[Pp]-(?=\w)|p(?=[A-Z]))/g, "$1")
    .replace(new RegExp(`(?<=\\b${SITE})\\s*[,+;/]\\s*(?=${SITE}\\b)`, "gi"), "/")
    .replace(new RegExp(`[-_:([](?=${SITE}\\b)`, "gi"), " ")
    .replace(/(?<=(ser|thr|tyr|[sty])\d+(?:\/\d+)*)\/(?=\d)/gi, "/$1") // "Y1234/1235"
    .replace(/(\d)[)\]]/g, "$1");

// Beside a site, numbers are whole: "MAPK1 T185" is not in MAPK14 T1850. "T185/Y187" is either site.
function patternsOf(query) {
  const words = wordsOf(query);
  const sitesIn = (word) => word.split("/").map((part) => TYPED_SITE.exec(part)).filter(Boolean);
  const namesSite = words.length > 1 && words.some((word) => sitesIn(word).length);
  return words.map((word) => {
    const sites = sitesIn(word).map(([, residue, position]) => (RESIDUES[residue] ?? residue) + position);
    const end = namesSite && /\d$/.test(word) ? "(?!\\d)" : "";
    return new RegExp(`(${[literally(word), ...sites].join("|")})${end}`);
  });
}

// Every word must occur, either as typed or read as a gene and a site.
function matcher(table, query) {
  const readings = [query, asGeneAndSite(query).trim() || query].map(patternsOf);
  const texts = readings[0].length ? searchTexts(table) : [];
  return (i) => readings.some((patterns) => patterns.every((pattern) => pattern.test(texts[i])));
}
