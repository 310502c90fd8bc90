// The section on a time course or dose series: its table, and the curves of the chosen features.

const COURSE_AFRESH = {
  coursePicked: null,
  coursePage: 0,
  courseSort: "hit",
  courseReverse: false,
  courseCluster: "",
  courseAt: "",
  courseShow: "",
};

// A course may change although nothing is known of its change from the start.
const courseHits = remembering((course) =>
  directions(course, settings.alpha, settings.minChange).map((way, i) => (way && !course.log2fc[i] ? NO_DIRECTION : way)),
);
const courseRanking = remembering((course) => ranking(course, courseHits(course)));

function courseColumns(table) {
  const { course } = table;
  const peaks = Float64Array.from(course.at, (at) => course.values[at]);
  const groups = Array.from(course.in, (at) => course.lines[at]?.name ?? "");
  const clusters = Float32Array.from(table.clusters, (number) => number || NaN);
  const number = (key, title, values) => ({
    key,
    title,
    values,
    show: (i) => (Number.isNaN(values[i]) ? "" : String(values[i])),
  });
  return [
    ...namingColumns(table),
    {
      key: "log2fc",
      title: "Largest log2 change",
      values: course.log2fc,
      show: (i) => foldChange(course, i),
    },
    number("at", `At ${course.along}`, peaks),
    course.differenceRaw && { key: "in", title: "In", values: groups, show: (i) => groups[i], text: true },
    pColumn("adjusted", "Change: adjusted p", course.adjusted),
    pColumn("differ", "Courses differ: adjusted p", course.differenceAdjusted),
    number("cluster", "Cluster", clusters),
    number("gaps", table.anyImputed ? "Imputed" : "Missing", table.gaps),
    hitColumn(courseHits(course)),
  ].filter(Boolean);
}

const rememberedCourseColumns = remembering(courseColumns);

const filteredCourses = remembering((table, sort, reverse, search, show, at, cluster) => {
  const [{ course }, matches] = [table, matcher(table, search)];
  const hits = courseHits(course);
  const isShown = {
    "": () => true,
    hits: (i) => hits[i],
    up: (i) => hits[i] === 1,
    down: (i) => hits[i] === -1,
    differ: course.differs,
  }[show];
  return sortedBy(courseRanking(course), rememberedCourseColumns(table), sort, reverse).filter(
    (i) =>
      isShown(i) &&
      (!at || course.at[i] === Number(at)) &&
      (!cluster || table.clusters[i] === Number(cluster)) &&
      matches(i),
  );
});

const courseRows = () =>
  filteredCourses(
    currentTable(),
    state.courseSort,
    state.courseReverse,
    state.courseSearch,
    state.courseShow,
    state.courseAt,
    state.courseCluster,
  );

// Until the reader picks, the plot follows the first row of the table.
const firstOf = remembering((rows) => rows.slice(0, 1));
const chosenCourses = () => state.coursePicked ?? firstOf(courseRows());

const listCourseFilters = remembering((table) => {
  const { course } = table;
  if (!course) return;
  const numbers = [...new Set(table.clusters)].filter(Boolean).sort((a, b) => a - b);
  const any = ["", "any"];
  setOptions(byId("course-at"), [any, ...course.values.map((value, at) => [at, value])], "");
  setOptions(byId("course-cluster"), [any, ...numbers.map((number) => [number, number])], "");
  byId("course-show").querySelector("[value=differ]").hidden = !course.differenceRaw;
});

function drawCourses(table, chosen, toScale) {
  const found = chosenSeries(table, chosen, table.conditions, null, false);
  const traces = curveTraces(table.course, found, toScale);
  drawValuesPlot(byId("curves"), traces, courseAxis(table.course, toScale), 0, "log2 value", 330);
  byId("curves").subject = [chosenNames(table, chosen), ...tableName(table), `along ${table.course.along}`];
  byId("curves-caption").textContent = valuesCaption(
    table,
    chosen,
    found,
    curvesCaption(table.course, chosen, toScale),
  );
}

const coursesIfChanged = remembering(drawCourses);

function showCourses() {
  const table = currentTable();
  if (!table.course) return;
  showRows(courseRows(), {
    prefix: "course-",
    columns: rememberedCourseColumns(table),
    page: state.coursePage,
    sort: state.courseSort,
    reverse: state.courseReverse,
    chosen: chosenCourses(),
    onSort: (courseSort, courseReverse) => update({ courseSort, courseReverse, coursePage: 0 }),
    onChoose: (coursePicked) => update({ coursePicked }),
  });
  coursesIfChanged(table, chosenCourses(), state.toScale, byId("curves").clientWidth);
}

function downloadCourses() {
  const table = currentTable();
  const columns = [...nameColumns(table), ...seriesColumns(table.course)];
  downloadRows(fileName(table.key, "series"), columns, courseRows());
}
