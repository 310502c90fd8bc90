// Features against a numeric covariate, as report/_slopes.py draws them for the PDF.

const MOST_CONDITIONS_IN_A_LEGEND = 12;

// "found" pairs each feature's values with a colour. One alone is coloured by condition.
function slopeTraces(found, conditions, contrastName) {
  return found.flatMap(([series, ownColour]) => {
    const { table, feature, groups } = series;
    const contrast = table.contrast(contrastName);
    if (!contrast?.slope) return []; // a proteome may lack the covariate
    const covariate = table.covariates[contrast.slope.covariate];
    const perUnit = contrast.log2fc[feature] / contrast.slope.step;
    const byCondition = found.length === 1 && conditions.length > 1;
    return groups.flatMap((points, at) => {
      const colour = byCondition ? table.conditionColours[at] : ownColour;
      const x = points.map(({ sample }) => covariate[sample]);
      const ends = [x.reduce((a, b) => Math.min(a, b), x[0]), x.reduce((a, b) => Math.max(a, b), x[0])];
      const level = mean(points.map(({ value }) => value));
      const symbol = ownColour === PROTEIN_COLOUR ? "square" : "circle";
      const marks = samplePoints({ ...series, groups: [points] }, [0], 0, colour, symbol);
      const isNamed = byCondition && conditions.length <= MOST_CONDITIONS_IN_A_LEGEND;
      return [
        {
          ...marks,
          ...(points.length && { x }),
          opacity: 0.7,
          name: marks.name + (isNamed ? plotText(`, ${elided(table.conditionLabels[at], 24)}`) : ""),
          showlegend: isNamed || at === 0,
        },
        {
          type: marks.type,
          mode: "lines",
          x: ends,
          y: ends.map((end) => level + perUnit * (end - mean(x))),
          line: { color: colour, width: 2 },
          hoverinfo: "skip",
          showlegend: false,
        },
      ];
    });
  });
}
