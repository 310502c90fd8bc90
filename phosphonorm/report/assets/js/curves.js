// Features as curves over the time or dose, with one line for each group.

const DASHES = ["solid", "dash", "dot", "dashdot", "longdash"];
const GROUP_SYMBOLS = ["circle", "square", "triangle-up", "diamond", "triangle-down"];

// "found" pairs each feature's values, in all conditions, with a colour. One alone is coloured by group.
function curveTraces(course, found, toScale) {
  const isAlone = found.length === 1;
  return found.flatMap(([series, ownColour]) =>
    course.lines.flatMap((line, rank) => {
      const colour = isAlone ? line.colour : ownColour;
      const aside = toScale ? 0 : 0.12 * ((rank + 0.5) / course.lines.length - 0.5);
      const centres = line.conditions.map((at) =>
        toScale ? course.values[course.places[at]] : course.places[at] + aside,
      );
      const own = { ...series, groups: line.conditions.map((at) => series.groups[at]) };
      const symbol = GROUP_SYMBOLS[rank % GROUP_SYMBOLS.length];
      const curve = {
        type: "scatter",
        mode: "lines",
        x: centres,
        y: groupMeans(own).map((value) => (Number.isNaN(value) ? null : value)),
        connectgaps: true,
        line: { color: colour, width: 2, dash: isAlone ? "solid" : DASHES[rank % DASHES.length] },
        name: plotText([seriesName(series), elided(line.name, 24)].filter(Boolean).join(", ")),
        hoverinfo: "skip",
        showlegend: true,
      };
      const points = samplePoints(own, centres, 0, colour, symbol);
      return [curve, { ...points, opacity: 0.6, showlegend: false }];
    }),
  );
}

function courseAxis(course, toScale) {
  const even = {
    range: [-0.4, course.values.length - 0.6],
    tickvals: course.ticks.map(([place]) => place),
    ticktext: course.ticks.map(([, text]) => text),
  };
  return plotAxis(plotText(course.along), toScale ? {} : even);
}

const curvesCaption = (course, chosen, toScale) =>
  `A line joins the means${course.lines.length > 1 ? " of one group" : ""}.` +
  (chosen.some(course.bound) ? ` ${course.gapCaption}` : "") +
  (toScale ? "" : ` The values of ${course.along} lie one step apart, as in the test.`);
