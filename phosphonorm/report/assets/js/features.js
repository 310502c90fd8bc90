// The panel of the chosen features' values.

const PROTEIN_COLOUR = "#55626f";
const KIND_CAPTIONS = {
  box: () => "A box spans the middle half of a condition's values, and its line is the median.",
  violin: () => "A violin is widest where a condition's values are densest.",
  interaction: (table) =>
    `Lines join the ${table.unit}s that share a ${table.joinedBy}. Parallel lines mean that each responds alike.`,
  interval: () =>
    "Each condition's mean, with the 95% interval of its own values. The test pools more than this.",
};

// Each gives the traces that summarize a series whose conditions lie at "centres".
const SUMMARIES = {
  box: (series, centres, width, colour) => [
    {
      type: "box",
      ...spreadOut(series, centres, 2),
      width: 0.8 * width,
      boxpoints: false,
      line: { color: colour, width: 1.2 },
      fillcolor: `${colour}22`,
    },
  ],
  violin: (series, centres, width, colour) => [
    {
      type: "violin",
      ...spreadOut(series, centres, 2),
      width: 0.9 * width,
      points: false,
      line: { color: colour, width: 1 },
      fillcolor: `${colour}22`,
    },
  ],
  interaction(series, centres, _, colour) {
    const lines = new Map();
    series.groups.forEach((points, at) => {
      for (const { sample, value } of points) {
        const pair = series.table.pairOf?.[sample];
        if (pair)
          lines.set(
            pair,
            (lines.get(pair) ?? new Map()).set(at, [...(lines.get(pair)?.get(at) ?? []), value]),
          );
      }
    });
    const corners = [...lines.values()].flatMap((line) => [
      ...[...line].map(([at, values]) => [centres[at], mean(values)]),
      [null, null],
    ]);
    return [
      {
        type: "scatter",
        mode: "lines",
        x: corners.map(([x]) => x),
        y: corners.map(([, y]) => y),
        line: { color: `${colour}88`, width: 1 },
      },
    ];
  },
  interval(series, centres, _, colour) {
    const error = { array: groupMargins(series), color: colour, thickness: 1.5, width: 5 };
    return [
      {
        type: "scatter",
        mode: "markers",
        x: centres,
        y: groupMeans(series),
        error_y: error,
        marker: { symbol: "line-ew", size: 16, line: { color: colour, width: 2.5 } },
      },
    ];
  },
};

function spreadOut(series, centres, fewest) {
  const groups = series.groups.map((points) => (points.length < fewest ? [] : points));
  return {
    x: groups.flatMap((points, at) => points.map(() => centres[at])),
    y: groups.flat().map(({ value }) => value),
  };
}

function chosenSeries(table, chosen, conditions, baseline, withProtein) {
  const found = chosen.map((i, rank) => [
    seriesOf(table, i, conditions, baseline),
    settings.palette[rank],
  ]);
  const parents = new Set(
    table.parents && withProtein ? chosen.map((i) => table.parents[i]).filter((i) => i >= 0) : [],
  );
  for (const parent of parents) {
    const series = seriesOf(tableOf("proteins"), parent, conditions, baseline);
    found.push([{ ...series, name: `protein ${series.name}` }, PROTEIN_COLOUR]);
  }
  return found;
}

function conditionTraces(found, conditions) {
  const width = 0.8 / found.length;
  return found.flatMap(([series, colour], rank) => {
    const centres = conditions.map((_, at) => at + width * (rank + 0.5) - 0.4);
    const summaries = SUMMARIES[state.kind](series, centres, width, colour).map((trace) => ({
      ...trace,
      hoverinfo: "skip",
      showlegend: false,
    }));
    const scatter = state.kind === "interaction" ? 0 : 0.5 * width;
    const symbol = colour === PROTEIN_COLOUR ? "square" : "circle";
    return [...summaries, samplePoints(series, centres, scatter, colour, symbol)];
  });
}

function drawValuesPlot(plot, traces, xaxis, ticksHeight, title, leastHeight) {
  const names = traces.filter((trace) => trace.showlegend).map((trace) => trace.name);
  draw(plot, traces, {
    height: Math.max(leastHeight, 300 + ticksHeight + legendHeight(names, plot.clientWidth - 70)),
    xaxis,
    yaxis: plotAxis(title, { showgrid: true, gridcolor: "#eef1f4", visible: traces.length > 0 }),
    showlegend: true,
    annotations: traces.length ? [] : [notice("Choose a row of the table")],
  });
}

function valuesCaption(table, chosen, found, more) {
  const points = found.flatMap(([series]) => series.groups.flat());
  return [
    table.pointCaption,
    points.some(({ imputed }) => imputed) && "Open points are imputed.",
    chosen.some((i) => table.valuesOf(i).some(Number.isNaN)) && "Missing values have no point.",
    table.decimals === 1 && "The values are rounded, to keep this file small.",
    more,
  ]
    .filter(Boolean)
    .join(" ");
}

const chosenNames = (table, chosen) => chosen.map((i) => table.labels[i]).join(", ");

function drawValues() {
  const [plot, table, chosen] = [byId("values"), currentTable(), chosenFeatures()];
  const [contrast, isCourse] = [currentContrast(), state.kind === "course"];
  const conditions = table.conditions.filter(
    (name) => isCourse || contrast.slope || !state.onlyCompared || contrast.weights.has(name),
  );
  const isCentred = state.centred && contrast.isDifference;
  const baseline = isCentred ? contrast.baseline : null;
  const found = chosenSeries(table, chosen, conditions, baseline, state.withProtein);
  const title = isCentred ? baselineTitle(contrast) : "log2 value";
  let caption;
  if (isCourse) {
    const traces = curveTraces(table.course, found, false);
    drawValuesPlot(plot, traces, courseAxis(table.course, false), 0, title, 410);
    caption = curvesCaption(table.course, chosen, false);
  } else if (state.kind === "slope") {
    const traces = slopeTraces(found, conditions, contrast.name);
    drawValuesPlot(plot, traces, plotAxis(plotText(contrast.slope.covariate)), 0, title, 410);
    caption = settings.slopeCaption;
  } else {
    const { xaxis, ticksHeight } = conditionAxis(table, plot.clientWidth, conditions, contrast);
    drawValuesPlot(plot, conditionTraces(found, conditions), xaxis, ticksHeight, title, 410);
    caption = KIND_CAPTIONS[state.kind](table);
    if (!contrast.isPair && !contrast.slope) caption += " Each condition's weight in the contrast is in brackets.";
  }
  plot.subject = [chosenNames(table, chosen), ...tableName(table), 
    state.kind === "slope" ? `against ${contrast.slope.covariate}` : `${state.kind} plot`];
  if (isCentred) plot.subject.push(`from ${contrast.baselineTitle}`);
  byId("values-caption").textContent = valuesCaption(table, chosen, found, caption);
}

function showChips() {
  const chips = chosenFeatures().map((feature, rank) => {
    const name = currentTable().features[feature];
    const chip = element(
      "button",
      { type: "button", id: `chip-${rank}`, title: name, onclick: () => choose(toggled(feature)) },
      `${elided(currentTable().labels[feature], 30)} ×`,
    );
    chip.setAttribute("aria-label", `Drop ${name}`);
    chip.style.setProperty("--colour", settings.palette[rank]);
    return chip;
  });
  keepingFocus(byId("chosen"), () => byId("chosen").replaceChildren(...chips));
}

function chooseSiblings() {
  const table = currentTable();
  const strongest = siblingsOf(table, chosenFeatures().at(-1), currentRanking()).slice(
    0,
    MOST_CHOSEN,
  );
  choose(strongest.sort((a, b) => table.positions[a] - table.positions[b] || 0));
}

const valuesIfChanged = remembering(drawValues);

function showFeatures() {
  const [table, chosen] = [currentTable(), chosenFeatures()];
  valuesIfChanged(
    currentContrast(),
    chosen,
    byId("values").clientWidth,
    state.kind,
    state.centred,
    state.onlyCompared,
    state.withProtein,
  );
  showChips();
  byId("only-compared").parentElement.hidden =
    state.kind === "course" || currentContrast().slope || table.conditions.length < 3;
  byId("centred").parentElement.hidden = !currentContrast().isDifference;
  byId("with-protein").parentElement.hidden = !table.parents;
  byId("siblings").hidden = table.noun !== "site";
  byId("siblings").disabled =
    !chosen.length || siblingsOf(table, chosen.at(-1), table.indices).length < 2;
}
