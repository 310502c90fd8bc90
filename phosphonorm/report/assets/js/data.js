// Unpacking what report/_html/packing.py and payload.py wrote, each piece when first needed.

const settings = JSON.parse(byId("settings").textContent);
const NO_LIMIT = -32768;
const [IS_HIT, IS_LOWER_BOUND, IS_UPPER_BOUND] = [1, 2, 4];
const [APPEARS, VANISHES] = [8, 16]; // in a contrast
const DIFFERS = 8; // in a series

function unpacked(base64, Type = Float32Array) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Type(bytes.buffer);
}

function once(compute) {
  let value;
  return () => (value ??= compute());
}

const wholeNumbers = ({ levels, depth }) =>
  unpacked(levels, { 1: Uint8Array, 2: Uint16Array, 4: Uint32Array }[depth]);

function levelledRows(matrix) {
  const [low, step] = [unpacked(matrix.low), unpacked(matrix.step)];
  const levels = wholeNumbers(matrix);
  const cells = (i) => Array.from(levels.subarray(i * matrix.width, (i + 1) * matrix.width));
  return {
    length: low.length,
    row: (i) =>
      cells(i).map((level) =>
        level % matrix.mark ? low[i] + ((level % matrix.mark) - 1) * step[i] : NaN,
      ),
    marks: (i) => cells(i).map((level) => level >= matrix.mark),
  };
}

// What a contrast and a series have in common.
function unpackTest(test, flags) {
  return {
    scale: 1, // turns a cut-off in log2 into the unit of log2fc
    decimals: 2,
    ...test,
    log2fc: unpacked(test.log2fc),
    raw: unpacked(test.raw),
    adjusted: unpacked(test.adjusted),
    wasHit: (i) => Boolean(flags[i] & IS_HIT),
    bound: (i) => (flags[i] & IS_LOWER_BOUND ? "lower" : flags[i] & IS_UPPER_BOUND ? "upper" : ""),
  };
}

function unpackCourse(series) {
  const flags = unpacked(series.flags, Uint8Array);
  return {
    ...unpackTest(series, flags),
    at: unpacked(series.at, Int32Array),
    in: unpacked(series.in, Int16Array),
    differenceRaw: series.differenceRaw && unpacked(series.differenceRaw),
    differenceAdjusted: series.differenceAdjusted && unpacked(series.differenceAdjusted),
    differs: (i) => Boolean(flags[i] & DIFFERS),
  };
}

function unpackContrast(contrast) {
  const flags = unpacked(contrast.flags, Uint8Array);
  const limits = (base64) =>
    Float32Array.from(unpacked(base64, Int16Array), (value) =>
      value === NO_LIMIT ? NaN : value / 10 ** contrast.decimals,
    );
  return {
    ...unpackTest(contrast, flags),
    weights: new Map(contrast.weights),
    low: limits(contrast.low),
    high: limits(contrast.high),
    presence: (i) => (flags[i] & APPEARS ? "appears" : flags[i] & VANISHES ? "vanishes" : ""),
  };
}

function unpackTable(table) {
  const values = once(() => levelledRows(table.values));
  const held = table.held && unpacked(table.held, Int32Array);
  const rowOf = (feature) => (held ? held.indexOf(feature) : feature);
  const lazily = (contrasts) =>
    new Map(contrasts.map((contrast) => [contrast.name, once(() => unpackContrast(contrast))]));
  const questions = { contrasts: lazily(table.contrasts), beyondShift: lazily(table.beyondShift) };
  const measured = wholeNumbers(table.measured);
  const proteinNameOf = unpacked(table.proteinNameOf, Uint32Array);
  const placeOf = new Map(table.conditions.map((name, at) => [name, at]));
  return {
    ...table,
    course: table.series && unpackCourse(table.series),
    shared: unpacked(table.shared, Int32Array),
    measured: (feature, condition) => measured[feature * placeOf.size + placeOf.get(condition)],
    proteinName: (feature) => table.proteinNames[proteinNameOf[feature]],
    indices: table.features.map((_, i) => i),
    positions: unpacked(table.positions),
    parents: table.parents && unpacked(table.parents, Int32Array),
    clusters: unpacked(table.clusters, Uint8Array),
    gaps: wholeNumbers(table.gaps),
    anova: table.anova && unpacked(table.anova),
    kinases: new Map(table.kinases),
    decimals: table.values.depth,
    holds: (feature) => rowOf(feature) >= 0,
    valuesOf: (feature) => (rowOf(feature) < 0 ? [] : values().row(rowOf(feature))),
    imputedOf: (feature) => (rowOf(feature) < 0 ? [] : values().marks(rowOf(feature))),
    contrast: (name, question = "contrasts") => questions[question].get(name)?.(),
    labels: table.labels ?? table.features,
  };
}

// The measured samples of the emptiest among some conditions; for a slope, those of all together.
function measuredIn(table, contrast, i, conditions) {
  const counts = conditions.map((name) => table.measured(i, name));
  return contrast.slope && counts.length ? counts.reduce((a, b) => a + b) : Math.min(...counts);
}

const tables = new Map();

function tableOf(key) {
  if (!tables.has(key)) tables.set(key, unpackTable(JSON.parse(byId(`data-${key}`).textContent)));
  return tables.get(key);
}
