// Sites against their proteins.

const MOST_LISTED = 200;
const MOST_PROFILES = 7; // the eighth colour is the protein's black
const BOUND_SYMBOLS_UPRIGHT = { "": "circle", lower: "triangle-up", upper: "triangle-down" };

const siteResults = remembering((name) => {
  const [sites, proteins] = [tableOf("sites"), tableOf("proteins")];
  const [ofSites, ofProteins] = [sites.contrast(name), proteins.contrast(name)];
  const hits = directions(ofSites, settings.alpha, settings.minChange);
  const order = ranking(ofSites, hits).filter((i) => sites.parents[i] >= 0);
  const place = {
    x: (i) => ofProteins?.log2fc[sites.parents[i]] ?? NaN,
    y: (i) => ofSites.log2fc[i],
  };
  const symbol = (i) =>
    ofProteins.bound(sites.parents[i]) ? "diamond" : BOUND_SYMBOLS_UPRIGHT[ofSites.bound(i)];
  const hover = (i) =>
    `${plotText(sites.labels[i])}<br>site ${foldChange(ofSites, i)}, protein ${foldChange(ofProteins, sites.parents[i])}`;
  return {
    sites,
    proteins,
    ofSites,
    ofProteins,
    order,
    place,
    clouds: hitClouds(sites, hits, place, symbol, hover),
  };
});

function currentProtein({ sites, order }) {
  const feature = state.picked?.at(-1);
  const own = state.table === "proteins" ? feature : currentTable().parents[feature];
  return state.protein ?? (own >= 0 ? own : sites.parents[order[0]]);
}

function drawAgainst({ sites, ofSites, ofProteins, place, clouds }, family) {
  const plot = byId("against");
  const reach =
    1.08 *
    clouds
      .flatMap((cloud) => [...cloud.x, ...cloud.y])
      .reduce((most, value) => Math.max(most, Math.abs(value)), 0.5 * ofSites.scale);
  const isNew = !plot.layout;
  draw(
    plot,
    [...clouds.map((cloud) => ({ ...cloud })), rings(sites, family, place, settings.colours.ink)],
    {
      height: 440,
      xaxis: plotAxis(
        axisTitle([`Protein ${ofSites.measure}`, ofSites.label], plot.clientWidth - 70).join("<br>"),
        { range: [-reach, reach] },
      ),
      yaxis: plotAxis(`Site ${ofSites.measure}`, { range: [-reach, reach] }),
      shapes: [
        {
          type: "line",
          x0: -reach,
          y0: -reach,
          x1: reach,
          y1: reach,
          line: { color: "#55626f", width: 1, dash: "dash" },
        },
      ],
      annotations: ofProteins ? [] : [notice("The proteome lacks this contrast")],
      showlegend: true,
    },
  );
  plot.subject = ["Sites against proteins", ofSites.title];
  byId("against-bounds").hidden = clouds.every((cloud) => cloud.marker.symbol === "circle");
  if (isNew)
    plot.on("plotly_click", ({ points }) =>
      setTimeout(() => update({ protein: sites.parents[points[0].customdata] })),
    );
}

function drawProfile({ sites, proteins, ofSites }, protein, family) {
  const plot = byId("profile");
  const own = (table, i) => seriesOf(table, i, sites.conditions, ofSites.baseline);
  const found = family
    .slice(0, MOST_PROFILES)
    .map((i, rank) => [own(sites, i), settings.palette[rank], 1.5]);
  found.push([
    { ...own(proteins, protein), name: `protein ${proteins.labels[protein]}` },
    "#000000",
    3,
  ]);
  const means = found.map(([series, color, width]) => ({
    type: "scatter",
    mode: "lines+markers",
    x: sites.conditions.map((_, at) => at),
    y: groupMeans(series),
    name: plotText(seriesName(series)),
    line: { color, width },
    hovertext: groupMeans(series).map((value) => plotText(`${series.name}: ${fixed(value)}`)),
    hoverinfo: "text",
  }));
  plot.subject = [`${proteins.labels[protein]} and its sites`, `from ${ofSites.baselineTitle}`];
  const traces = ofSites.slope ? slopeTraces(found, sites.conditions, ofSites.name) : means;
  const { xaxis, ticksHeight } = ofSites.slope
    ? { xaxis: plotAxis(plotText(ofSites.slope.covariate)), ticksHeight: 0 }
    : conditionAxis(sites, plot.clientWidth);
  const height = Math.max(
    440,
    300 +
      ticksHeight +
      legendHeight(
        found.map(([series]) => seriesName(series)),
        plot.clientWidth - 70,
      ),
  );
  draw(plot, traces, {
    height,
    xaxis,
    yaxis: plotAxis(baselineTitle(ofSites), {
      zeroline: true,
      zerolinecolor: "#dde2e7",
    }),
    showlegend: true,
  });
}

function showFamily({ sites, proteins, ofSites, ofProteins }, protein, family) {
  const corrected = tableOf("corrected");
  const result = (contrast, i) =>
    contrast && i >= 0 ? [foldChange(contrast, i), pValue(contrast.adjusted[i])] : ["", ""];
  const rows = family.map((i) => {
    const name = sites.features[i];
    return [
      sites.labels[i],
      ...result(ofSites, i),
      ...result(corrected.contrast(state.contrast), corrected.features.indexOf(name)),
    ];
  });
  rows.unshift([`Protein ${proteins.labels[protein]}`, ...result(ofProteins, protein), "", ""]);
  const line = (tag) => (cells) =>
    element(
      "tr",
      {},
      ...cells.map((cell, at) => element(tag, { className: at ? "" : "text" }, cell)),
    );
  byId("family").tHead.replaceChildren(
    line("th")([
      "Name",
      ofSites.measure,
      "Adjusted p",
      "Corrected for protein",
      "Its adjusted p",
    ]),
  );
  byId("family").tBodies[0].replaceChildren(...rows.map(line("td")));
}

function showProteins() {
  const results = siteResults(state.contrast);
  const { sites, proteins, order } = results;
  const protein = currentProtein(results);
  const family = order.filter((i) => sites.parents[i] === protein);
  const listed = new Set(
    [...new Set(order.map((i) => sites.parents[i]))].slice(0, MOST_LISTED),
  ).add(protein);
  setOptions(
    byId("protein"),
    [...listed].map((i) => [i, elided(proteins.labels[i], 40)]),
    protein,
  );
  drawAgainst(results, family);
  drawProfile(results, protein, family);
  showFamily(results, protein, family);
}
