"use strict";
(() => {
  const PAGE = 15;
  const MOST_SHOWN = 8;
  const byId = (id) => document.getElementById(id);
  const report = JSON.parse(byId("data").textContent);
  const volcano = byId("volcano");
  // Plotly reads a subset of HTML in labels, so users' text is escaped.
  const asText = (text) => text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
  const shorten = (text) => asText(text.length > 30 ? `${text.slice(0, 14)}…${text.slice(-15)}` : text);
  const hasWebGL = Boolean(document.createElement("canvas").getContext("webgl"));
  const config = (name, tools) => ({
    displaylogo: false,
    displayModeBar: true,
    responsive: true,
    modeBarButtons: [["toImage", ...tools]],
    toImageButtonOptions: { filename: name, scale: 3 },
  });

  function bytes(base64) {
    const text = atob(base64);
    const result = new Uint8Array(text.length);
    for (let i = 0; i < text.length; i++) result[i] = text.charCodeAt(i);
    return result;
  }
  const floats = (base64) => new Float32Array(bytes(base64).buffer);

  function unpack(table) {
    const missing = bytes(table.missing);
    const n = table.samples.length;
    return {
      ...table,
      missing,
      values: floats(table.values),
      anova: table.anova && floats(table.anova),
      gaps: table.features.map((_, i) => missing.subarray(i * n, (i + 1) * n).reduce((a, b) => a + b, 0)),
      haystack: table.features.map((name, i) => `${name}\n${table.genes[i]}\n${table.proteins[i]}`.toLowerCase()),
      contrasts: table.contrasts.map((contrast) => ({
        name: contrast.name,
        log2fc: floats(contrast.log2fc),
        raw: floats(contrast.raw),
        adjusted: floats(contrast.adjusted),
        significant: bytes(contrast.significant),
      })),
    };
  }

  const unpacked = new Map();
  const state = { table: null, contrast: null, order: [], rows: [], page: 0, chosen: [], region: null, top: 1, sort: "raw", reverse: false };

  function pValue(minusLog10) {
    const p = 10 ** -minusLog10;
    return p < 0.001 ? p.toExponential(1) : p.toFixed(3);
  }

  // "direction" makes the first click on a p-value column put the smallest first.
  function columns() {
    const { table, contrast } = state;
    const p = { show: pValue, direction: -1 };
    return [
      { key: "feature", title: "Feature", values: table.features, text: true },
      table.genes.some(Boolean) && { key: "gene", title: "Gene", values: table.genes, text: true },
      table.proteins.some(Boolean) && { key: "protein", title: "Protein", values: table.proteins, text: true },
      { key: "log2fc", title: "log2 fold change", values: contrast.log2fc, show: (value) => value.toFixed(2) },
      { key: "raw", title: "p", values: contrast.raw, ...p },
      { key: "adjusted", title: "Adjusted p", values: contrast.adjusted, ...p },
      table.anova && { key: "anova", title: "ANOVA adjusted p", values: table.anova, ...p },
      { key: "significant", title: "Significant", values: contrast.significant, show: (yes) => (yes ? "yes" : "no"), direction: -1 },
      { key: "gaps", title: "Missing values", values: table.gaps },
    ].filter(Boolean);
  }

  function sortRows() {
    const all = columns();
    const { values, text, direction = 1 } = all.find((column) => column.key === state.sort);
    const sign = state.reverse ? -direction : direction;
    const collate = new Intl.Collator(undefined, { numeric: true }).compare;
    const compare = text
      ? (a, b) => sign * collate(values[a], values[b])
      : (a, b) => Number.isNaN(values[a]) - Number.isNaN(values[b]) || sign * (values[a] - values[b]) || 0;
    state.order = state.table.features.map((_, i) => i).sort(compare);
    byId("results").tHead.rows[0].replaceChildren(...all.map(headerCell));
    filterRows();
  }

  function headerCell(column) {
    const cell = document.createElement("th");
    const button = cell.appendChild(document.createElement("button"));
    button.textContent = column.title;
    cell.className = column.text ? "text" : "";
    if (column.key === state.sort) cell.setAttribute("aria-sort", state.reverse ? "descending" : "ascending");
    cell.onclick = () => {
      state.reverse = state.sort === column.key && !state.reverse;
      state.sort = column.key;
      sortRows();
    };
    return cell;
  }

  function filterRows() {
    const query = byId("search").value.trim().toLowerCase();
    const onlyHits = byId("only-significant").checked;
    const { table, contrast, region } = state;
    state.rows = state.order.filter(
      (i) => table.haystack[i].includes(query) && (!onlyHits || contrast.significant[i]) && (!region || region.has(i)),
    );
    showPage(0);
  }

  function showPage(page) {
    state.page = page;
    const shown = state.rows.slice(page * PAGE, (page + 1) * PAGE);
    const all = columns();
    byId("results").tBodies[0].replaceChildren(...shown.map((feature) => tableRow(feature, all)));
    const total = state.rows.length;
    byId("count").textContent = total
      ? `${page * PAGE + 1} to ${page * PAGE + shown.length} of ${total.toLocaleString("en")}${state.region ? " in the box" : ""}`
      : "No feature matches";
    byId("previous").disabled = page === 0;
    byId("next").disabled = (page + 1) * PAGE >= total;
  }

  function tableRow(feature, all) {
    const row = document.createElement("tr");
    row.className = state.chosen.includes(feature) ? "selected" : "";
    row.tabIndex = 0;
    row.onclick = () => toggle(feature);
    row.onkeydown = (event) => event.key === "Enter" && toggle(feature);
    for (const { values, text, show = String } of all) {
      const cell = row.insertCell();
      cell.textContent = Number.isNaN(values[feature]) ? "" : show(values[feature]);
      if (text) Object.assign(cell, { className: "text", title: values[feature] });
    }
    return row;
  }

  function toggle(feature) {
    const others = state.chosen.filter((other) => other !== feature);
    state.chosen = others.length < state.chosen.length ? others : [...others, feature].slice(-MOST_SHOWN);
    showChosen();
  }

  function showChosen() {
    showPage(state.page);
    Plotly.relayout(volcano, { annotations: labels() });
    drawIntensities();
  }

  function reveal(feature) {
    if (!state.rows.includes(feature)) {
      byId("search").value = "";
      byId("only-significant").checked = false;
      state.region = null;
      filterRows();
    }
    state.page = Math.floor(state.rows.indexOf(feature) / PAGE);
    toggle(feature);
  }

  const heights = () => (byId("height").value === "anova" ? state.table.anova : state.contrast[byId("height").value]);
  const drawable = (i) => Number.isFinite(state.contrast.log2fc[i] + heights()[i]);

  // Labels stack in the middle, where a volcano is empty, so that none hides another.
  function labels() {
    const shown = state.chosen.filter(drawable).sort((a, b) => heights()[b] - heights()[a]);
    return shown.map((i, rank) => ({
      x: state.contrast.log2fc[i],
      y: heights()[i],
      text: shorten(state.table.features[i]),
      axref: "x",
      ayref: "y",
      ax: 0,
      ay: state.top * (0.95 - 0.08 * rank),
      arrowhead: 6,
      arrowwidth: 1,
      bgcolor: "rgba(255,255,255,0.9)",
    }));
  }

  function drawVolcano() {
    const { table, contrast } = state;
    const y = heights();
    const groups = [[], [], []];
    for (let i = 0; i < y.length; i++) {
      if (Number.isFinite(contrast.log2fc[i] + y[i])) groups[contrast.significant[i] ? (contrast.log2fc[i] > 0 ? 1 : 2) : 0].push(i);
    }
    const traces = groups.map((members, group) => ({
      type: hasWebGL && y.length > 3000 ? "scattergl" : "scatter",
      mode: "markers",
      name: `${["not significant", "up", "down"][group]} (${members.length.toLocaleString("en")})`,
      x: members.map((i) => contrast.log2fc[i]),
      y: members.map((i) => y[i]),
      customdata: members,
      text: members.map((i) => asText(table.features[i])),
      hoverinfo: "text",
      marker: { size: 6, opacity: 0.75, color: ["#B0B0B0", "#D55E00", "#0072B2"][group] },
    }));
    const largest = (axis) => traces.flatMap((trace) => trace[axis]).reduce((most, value) => Math.max(most, Math.abs(value)), 0.5);
    const wide = 1.06 * largest("x");
    state.top = 1.06 * largest("y");
    const layout = {
      title: { text: contrast.name.split("_vs_").map(shorten).join(" vs "), font: { size: 13 }, x: 0.02, y: 0.91 },
      xaxis: { title: { text: "log2 fold change" }, range: [-wide, wide] },
      yaxis: { title: { text: `-log10 ${byId("height").selectedOptions[0].text}` }, range: [-0.03 * state.top, state.top] },
      legend: { orientation: "h", y: -0.2 },
      margin: { l: 55, r: 10, t: 60, b: 40 },
      hovermode: "closest",
      dragmode: "select",
      selections: [],
      annotations: labels(),
    };
    return Plotly.react(volcano, traces, layout, config("volcano", ["select2d", "zoom2d", "resetScale2d"]));
  }

  function drawIntensities() {
    const { table, chosen } = state;
    const n = table.samples.length;
    const traces = chosen.map((feature, rank) => ({
      type: "scatter",
      mode: "markers",
      name: shorten(table.features[feature]),
      x: table.conditionOf.map((code, j) => code + (0.7 * (rank + 0.25 + ((j * 0.618) % 1) / 2)) / chosen.length - 0.35),
      y: Array.from(table.values.subarray(feature * n, (feature + 1) * n)),
      text: table.samples.map(asText),
      hovertemplate: "%{text}: %{y:.2f}<extra></extra>",
      marker: {
        size: n > 60 ? 5 : 9,
        color: report.palette[rank],
        symbol: table.samples.map((_, j) => (table.missing[feature * n + j] ? "circle-open" : "circle")),
      },
    }));
    const hint = { text: "Choose a row or a point to see its intensities", showarrow: false, xref: "paper", yref: "paper", x: 0.5, y: 0.5 };
    const layout = {
      xaxis: {
        title: { text: "Condition" },
        tickvals: table.conditions.map((_, code) => code),
        ticktext: table.conditions.map(shorten),
        range: [-0.5, table.conditions.length - 0.5],
        automargin: true,
        showgrid: false,
        zeroline: false,
      },
      yaxis: { title: { text: "log2 value (open: imputed)" }, zeroline: false, showticklabels: chosen.length > 0, showgrid: chosen.length > 0 },
      showlegend: true,
      margin: { l: 55, r: 10, t: 60, b: 40 },
      annotations: chosen.length ? [] : [hint],
    };
    Plotly.react("intensities", traces, layout, config("intensities", []));
  }

  function showContrast() {
    state.contrast = state.table.contrasts[byId("contrast").selectedIndex];
    state.region = null;
    sortRows();
    return drawVolcano();
  }

  function showAnalysis() {
    const index = byId("analysis").selectedIndex;
    if (!unpacked.has(index)) unpacked.set(index, unpack(report.tables[index]));
    const earlier = state.contrast?.name;
    Object.assign(state, { table: unpacked.get(index), chosen: [], sort: "raw", reverse: false });
    for (const part of document.querySelectorAll("[data-part]")) part.hidden = Number(part.dataset.part) !== index;
    byId("contrast").replaceChildren(...state.table.contrasts.map(({ name }) => new Option(name, name, false, name === earlier)));
    byId("height").options[2].disabled = !state.table.anova;
    if (!state.table.anova && byId("height").value === "anova") byId("height").value = "adjusted";
    drawIntensities();
    return showContrast();
  }

  byId("analysis").onchange = showAnalysis;
  byId("contrast").onchange = showContrast;
  byId("height").onchange = drawVolcano;
  byId("search").oninput = filterRows;
  byId("only-significant").onchange = filterRows;
  byId("previous").onclick = () => showPage(state.page - 1);
  byId("next").onclick = () => showPage(state.page + 1);
  byId("clear").onclick = () => {
    state.chosen = [];
    showContrast();
    drawIntensities();
  };
  for (const button of document.querySelectorAll(".save")) {
    const image = button.closest("figure").querySelector("img");
    button.onclick = () => Object.assign(document.createElement("a"), { href: image.src, download: `${image.alt}.png` }).click();
  }

  showAnalysis().then(() => {
    volcano.on("plotly_click", (event) => reveal(event.points[0].customdata));
    volcano.on("plotly_selected", (event) => {
      if (!event?.range) return; // also fired by a plain click, and by redrawing
      state.region = new Set(event.points.map((point) => point.customdata));
      filterRows();
    });
    volcano.on("plotly_deselect", () => {
      state.region = null;
      filterRows();
    });
    document.body.dataset.ready = "true";
  });
})();
