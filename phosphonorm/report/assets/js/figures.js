// Drawing the figures that report/_shapes.py describes.

const PANEL_GAP = 70;

const hovering = (layer) =>
  layer.hover ? { hovertext: layer.hover.map(plotText), hoverinfo: "text" } : { hoverinfo: "skip" };

const TRACES = {
  Points: (layer) => ({
    type: pointType(layer.x.length),
    mode: "markers",
    x: layer.x,
    y: layer.y,
    marker: {
      color: layer.colour,
      symbol: layer.symbol,
      size: layer.size * (layer.symbol.startsWith("triangle") ? 1.25 : 1),
      line: { color: "white", width: layer.size > 5 ? 0.6 : 0 },
    },
    ...hovering(layer),
  }),
  Lines: (layer) => ({
    type: "scatter",
    mode: "lines",
    x: layer.x,
    y: layer.y,
    line: { color: layer.colour, width: layer.width, dash: layer.dashed ? "dash" : "solid" },
    hoverinfo: "skip",
  }),
  Boxes(layer) {
    const base = Array.from(unpacked(layer.bottom));
    const y = unpacked(layer.top).map((top, i) => top - base[i]);
    const marker = { color: layer.colour, line: { width: 0 } };
    return {
      type: "bar",
      x: unpacked(layer.x),
      width: Array.from(unpacked(layer.width)),
      base,
      y,
      marker,
      ...hovering(layer),
    };
  },
  Cells(layer) {
    const rows = levelledRows(layer.values);
    const z = Array.from({ length: rows.length }, (_, i) => rows.row(i));
    const dy = layer.n_rows / z.length;
    const dx = layer.n_columns / layer.values.width;
    const hover = (value, i, j) =>
      [
        layer.rows?.[i],
        layer.columns?.[j],
        layer.title && (fixed(value, layer.decimals) || "missing"),
      ]
        .filter(Boolean)
        .map(plotText);
    return {
      type: "heatmap",
      z,
      x0: dx / 2 - 0.5,
      dx,
      y0: dy / 2 - 0.5,
      dy,
      zmin: layer.limits[0],
      zmax: layer.limits[1],
      colorscale: layer.colours.map((colour, at) => [at / (layer.colours.length - 1), colour]),
      colorbar: {
        title: { text: layer.title, side: "right" },
        thickness: 10,
        len: 200,
        lenmode: "pixels",
        outlinewidth: 0.5,
        xpad: 4,
      },
      showscale: Boolean(layer.title),
      hovertext: z.map((row, i) => row.map((value, j) => hover(value, i, j).join("<br>"))),
      hoverinfo: "text",
    };
  },
};

// A panel of principal components, turned to the two that the reader has chosen.
function turned(panel) {
  const unpack = (layer) =>
    "x" in layer && "y" in layer ? { ...layer, x: unpacked(layer.x), y: unpacked(layer.y) } : layer;
  if (!panel.components.length) return { ...panel, layers: panel.layers.map(unpack) };
  const [x, y] = [state.across, state.upward].map((at) => Math.min(at, panel.components.length - 1));
  const layers = panel.layers
    .filter((layer) => layer.kind !== "Labels" || state.sampleNames)
    .map((layer) => ({ ...layer, x: unpacked(layer.components[x]), y: unpacked(layer.components[y]) }));
  return { ...panel, x: panel.components[x], y: panel.components[y], layers };
}

function panelLabels(panel, layer, width, height) {
  const points = layer.names.map((text, i) => ({ x: layer.x[i], y: layer.y[i], text }));
  return placeLabels(points, { x: panel.x.limits, y: panel.y.limits }, width, height);
}

function subjectOf(plot, figure) {
  const table = plot.closest("[data-if-table]") && currentTable();
  return [
    figure.title,
    ...(table ? tableName(table) : []),
    figure.panels[0].components.length > 0 && `PC${+state.across + 1} and PC${+state.upward + 1}`,
    plot.closest("[data-if-contrast]") && table.contrast(state.contrast).title,
  ].filter(Boolean);
}

function drawFigure(plot) {
  const figure = JSON.parse(plot.nextElementSibling.textContent);
  figure.panels = figure.panels.map(turned);
  const n = figure.panels.length;
  const gap = PANEL_GAP / plot.clientWidth;
  const share = (1 - gap * (n - 1)) / n;
  const layout = {
    barmode: "overlay",
    annotations: [],
    shapes: [],
    margin: { l: 50, r: 12, t: figure.panels[0].title ? 26 : 10, b: 36 },
  };
  const [traces, named] = [[], new Set()];
  let ticksHeight = 0;
  figure.panels.forEach((panel, at) => {
    const [x, y, suffix] = at ? [`x${at + 1}`, `y${at + 1}`, at + 1] : ["x", "y", ""];
    const grid = panel.layers.find((layer) => layer.kind === "Cells");
    const left = at * (share + gap);
    const across =
      panel.x.ticks &&
      namedTicks(
        panel.x.ticks,
        panel.x.limits,
        share * (plot.clientWidth - (grid?.title ? 200 : 70)),
      );
    ticksHeight = Math.max(ticksHeight, across?.height ?? 0);
    const domain = [left, Math.min(1, left + share)];
    layout[`xaxis${suffix}`] = plotAxis(plotText(panel.x.title), {
      range: panel.x.limits,
      domain,
      anchor: y,
      showline: !grid,
      ...across?.axis,
    });
    const down = panel.y.ticks && {
      ...namedTicks(panel.y.ticks, panel.y.limits, figure.height - 60).axis,
      ticktext: panel.y.ticks.map(([, text]) => plotText(text).replace(/\n/g, "<br>")),
      tickangle: 0,
    };
    layout[`yaxis${suffix}`] = plotAxis(plotText(panel.y.title), {
      range: panel.y.limits,
      anchor: x,
      showline: !grid,
      ...down,
    });
    if (panel.title)
      layout.annotations.push({
        ...notice(plotText(panel.title)),
        x: left + share / 2,
        y: 1,
        xanchor: "center",
        yanchor: "bottom",
      });
    if (grid) {
      const cells = {
        x0: -0.5,
        x1: grid.n_columns - 0.5,
        y0: -0.5,
        y1: grid.n_rows - 0.5,
        xref: x,
        yref: y,
      };
      layout.shapes.push({
        type: "rect",
        layer: "below",
        fillcolor: settings.colours.rest,
        line: { width: 0 },
        ...cells,
      });
    }
    for (const layer of panel.layers) {
      if (layer.kind === "Labels") {
        const size = [share * (plot.clientWidth - 62), figure.height - 62];
        const labels = panelLabels(panel, layer, ...size);
        layout.annotations.push(...labels.map((label) => ({ ...label, xref: x, yref: y })));
        continue;
      }
      const showlegend = Boolean(layer.name) && !named.has(layer.name);
      if (showlegend) named.add(layer.name);
      traces.push({
        ...TRACES[layer.kind](layer),
        name: plotText(layer.name ?? ""),
        showlegend,
        xaxis: x,
        yaxis: y,
      });
    }
  });
  const height = figure.height + ticksHeight + legendHeight([...named], plot.clientWidth - 70);
  plot.subject = subjectOf(plot, figure);
  const isNew = !plot.layout;
  draw(plot, traces, { ...layout, height, showlegend: named.size > 0 });
  if (isNew && plot.closest(".kinases")) listenToKinases(plot, figure.panels[0].layers[0]);
}

function drawVisibleFigures() {
  for (const plot of all(".described")) {
    const choices = plot.closest(".components") ? [state.across, state.upward, state.sampleNames] : [];
    const look = [plot.clientWidth, ...choices].join();
    if (!plot.clientWidth || look === plot.dataset.look) continue;
    plot.dataset.look = look;
    drawFigure(plot);
  }
}
