// The report of a normalization alone, whose figures are all in sight and need no choices.

for (const button of all("[data-save]")) button.onclick = () => savePlot(button);
new ResizeObserver(() =>
  setTimeout(() => {
    drawVisibleFigures();
    Promise.all(drawing).then(() => (document.body.dataset.ready = "normalization"));
  }),
).observe(document.body);
