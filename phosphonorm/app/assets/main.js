import { buildCompare } from "./compare-view.js";
import { buildDownloads } from "./downloads-view.js";
import { buildEnrichment } from "./enrichment-view.js";
import { buildNormalize } from "./normalize-view.js";
import { keepReading } from "./readings.js";
import { buildReport } from "./report-view.js";
import { followShownRun } from "./run-picker.js";
import { attend } from "./runs.js";
import { buildSetup } from "./setup-view.js";
import { state } from "./state.js";
import { drawViews } from "./views.js";

buildSetup();
buildReport();
buildDownloads();
buildEnrichment();
buildCompare();
buildNormalize();
drawViews();
addEventListener("hashchange", drawViews);

keepReading();
followShownRun();
Object.keys(state.active).forEach(attend);

// A file dropped beside its place would otherwise be opened in place of the page.
addEventListener("dragover", (event) => {
  if (!event.dataTransfer.types.includes("Files")) return;
  event.preventDefault();
  event.dataTransfer.dropEffect = "none";
});
// An upload is the one thing that a reload loses.
addEventListener("beforeunload", (event) => {
  if (Object.keys(state.uploading).length) event.preventDefault();
});
document.body.dataset.ready = "";
