// Showing the section, table and contrast that the reader has chosen.

const sections = all("nav a").map((link) => link.hash.slice(1));

function showChosenParts() {
  const choices = {
    table: state.table,
    contrast: state.contrast,
    cluster: state.cluster,
    colour: state.colour,
    direction: state.direction,
    course: String(Boolean(currentTable().course)),
    moved: String(cutOffsMoved()),
  };
  for (const [name, value] of Object.entries(choices)) {
    for (const part of all(`[data-if-${name}]`))
      part.hidden = part.getAttribute(`data-if-${name}`) !== value;
  }
  for (const part of all("[data-if-section]"))
    part.hidden = !part.dataset.ifSection.split(" ").includes(state.section);
  for (const link of all("nav a")) {
    if (link.hash === `#${state.section}`) link.setAttribute("aria-current", "page");
    else link.removeAttribute("aria-current");
  }
}

function render() {
  delete document.body.dataset.ready;
  settleChoices();
  showControls();
  showChosenParts();
  // In a frame that is still hidden nothing has a width. Showing it resizes the page.
  if (!document.body.clientWidth) return;
  if (state.section === "results") {
    showTable();
    showVolcano();
    showFeatures();
  }
  if (state.section === "series") showCourses();
  if (state.section === "proteins") showProteins();
  drawVisibleFigures();
  Promise.all(drawing).then(() => (document.body.dataset.ready = state.section));
}

function openSection() {
  const name = location.hash.slice(1);
  update({ section: sections.includes(name) ? name : "summary" });
  scrollTo(0, 0);
}

let resizing;
const onWidth = remembering(() => {
  clearTimeout(resizing);
  resizing = setTimeout(render, 100);
});

document.querySelector("h1").hidden = window.top !== window; // the page around it has its own
connectControls();
document.addEventListener("statechange", render);
addEventListener("hashchange", openSection);
openSection();
new ResizeObserver(() => onWidth(document.body.clientWidth)).observe(document.body);
