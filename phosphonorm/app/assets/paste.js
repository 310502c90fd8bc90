// Putting cells from a spreadsheet into a design, without parting a sample from its row.

import { setCell } from "./designs.js";
import { counted } from "./dom.js";

const KNOWN_HEADERS = ["label", "condition", "replicate", "batch", "is_bridge"];
const folded = (text) => text.toLowerCase();

// Spreadsheets copy with tabs, and quote a cell that holds a tab, a line break or a quote.
export function parseCells(text) {
  const rows = [[]];
  const cell = /(?:"((?:[^"]|"")*)"|([^\t\r\n]*))(\t|\r\n?|\n|$)/gy;
  for (const [, quoted, plain, end] of text.matchAll(cell)) {
    rows.at(-1).push((plain ?? quoted.replaceAll('""', '"')).replace(/[\t\r\n]+/g, " ").trim());
    if (!end) break;
    if (end !== "\t") rows.push([]);
  }
  while (rows.length && !rows.at(-1).some(Boolean)) rows.pop();
  const width = Math.max(0, ...rows.map((row) => row.length));
  return rows.map((row) => Array.from({ length: width }, (_, at) => row[at] ?? ""));
}

// Alter `design`, and return what was done. Throw if the cells do not fit.
export function paste(design, cells, row, column) {
  const labels = new Set(design.rows.map((own) => own[0]));
  const areLabels = (rows, at) => rows.length > 0 && rows.every((own) => labels.has(own[at]));
  const [first, ...rest] = cells;
  const headers = first.map(folded);

  const body = rest.filter((own) => own.some(Boolean));
  let labelAt = headers.indexOf("label");
  if (labelAt < 0) labelAt = first.findIndex((cell, at) => !labels.has(cell) && areLabels(body, at));
  const isNamed = headers.some((name) => KNOWN_HEADERS.includes(name) || design.columns.map(folded).includes(name));
  if (labelAt >= 0 && body.length && first.length > 1) return replaceAll(design, first, body, labelAt);
  if (labelAt >= 0 && body.length && column === 0) return paste(design, body, 0, 0);
  if (isNamed && rest.length) {
    return fillFrom(design, rest, 0, first.map((name) => columnNamed(design, name)));
  }
  if (areLabels(cells, 0) && (column === 0 || first.length > 1)) {
    return fillByLabel(design, cells, row, Math.max(column, 1));
  }
  return fillFrom(design, cells, row, first.map((_, at) => columnAt(design, column + at)));
}

function replaceAll(design, headers, rows, labelAt) {
  const others = [...headers.keys()].filter((at) => at !== labelAt && (headers[at] || rows.some((row) => row[at])));
  const columnName = (at) => KNOWN_HEADERS.find((name) => name === folded(headers[at])) ?? (headers[at] || `column ${at + 1}`);
  design.columns = ["label", ...others.map(columnName)];
  design.rows = rows.map((row) => [labelAt, ...others].map((at) => row[at]));
  design.unused = rows.map(() => false);
  design.provisional = countsRuns(design) ? ["replicate"] : [];
  return `Pasted a whole design of ${counted(rows.length, "sample")}.`;
}

// As in an uploaded design, replicate numbers that join no two runs must not join any after a merge.
function countsRuns({ columns, rows }) {
  const places = ["condition", "replicate"].map((name) => columns.indexOf(name));
  return !places.includes(-1) && new Set(rows.map((row) => JSON.stringify(places.map((at) => row[at])))).size === rows.length;
}

// The rows come to the cursor in the pasted order, with their other cells.
function fillByLabel(design, cells, row, column) {
  const moved = cells.map((own) => design.rows.findIndex((other) => other[0] === own[0]));
  if (new Set(moved).size < moved.length) throw new Error("Nothing was pasted: a label occurs twice.");
  const order = [...design.rows.keys()].filter((at) => !moved.includes(at));
  const start = order.filter((at) => at < row).length;
  order.splice(start, 0, ...moved);
  design.rows = order.map((at) => design.rows[at]);
  design.unused = order.map((at) => design.unused[at]);
  const values = cells.map((own) => own.slice(1));
  fillFrom(design, values, start, values[0].map((_, at) => columnAt(design, column + at)));
  return `Pasted ${counted(cells.length, "row")}, matched by label.`;
}

function fillFrom(design, cells, start, columns) {
  const room = design.rows.length - start;
  if (cells.length > room && !columns.includes(0)) {
    throw new Error(`Nothing was pasted: ${counted(cells.length, "row")} do not fit into the ${room} from here down.`);
  }
  for (const [offset, values] of cells.entries()) {
    design.rows[start + offset] ??= design.columns.map(() => "");
    design.unused[start + offset] ??= false;
    for (const [at, column] of columns.entries()) setCell(design, start + offset, column, values[at]);
  }
  return `Pasted ${counted(cells.length, "row")} in the order given. Check that each is beside its sample.`;
}

function columnAt(design, at) {
  return at < design.columns.length ? at : columnNamed(design, "");
}

// The place of a column, which is added if it is new.
export function columnNamed(design, name) {
  const found = design.columns.findIndex((own) => folded(own) === folded(name));
  if (name && found >= 0) return found;
  for (const row of design.rows) row.push("");
  return design.columns.push(name || `column ${design.columns.length + 1}`) - 1;
}
