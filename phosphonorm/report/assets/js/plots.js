// What all plots share.

const LETTER = 6.8; // the width of a typical letter of a label, in pixels
const MOST_SVG_POINTS = 4000;
const hasWebGL = once(() => Boolean(document.createElement("canvas").getContext("webgl")));
const pointType = (points) => (points > MOST_SVG_POINTS && hasWebGL() ? "scattergl" : "scatter");
const drawing = new Set(); // plots that are under way

function plotAxis(title, more = {}) {
  const look = {
    showgrid: false,
    zeroline: false,
    showline: true,
    linecolor: "#8a939c",
    ticks: "outside",
    ticklen: 3,
  };
  return {
    title: { text: title, standoff: 6, font: { size: 12 } },
    automargin: true,
    fixedrange: true,
    ...look,
    ...more,
  };
}

// Names along the bottom: wrapped or turned if they would touch; and the height that they then need.
function namedTicks(ticks, limits, width) {
  const gaps = ticks
    .slice(1)
    .map(([place], at) => Math.abs(place - ticks[at][0]) / Math.abs(limits[1] - limits[0]));
  const room = width * Math.min(1, ...gaps);
  const size = Math.max(7, Math.min(11, Math.floor(room)));
  const letter = (LETTER * size) / 11;
  const wrap = (letters) => ticks.map(([, text]) => wrapped(text, letters));
  const longest = (labels) => letter * Math.max(0, ...labels.flat().map((line) => line.length));
  const level = wrap(room / letter);
  const fits = longest(level) <= room && level.every((lines) => lines.length <= 5);
  const labels = fits ? level : wrap(room > 45 ? 24 : Infinity);
  const ticktext = labels.map((lines) => lines.map(plotText).join("<br>"));
  return {
    axis: {
      tickvals: ticks.map(([place]) => place),
      ticktext,
      tickangle: fits ? 0 : -90,
      tickfont: { size },
      ticklabeloverflow: "allow",
    },
    height: fits ? 14 * (Math.max(1, ...labels.map((lines) => lines.length)) - 1) : longest(labels),
  };
}

// An axis title of several lines.
const axisTitle = (lines, width) =>
  lines.flatMap((line) => wrapped(line, width / LETTER)).map(plotText);

function legendHeight(names, width) {
  if (!names.length) return 0;
  const widths = names.map((name) => 45 + LETTER * name.length);
  const fits = widths.reduce((a, b) => a + b) < width;
  return (
    10 +
    20 * (fits ? 1 : Math.ceil(names.length / Math.max(1, Math.floor(width / Math.max(...widths)))))
  );
}

function draw(plot, traces, layout, config = {}) {
  const look = {
    width: plot.clientWidth,
    font: { family: "Helvetica, Arial, sans-serif", size: 11, color: settings.colours.ink },
    margin: { l: 50, r: 12, t: 12, b: 36 },
    legend: {
      orientation: "h",
      x: 0,
      y: 0,
      yref: "container",
      yanchor: "bottom",
      itemclick: false,
      itemdoubleclick: false,
      traceorder: "normal",
    },
    hovermode: "closest",
    hoverlabel: { bgcolor: "white", font: { color: settings.colours.ink } },
    dragmode: false,
  };
  plot.style.height = `${Math.ceil(layout.height)}px`;
  const done = Plotly.react(
    plot,
    traces,
    { ...look, ...layout },
    { displayModeBar: false, showTips: false, doubleClick: false, ...config },
  );
  drawing.add(done);
  return done.finally(() => drawing.delete(done));
}

const notice = (text) => ({
  text,
  showarrow: false,
  xref: "paper",
  yref: "paper",
  x: 0.5,
  y: 0.5,
  font: { size: 13 },
});

// Of several tables, the one that a figure shows.
const tableName = (table) => (byId("table").length > 1 ? [table.title] : []);

// Whatever draws a plot gives it a "subject": the phrases that make its title and its file's name.
function savePlot(button) {
  const { data, layout, subject } = button.closest("figure").querySelector(".plot");
  const format = button.dataset.save;
  const lines = wrapped(subject.join(" · "), (layout.width - 24) / (1.1 * LETTER)).map(plotText);
  const room = 10 + 17 * lines.length;
  const [width, height] = [layout.width, layout.height + room];
  const title = {
    text: lines.join("<br>"),
    font: { size: 13 },
    x: 12 / width,
    xanchor: "left",
    y: 1 - 20 / height,
  };
  const margin = { ...layout.margin, t: layout.margin.t + room };
  Plotly.downloadImage(
    { data, layout: { ...layout, title, margin, height } },
    { format, width, height, filename: fileName(...subject), scale: format === "png" ? 3 : 1 },
  );
}
