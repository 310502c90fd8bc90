// The volcano, with its cut-offs, labels and highlights.

// Fixed margins, so that the labels can be placed before Plotly has drawn anything.
const VOLCANO = { l: 52, r: 12, height: 352 };
const HEIGHT_TITLES = { adjusted: "adjusted p", raw: "p", anova: "ANOVA adjusted p" };
const BOUND_SYMBOLS = { "": "circle", lower: "triangle-right", upper: "triangle-left" };

const heightsOf = (table, contrast, height) =>
  height === "anova" ? table.anova : contrast[height];
const currentHeights = () => heightsOf(currentTable(), currentContrast(), state.height);

// The clouds of hits up, hits down and the rest. "place" gives a feature's x and y.
function hitClouds(table, hits, place, symbol, hover) {
  const shown = table.indices.filter((i) => Number.isFinite(place.x(i) + place.y(i)));
  const isBound = (i) => symbol(i) !== "circle";
  const size = shown.length > 10000 ? 5 : 6.5;
  const cloud = (members, colour, name) => {
    // The bounds of hits come last and are outlined, or the cloud would hide them.
    const outlined = members.sort((a, b) => isBound(a) - isBound(b)).map((i) => hits[i] && isBound(i));
    const arePlain = !members.some(isBound);
    return {
      type: pointType(table.indices.length),
      mode: "markers",
      name,
      showlegend: Boolean(name),
      x: members.map(place.x),
      y: members.map(place.y),
      customdata: members,
      hovertext: members.map(hover),
      hoverinfo: "text",
      marker: {
        size: arePlain ? size : outlined.map((own) => (own ? size + 4 : size)),
        line: { color: settings.colours.ink, width: arePlain ? 0 : outlined.map(Number) },
        opacity: 0.7,
        color: settings.colours[colour],
        symbol: arePlain ? "circle" : members.map(symbol),
      },
      unselected: { marker: { opacity: 0.7 } },
    };
  };
  const [down, rest, up] = [-1, 0, 1].map((direction) => shown.filter((i) => hits[i] === direction));
  // The other bounds crowd near zero and would draw a shape there, so they are faint and below.
  const faint = rest.filter(isBound);
  return [
    ...(faint.length ? [cloud(faint, "faint", "")] : []),
    cloud(rest.filter((i) => !isBound(i)), "rest", `no hit (${count(rest.length)})`),
    cloud(down, "down", `down (${count(down.length)})`),
    cloud(up, "up", `up (${count(up.length)})`),
  ];
}

// The legend takes a cloud's symbol from its first point, so triangles need entries of their own.
function boundKeys(clouds) {
  const drawn = new Set(clouds.flatMap((cloud) => cloud.marker.symbol));
  return Object.entries(settings.boundNames)
    .filter(([bound]) => drawn.has(BOUND_SYMBOLS[bound]))
    .map(([bound, name]) => ({
      type: "scatter",
      mode: "markers",
      name,
      x: [null],
      y: [null],
      marker: { symbol: BOUND_SYMBOLS[bound], color: "#6f7b87" },
    }));
}

function rings(table, features, place, colours) {
  const marker = { symbol: "circle-open", size: 13, color: colours, line: { width: 2 } };
  return {
    type: pointType(table.indices.length),
    mode: "markers",
    x: features.map(place.x),
    y: features.map(place.y),
    marker,
    hoverinfo: "skip",
    showlegend: false,
  };
}

// A bound keeps its triangle. Diamonds come first, since the legend shows the first point.
function substrateMarks(table, contrast, substrates, place) {
  const features = [...substrates].sort((a, b) => !contrast.bound(b) - !contrast.bound(a));
  const symbol = features.map((i) => (contrast.bound(i) ? BOUND_SYMBOLS[contrast.bound(i)] : "diamond"));
  const line = { color: "white", width: 0.8 };
  return {
    ...rings(table, features, place),
    name: `${plotText(elided(state.kinase, 16))} (${count(features.length)})`,
    marker: { symbol, size: 10, color: settings.colours.ink, line },
    unselected: { marker: { opacity: 1 } },
    showlegend: true,
  };
}

const volcanoPoints = remembering((table, contrast, hits, heights) => {
  const place = { x: (i) => contrast.log2fc[i], y: (i) => heights[i] };
  const hover = (i) =>
    plotText(
      [
        table.labels[i],
        ...(table.labels[i].includes(table.features[i]) ? [] : [table.features[i]]),
        `${contrast.measure} ${foldChange(contrast, i)}, adjusted p ${pValue(contrast.adjusted[i])}`,
        `measured in ${measuredText(table, contrast, i)}`,
      ].join("\n"),
    ).replace(/\n/g, "<br>");
  const clouds = hitClouds(table, hits, place, (i) => BOUND_SYMBOLS[contrast.bound(i)], hover);
  const largest = (axis) =>
    clouds
      .flatMap((cloud) => cloud[axis])
      .reduce((most, value) => Math.max(most, Math.abs(value)), axis === "x" ? 0.2 * contrast.scale : 0.2);
  return { place, clouds, widest: largest("x"), highest: largest("y") };
});

function cutOffLines(cutOff) {
  const line = { color: "#55626f", width: 1, dash: "dash" };
  const upright = (x) => ({
    type: "line",
    name: "minChange",
    x0: x,
    x1: x,
    y0: 0,
    y1: 1,
    yref: "paper",
    line,
  });
  const y = -Math.log10(state.alpha);
  const level = { type: "line", name: "alpha", x0: 0, x1: 1, y0: y, y1: y, xref: "paper", line };
  return [
    ...(cutOff ? [upright(-cutOff), upright(cutOff)] : []),
    ...(state.height === "adjusted" ? [level] : []),
  ];
}

function drawVolcano() {
  const [plot, table, contrast, hits, chosen] = [
    byId("volcano"),
    currentTable(),
    currentContrast(),
    currentHits(),
    chosenFeatures(),
  ];
  const { place, clouds, widest, highest } = volcanoPoints(table, contrast, hits, currentHeights());
  const cutOff = state.minChange * contrast.scale;
  const wide = 1.08 * Math.max(widest, cutOff);
  const high = 1.08 * Math.max(highest, state.height === "adjusted" ? -Math.log10(state.alpha) : 0);
  const ranges = state.zoom ?? { x: [-wide, wide], y: [-0.02 * high, high] };
  const substrates = currentSubstrates();
  const top = currentRanking()
    .filter((i) => (substrates ? substrates.has(i) : hits[i]))
    .slice(0, Number(state.labels))
    .filter((i) => !chosen.includes(i));
  const named = [...chosen, ...top].map((i) => ({
    x: place.x(i),
    y: place.y(i),
    text: elided(table.labels[i], 24),
    always: chosen.includes(i),
  }));
  const { l, r, height } = VOLCANO;
  const keys = boundKeys(clouds);
  const names = [...clouds, ...keys]
    .map(({ name }) => name)
    .concat(substrates ? state.kinase : "")
    .filter(Boolean);
  const t = legendHeight(names, plot.clientWidth - l - r);
  const what = contrast.measure + (state.question === "beyondShift" ? " beyond the global shift" : "");
  const title = axisTitle(contrast.slope ? [what] : [what, contrast.label], plot.clientWidth - l - r);
  const b = 26 + 16 * title.length;
  const free = { fixedrange: false, automargin: false };
  const box = state.box && {
    type: "rect",
    x0: state.box.x[0],
    x1: state.box.x[1],
    y0: state.box.y[0],
    y1: state.box.y[1],
    line: { color: settings.colours.ink, width: 1.2, dash: "dot" },
  };
  const layout = {
    height: t + height + b,
    margin: { l, r, t, b, autoexpand: false },
    xaxis: plotAxis(title.join("<br>"), { range: [...ranges.x], ...free }),
    yaxis: plotAxis(`-log10 ${HEIGHT_TITLES[state.height]}`, { range: [...ranges.y], ...free }),
    legend: {
      orientation: "h",
      x: 0,
      y: 1,
      yanchor: "bottom",
      itemclick: false,
      itemdoubleclick: false,
      itemsizing: "constant",
    },
    showlegend: true,
    dragmode: state.drag,
    selections: [],
    shapes: [...cutOffLines(cutOff), ...(box ? [box] : [])],
    annotations: placeLabels(named, ranges, plot.clientWidth - l - r, height),
  };
  const isNew = !plot.layout;
  const traces = [
    ...clouds.map((cloud) => ({ ...cloud, opacity: substrates ? 0.45 : 1 })),
    ...(substrates ? [substrateMarks(table, contrast, substrates, place)] : []),
    rings(table, chosen, place, settings.colours.ink),
    ...keys,
  ];
  draw(plot, traces, layout, { edits: { shapePosition: true } });
  plot.subject = [
    "Volcano",
    ...tableName(table),
    state.question === "beyondShift" && "beyond the global shift",
    substrates && `substrates of ${state.kinase}`,
    state.height !== "adjusted" && `by ${HEIGHT_TITLES[state.height]}`,
    contrast.title,
  ].filter(Boolean);
  byId("bounds").hidden = !keys.length;
  byId("positive").textContent = contrast.positive;
  if (isNew) listenToVolcano(plot);
}

function listenToVolcano(plot) {
  // Plotly is still busy with its own redraw while it reports an event.
  const later = (changes) => setTimeout(() => update(changes));
  plot.on("plotly_click", ({ points, event }) => {
    const feature = points[0].customdata;
    setTimeout(() =>
      reveal(
        feature,
        event.shiftKey || event.ctrlKey || event.metaKey ? toggled(feature) : [feature],
      ),
    );
  });
  plot.on("plotly_selected", (event) => {
    if (event?.range) later({ box: event.range, page: 0 }); // a click and a redraw come here too
  });
  plot.on("plotly_relayout", (changes) => {
    const keys = Object.keys(changes);
    const moved = keys.map((key) => /^shapes\[(\d+)\]/.exec(key)).find(Boolean);
    if (moved) later({ ...draggedCutOff(plot.layout.shapes[moved[1]]), page: 0, dragged: {} });
    else if (keys.some((key) => key.includes("axis.range")))
      later({ zoom: { x: [...plot.layout.xaxis.range], y: [...plot.layout.yaxis.range] } });
  });
}

function draggedCutOff({ name, x0, x1, y0, y1 }) {
  if (name === "minChange")
    return { minChange: Number(Math.abs((x0 + x1) / 2 / currentContrast().scale).toFixed(1)) };
  if (name === "alpha")
    return { alpha: Math.min(1, Number((10 ** (-(y0 + y1) / 2)).toPrecision(1))) };
  return { box: { x: [x0, x1], y: [y0, y1] } };
}

const volcanoIfChanged = remembering(drawVolcano);

function showVolcano() {
  const { height, labels, drag, zoom, box, dragged } = state;
  volcanoIfChanged(
    currentHits(),
    chosenFeatures(),
    currentSubstrates(),
    byId("volcano").clientWidth,
    height,
    labels,
    drag,
    zoom,
    box,
    dragged,
  );
}
