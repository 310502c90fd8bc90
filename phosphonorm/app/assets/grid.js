// The editable table of a design. Tab runs along one row and then leaves; the arrows change row.

import { designOf, edit, isChosen, removeColumn, setCell, undo, withoutTotal } from "./designs.js";
import { button, el, fill } from "./dom.js";
import { experimentOf } from "./experiment.js";
import { parseCells, paste } from "./paste.js";
import { watch } from "./state.js";

// An input does not grow with its text, so the longest few are measured.
const ruler = el("canvas").getContext("2d");
ruler.font = "13.2px system-ui, sans-serif";

function textWidth(texts) {
  const longest = [...texts].sort((a, b) => b.length - a.length).slice(0, 20);
  return Math.max(40, ...longest.map((text) => ruler.measureText(text).width));
}

// The names of runs often differ only at the end, so a narrow column first hides the start that they share.
function indentFor(texts, width) {
  const sorted = [...texts].sort();
  const shared = [...(sorted[0] ?? "")].findIndex((letter, place) => letter !== [...sorted.at(-1)][place]);
  const start = ruler.measureText([...(sorted[0] ?? "")].slice(0, Math.max(shared - 3, 0)).join("")).width;
  return `clamp(${-start}px, 100% - ${Math.ceil(width) + 2}px, 0px)`;
}

export function designGrid(name, title, say) {
  const head = el("thead");
  const body = el("tbody");
  const frame = el("div.grid", {}, el("table", { "aria-label": title }, head, body));
  let typingIn = null;
  let tabRow = 0;

  const placeOf = (input) => [input.closest("tr").sectionRowIndex, input.closest("td").cellIndex - 1];
  const inputAt = (row, column) => body.rows[row]?.cells[column + 1]?.firstChild;

  function moveTabStop(row) {
    for (const [at, index] of [[tabRow, -1], [row, 0]]) {
      for (const input of body.rows[at]?.querySelectorAll("input") ?? []) input.tabIndex = index;
    }
    tabRow = row;
  }

  function build(design) {
    const focused = body.contains(document.activeElement) && placeOf(document.activeElement);
    const useAll = (event) => edit(name, (own) => own.unused.fill(!event.target.checked));
    const all = el("input", { type: "checkbox", "aria-label": "Use all samples", onchange: useAll });
    fill(head, el("tr", {}, el("th", { scope: "col" }, all), design.columns.map((_, at) => header(design, at)), el("th.note", { scope: "col" }, "Note")));
    const input = (type, label) => el("td", {}, el("input", { type, "aria-label": label, tabindex: -1 }));
    const row = (_, at) =>
      el("tr", {},
        input("checkbox", `Use row ${at + 1}`),
        design.columns.map((column) => input("text", `${column}, row ${at + 1}`)),
        el("td.note"),
      );
    fill(body, design.rows.map(row));
    moveTabStop(Math.min(tabRow, design.rows.length - 1));
    if (focused) inputAt(...focused)?.focus?.();
  }

  function header(design, at) {
    const remove = () => {
      edit(name, (edited) => removeColumn(edited, at));
      head.querySelector("input").focus();
    };
    const label = `Remove the column ${design.columns[at]}`;
    return el("th", { scope: "col" },
      design.columns[at],
      el("span.hint"),
      at > 0 && button("×", remove, { class: "icon", "aria-label": label, title: label }),
    );
  }

  // Only the rows that differ from `before` are touched, so typing stays quick with 1,000 samples.
  function showValues(design, before) {
    for (const [at, values] of design.rows.entries()) {
      if (before?.unused[at] === design.unused[at] && values.every((own, place) => own === before.rows[at][place])) continue;
      const [use, ...inputs] = body.rows[at].querySelectorAll("input");
      use.checked = !design.unused[at];
      body.rows[at].classList.toggle("unused", design.unused[at]);
      for (const [column, input] of inputs.entries()) {
        if (input.value !== values[column]) input.value = values[column];
        input.title = values[column];
        input.style.textIndent = `var(--indent-${column})`;
      }
    }
    const all = head.querySelector("input");
    all.checked = !design.unused.includes(true);
    all.indeterminate = !all.checked && design.unused.includes(false);
    for (const column of design.columns.keys()) {
      const { style } = head.rows[0].cells[column + 1];
      const texts = design.rows.map((row) => row[column]);
      const width = Math.min(Math.ceil(textWidth(texts) / 10) * 10 + 20, 480);
      body.style.setProperty(`--indent-${column}`, indentFor(texts, textWidth(texts)));
      style.width = `${width}px`;
      // Where the room is short the columns shrink, so that the conditions stay in sight.
      style.minWidth = `min(${width}px, ${column ? "max(90px, 25cqw)" : "38cqw"})`;
    }
  }

  // What the server says of single runs: a role other than sample, or a missing total.
  function showNotes([design, roles, lacking, column]) {
    if (!design) return;
    const notes = new Map([...roles, ...lacking.map((label) => [label, "no total protein"])]);
    frame.classList.toggle("noted", notes.size > 0);
    const condition = design.columns.indexOf(column);
    for (const [at, values] of design.rows.entries()) {
      const [row, label] = [body.rows[at], values[0].trim()];
      const note = design.unused[at] ? "" : (notes.get(label) ?? "");
      if (row.lastChild.textContent !== note) row.lastChild.textContent = note;
      row.classList.toggle("lacking", lacking.includes(label));
      if (condition > 0) inputAt(at, condition).classList.toggle("empty", !note && !values[condition].trim());
    }
  }

  // A correction there would change nothing, which must not come as a surprise.
  function markIdle([columns, isIdle]) {
    const column = columns?.indexOf("condition") ?? -1;
    if (column > 0) fill(head.rows[0].cells[column + 1].querySelector(".hint"), isIdle && " (not used)");
  }

  body.addEventListener("input", ({ target }) => {
    const [row, column] = placeOf(target);
    const change = (design) => {
      if (column < 0) design.unused[row] = !target.checked;
      else setCell(design, row, column, target.value);
    };
    edit(name, change, typingIn === target);
    typingIn = column < 0 ? null : target;
  });

  body.addEventListener("focusin", ({ target }) => {
    typingIn = null;
    moveTabStop(placeOf(target)[0]);
  });

  body.addEventListener("keydown", (event) => {
    if (event.isComposing) return;
    const [row, column] = placeOf(event.target);
    const step = { ArrowUp: -1, ArrowDown: 1, Enter: event.shiftKey ? -1 : 1 }[event.key];
    const isUndo = event.key === "z" && (event.ctrlKey || event.metaKey) && !event.shiftKey;
    if (!step && !isUndo) return;
    event.preventDefault();
    typingIn = null;
    if (isUndo) return undo(name);
    inputAt(row + step, column)?.focus();
    inputAt(row + step, column)?.select();
  });

  body.addEventListener("paste", (event) => {
    const cells = parseCells(event.clipboardData.getData("text/plain"));
    if (cells.flat().length < 2) return; // one cell goes in as typing does
    event.preventDefault();
    const [row, column] = placeOf(event.target);
    try {
      say(edit(name, (design) => paste(design, cells, row, Math.max(column, 0))));
      typingIn = null;
    } catch (error) {
      say(error.message, true);
    }
  });

  const shapeOf = (design) => JSON.stringify([design?.columns, design?.rows.length]);
  let shown;
  watch(
    () => designOf(name),
    (design) => {
      frame.hidden = !design;
      if (!design) return;
      const isAlike = shapeOf(design) === shapeOf(shown);
      if (!isAlike) build(design);
      showValues(design, isAlike ? shown : null);
      shown = design;
    },
  );
  watch(() => [designOf(name), experimentOf(name)?.roles ?? [], name === "design" ? withoutTotal() : [], experimentOf(name)?.column], showNotes);
  watch(() => [designOf(name)?.columns, !isChosen("condition"), designOf(name)?.rows.length], markIdle);
  return frame;
}
