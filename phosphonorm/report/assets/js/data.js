// Unpacking what report/_html/packing.py and payload.py wrote, each piece when first needed.

const settings = JSON.parse(byId("settings").textContent);
const NO_LIMIT = -32768;
const [IS_HIT, IS_LOWER_BOUND, IS_UPPER_BOUND] = [1, 2, 4];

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

function unpackContrast(contrast) {
  const flags = unpacked(contrast.flags, Uint8Array);
  const limits = (base64) =>
    Float32Array.from(unpacked(base64, Int16Array), (value) =>
      value === NO_LIMIT ? NaN : value / 100,
    );
  return {
    ...contrast,
    log2fc: unpacked(contrast.log2fc),
    raw: unpacked(contrast.raw),
    adjusted: unpacked(contrast.adjusted),
    low: limits(contrast.low),
    high: limits(contrast.high),
    wasHit: (i) => Boolean(flags[i] & IS_HIT),
    bound: (i) => (flags[i] & IS_LOWER_BOUND ? "lower" : flags[i] & IS_UPPER_BOUND ? "upper" : ""),
  };
}

function unpackTable(table) {
  const values = once(() => levelledRows(table.values));
  const held = table.held && unpacked(table.held, Int32Array);
  const rowOf = (feature) => (held ? held.indexOf(feature) : feature);
  const lazily = (contrasts) =>
    new Map(contrasts.map((contrast) => [contrast.name, once(() => unpackContrast(contrast))]));
  const questions = { contrasts: lazily(table.contrasts), beyondShift: lazily(table.beyondShift) };
  return {
    ...table,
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
    searchable: once(() =>
      table.features.map((name, i) =>
        [name, table.genes?.[i], table.proteins?.[i]].join("\n").toLowerCase(),
      ),
    ),
  };
}

const tables = new Map();

function tableOf(key) {
  if (!tables.has(key)) tables.set(key, unpackTable(JSON.parse(byId(`data-${key}`).textContent)));
  return tables.get(key);
}
