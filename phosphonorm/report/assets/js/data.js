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

function levelledRows(matrix) {
  const [low, step] = [unpacked(matrix.low), unpacked(matrix.step)];
  const levels = unpacked(matrix.levels, matrix.depth === 1 ? Uint8Array : Uint16Array);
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
      value === NO_LIMIT ? NaN : value / 100,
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
  const measured = unpacked(table.measured, Uint16Array);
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
    gaps: unpacked(table.gaps, Uint16Array),
    anova: table.anova && unpacked(table.anova),
    kinases: new Map(table.kinases),
    decimals: table.values.depth,
    holds: (feature) => rowOf(feature) >= 0,
    valuesOf: (feature) => (rowOf(feature) < 0 ? [] : values().row(rowOf(feature))),
    imputedOf: (feature) => (rowOf(feature) < 0 ? [] : values().marks(rowOf(feature))),
    contrast: (name, question = "contrasts") => questions[question].get(name)?.(),
    namesHoldSites: once(() => {
      const lacking = table.sites?.filter((site, i) => !table.features[i].includes(site.split(";")[0]));
      return !lacking || lacking.length < table.features.length / 2;
    }),
  };
}

// The measured samples of the emptiest among some conditions.
const fewestMeasured = (table, i, conditions) =>
  Math.min(...conditions.map((name) => table.measured(i, name)));

const tables = new Map();

function tableOf(key) {
  if (!tables.has(key)) tables.set(key, unpackTable(JSON.parse(byId(`data-${key}`).textContent)));
  return tables.get(key);
}
