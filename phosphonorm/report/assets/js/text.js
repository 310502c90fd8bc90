// Numbers and names as text, by the rules of report/_wording.py.

const BOUND_SIGNS = { "": "", lower: "≥ ", upper: "≤ " };
const NO_DIRECTION = 2;
const HIT_WORDS = { 1: "up", 0: "", "-1": "down", [NO_DIRECTION]: "yes" };

const count = (number) => number.toLocaleString("en");
const capitalized = (text) => text[0].toUpperCase() + text.slice(1);
const fixed = (value, decimals = 2) =>
  Number.isFinite(value) ? value.toFixed(Math.max(decimals, 0)).replace(/^-(?=[0.]+$)/, "") : "";
const foldChange = (contrast, i) =>
  Number.isNaN(contrast.log2fc[i])
    ? ""
    : BOUND_SIGNS[contrast.bound(i)] + fixed(contrast.log2fc[i], contrast.decimals);

function interval(low, high, decimals) {
  const [start, end] = [fixed(low, decimals), fixed(high, decimals)];
  if (!start) return end && `below ${end}`;
  return end ? `${start} to ${end}` : `above ${start}`;
}

function pValue(minusLog10) {
  if (Number.isNaN(minusLog10)) return "";
  if (minusLog10 >= 300) return "<1e-300";
  const p = 10 ** -minusLog10;
  return p < 0.000995 ? p.toExponential(1).replace(/e-(\d)$/, "e-0$1") : p.toPrecision(2);
}

function elided(text, width) {
  const letters = [...text];
  if (letters.length <= width) return text;
  return `${letters.slice(0, Math.floor(width / 2)).join("")}…${letters.slice(1 - Math.ceil(width / 2)).join("")}`;
}

// Lines of at most "width" letters, broken only after a space or an underscore.
function wrapped(text, width) {
  const lines = [""];
  for (const word of text.match(/[^ _]*[ _]*/g)) {
    if (lines.at(-1) && (lines.at(-1) + word).trimEnd().length > width) lines.push("");
    lines[lines.length - 1] += word;
  }
  return lines.map((line) => line.trimEnd());
}

// Plotly reads a subset of HTML in every label.
const plotText = (text) => text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
