// What the reader has chosen. Controls change it through update(), and every view is drawn from it.

const MOST_CHOSEN = 8;

const MOST_CONDITIONS_UNASKED = 12;
const firstTable = tableOf(byId("table").value);

const state = {
  section: "summary",
  table: byId("table").value,
  contrast: null,
  question: "contrasts",
  alpha: settings.alpha,
  minChange: settings.minChange,
  picked: null, // the reader's features; null follows the top hit
  protein: null, // null follows the chosen feature
  box: null,
  zoom: null,
  dragged: null, // new after each drag, so that a line snaps back if its cut-off stays the same
  search: "",
  onlyHits: false,
  fewest: "0",
  presence: "",
  findContrast: "",
  kinase: "",
  onlySubstrates: true,
  direction: "both",
  sort: "hit",
  reverse: false,
  page: 0,
  height: "adjusted",
  labels: "10",
  drag: "select",
  kind: firstTable.course ? "course" : "box",
  onlyCompared: firstTable.conditions.length > MOST_CONDITIONS_UNASKED,
  centred: false,
  withProtein: true,
  cluster: "0",
  colour: "", // by the conditions
  across: "0",
  upward: "1",
  sampleNames: settings.sampleNames,
  coursePicked: null,
  courseSearch: "",
  courseShow: "",
  courseAt: "",
  courseCluster: "",
  courseSort: "hit",
  courseReverse: false,
  coursePage: 0,
  toScale: false,
};

const NO_FILTER = { search: "", onlyHits: false, box: null, fewest: "0", presence: "" };

const currentTable = () => tableOf(state.table);
const currentContrast = () => currentTable().contrast(state.contrast, state.question);
const cutOffsMoved = (alpha = state.alpha, minChange = state.minChange) =>
  alpha !== settings.alpha || minChange !== settings.minChange;

function update(changes) {
  Object.assign(state, changes);
  document.dispatchEvent(new Event("statechange"));
}

// For each feature: 1 if it is a hit upwards, -1 if downwards, else 0.
function directions(contrast, alpha, minChange) {
  const [height, size] = [Math.fround(-Math.log10(alpha)), Math.fround(minChange * contrast.scale)];
  // At the run's own cut-offs its verdicts hold, so that rounding cannot change a count.
  const isHit = cutOffsMoved(alpha, minChange)
    ? (i) => contrast.adjusted[i] >= height && Math.abs(contrast.log2fc[i]) >= size
    : contrast.wasHit;
  return Int8Array.from(contrast.log2fc, (change, i) => (isHit(i) ? (change > 0 ? 1 : -1) : 0));
}

// The features with hits first, then by p-value, and the untested last.
function ranking(contrast, hits) {
  const strength = (i) => (Number.isNaN(contrast.raw[i]) ? -1 : contrast.raw[i]);
  return Array.from(hits, (_, i) => i).sort(
    (a, b) => !hits[a] - !hits[b] || strength(b) - strength(a),
  );
}

const rememberedHits = remembering(directions);
const rememberedRanking = remembering(ranking);
const topOf = remembering((order, among) => order.filter((i) => among?.has(i) ?? true).slice(0, 1));

const substratesOf = remembering((table, contrast, kinase) => {
  const features = table.kinases.get(kinase);
  return features && new Set(features.filter((i) => Number.isFinite(contrast.log2fc[i])));
});

// The features that are marked, or undefined while no kinase is chosen.
const currentSubstrates = () => substratesOf(currentTable(), currentContrast(), state.kinase);

const currentHits = () => rememberedHits(currentContrast(), state.alpha, state.minChange);
const currentRanking = () => rememberedRanking(currentContrast(), currentHits());
const chosenFeatures = () => state.picked ?? topOf(currentRanking(), currentSubstrates());

function toggled(feature, chosen = chosenFeatures()) {
  const others = chosen.filter((other) => other !== feature);
  return others.length < chosen.length ? others : [...others, feature].slice(-MOST_CHOSEN);
}

const choose = (features, more = {}) => update({ picked: features, protein: null, ...more });
