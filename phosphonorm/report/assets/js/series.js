// One feature's values, laid out by condition.

const mean = (values) => values.reduce((a, b) => a + b, 0) / values.length;

// Each of "conditions" gets a list of points. With "baseline", values count from those conditions' mean.
function seriesOf(table, feature, conditions, baseline = null) {
  const [values, imputed] = [table.valuesOf(feature), table.imputedOf(feature)];
  const groups = conditions.map((name) =>
    values
      .map((value, sample) => ({ value, sample, imputed: imputed[sample] }))
      .filter(
        ({ value, sample }) =>
          !Number.isNaN(value) && table.conditions[table.conditionOf[sample]] === name,
      ),
  );
  const level = (points = []) => mean(points.map(({ value }) => value));
  const start = baseline?.length ? mean(baseline.map((name) => level(groups[conditions.indexOf(name)]))) : 0;
  const shift = Number.isNaN(start) ? level(groups.flat()) : start;
  return {
    table,
    feature,
    name: table.labels[feature],
    remark: !table.holds(feature)
      ? " (left out for size: see imputed_matrix.csv)"
      : Number.isNaN(start)
        ? " (from its mean: none in the control)"
        : "",
    groups: groups.map((points) =>
      points.map((point) => ({ ...point, value: point.value - shift })),
    ),
  };
}

const groupMeans = (series) =>
  series.groups.map((points) => mean(points.map(({ value }) => value)));

// Half the width of the 95% interval of each condition's mean.
function groupMargins(series) {
  return groupMeans(series).map((centre, at) => {
    const points = series.groups[at];
    if (points.length < 2) return 0;
    const squares = points.reduce((sum, { value }) => sum + (value - centre) ** 2, 0);
    return (
      series.table.criticalT[points.length - 2] *
      Math.sqrt(squares / (points.length - 1) / points.length)
    );
  });
}

const baselineTitle = (contrast) => `log2 change from ${plotText(elided(contrast.baselineTitle, 36))}`;

const seriesName = (series) => elided(series.name, 30) + series.remark;

function samplePoints(series, centres, scatter, colour, symbol) {
  const [points, { table }] = [series.groups.flat(), series];
  return {
    type: pointType(points.length),
    mode: "markers",
    // Plotly leaves a trace with no point out of the legend, and with it the reason.
    x: points.length
      ? series.groups.flatMap((own, at) =>
          own.map((_, rank) => centres[at] + scatter * ((rank + 0.5) / own.length - 0.5)),
        )
      : [null],
    y: points.length ? points.map(({ value }) => value) : [null],
    hovertext: points.map(({ sample, value, imputed }) =>
      plotText(
        `${table.samples[sample]}: ${fixed(value, table.decimals)}${imputed ? " (imputed)" : ""}`,
      ),
    ),
    hoverinfo: "text",
    marker: {
      color: colour,
      size: points.length > 60 ? 4 : 7,
      symbol: points.map(({ imputed }) => (imputed ? `${symbol}-open` : symbol)),
    },
    name: plotText(seriesName(series)),
    showlegend: true,
  };
}

// With a contrast that is no plain pair, each of its conditions is followed by its weight.
function conditionAxis(table, width, conditions = table.conditions, contrast = null) {
  const range = [-0.5, conditions.length - 0.5];
  const label = (name) => {
    const weight = contrast && !contrast.isPair && contrast.weights.get(name);
    const text = table.conditionLabels[table.conditions.indexOf(name)];
    return weight ? `${text} (${weight > 0 ? "+" : "−"}${Number(Math.abs(weight).toPrecision(2))})` : text;
  };
  const { axis, height } = namedTicks(
    conditions.map((name, at) => [at, label(name)]),
    range,
    width - 70,
  );
  return { xaxis: plotAxis("", { range, ...axis }), ticksHeight: height };
}

// The features that share a protein with this one, strongest first.
function siblingsOf(table, feature, order) {
  const owners = table.parents?.[feature] >= 0 ? table.parents : (table.proteins ?? table.genes);
  return owners && owners[feature] !== ""
    ? order.filter((i) => owners[i] === owners[feature])
    : [feature];
}
