// The decision table and the filters. Names go in as text nodes, never as markup.
"use strict";
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const PAGE = 20;
let sorting = null; // {title, direction}; null puts passing rules first, by the first metric
let shown = PAGE;

function add(parent, tag, text = "", className = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text, className }));
}

// These two lay out numbers that numbers.py has settled, and the browser test holds them to it.
function formatValue(value, unit) {
  if (!Number.isFinite(value)) return "n/a";
  const fixed = (x, digits) => x.toFixed(digits).replace(/^-(?=[0.]*$)/, "");
  if (unit === "share") {
    if (value > 0 && value < 0.0005) return "<0.1%";
    return value >= 0.9995 && value < 1 ? ">99.9%" : fixed(100 * value, 1) + "%";
  }
  if (unit === "t" || Math.abs(value) >= 999.5) return fixed(value, 0).replace(/\B(?=(\d{3})+$)/g, ",");
  return unit === "ratio" ? fixed(value, 2) : fixed(Number(value.toPrecision(3)), 12).replace(/\.?0+$/, "");
}

function formatError(error, unit) {
  if (!Number.isFinite(error)) return "";
  return "± " + (unit === "ratio" ? error.toFixed(3) : formatValue(error, unit));
}

// A block is decoded when it is first shown.
function unpack(block) {
  if (block.numbers === null) return block;
  const text = atob(block.numbers);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  const numbers = new (block.double ? Float64Array : Float32Array)(bytes.buffer);
  block.rows ??= data.rules.map((_, rule) => rule);
  const slice = (i) => numbers.subarray(i * block.rows.length, (i + 1) * block.rows.length);
  block.columns.forEach((column, i) => {
    column.values = slice(i);
    column.errors = slice(block.columns.length + i);
    const pick = (list, choose) => list.filter(Number.isFinite).reduce((a, b) => choose(a, b), list.find(Number.isFinite));
    column.low = pick(column.values, Math.min);
    column.high = pick(column.values, Math.max);
    const noise = 2 * (pick(column.errors, Math.max) ?? 0);
    column.shaded = column.sign !== 0 && column.high - column.low > Math.max(noise, 1e-6 * Math.abs(column.high));
  });
  block.numbers = null;
  return block;
}

function shade(column, value) {
  if (!column.shaded || !Number.isFinite(value)) return "";
  const merit = column.sign * ((2 * (value - column.low)) / (column.high - column.low) - 1);
  return `rgba(${merit > 0 ? "0, 114, 178" : "230, 130, 0"}, ${0.3 * Math.abs(merit)})`;
}

function compare(a, b, direction) {
  if (typeof a === "string") return direction * collator.compare(a, b);
  if (Number.isNaN(a) || Number.isNaN(b)) return Number.isNaN(a) - Number.isNaN(b);
  return direction * (a - b);
}
const collator = new Intl.Collator("en", { numeric: true });

function draw() {
  const [model, period] = [byId("model").selectedIndex, byId("period").selectedIndex];
  const choice = data.choices[model];
  const block = unpack(choice.blocks[period]);
  const wanted = byId("rule").value.trim().toLowerCase();
  const matches = (name) => name.toLowerCase().includes(wanted);
  const name = (row) => data.rules[block.rows[row]];
  const status = (row) => Number(choice.status[block.rows[row]]);
  const unbeaten = (row) => Number(data.unbeaten[period][block.rows[row]]);
  const metrics = block.columns.filter((column) => column.key || byId("everything").checked);
  const headings = [
    { title: "Rule", key: name, first: 1, words: true },
    ...(data.marks ? [{ title: "Pass marks", key: status, first: -1, words: true }] : []),
    { title: "Unbeaten", key: unbeaten, first: -1, words: true },
    ...metrics.map((column) => ({ ...column, key: (row) => column.values[row], first: -column.sign || 1 })),
  ];

  const rows = [...block.rows.keys()].filter(
    (row) => matches(name(row)) && (!byId("passing").checked || status(row) > 2) && (!byId("unbeaten").checked || unbeaten(row)),
  );
  const sorted = headings.find((heading) => heading.title === sorting?.title);
  const lead = sorted ?? headings.find((heading) => !heading.words) ?? headings[0];
  rows.sort((a, b) => compare(lead.key(a), lead.key(b), sorted ? sorting.direction : lead.first));
  if (!sorted) rows.sort((a, b) => (status(b) > 2) - (status(a) > 2));

  const table = byId("scores");
  table.tHead.replaceChildren();
  const top = add(table.tHead, "tr");
  headings.forEach((heading, place) => {
    const cell = Object.assign(add(top, "th", "", heading.words ? "words" : ""), { scope: "col", title: heading.about ?? "" });
    add(cell, "button", heading.title);
    if (heading === sorted) cell.setAttribute("aria-sort", sorting.direction > 0 ? "ascending" : "descending");
    cell.onclick = () => {
      sorting = { title: heading.title, direction: heading === sorted ? -sorting.direction : heading.first };
      draw();
      table.tHead.querySelectorAll("button")[place].focus({ preventScroll: true });
    };
  });
  table.tBodies[0].replaceChildren();
  for (const row of rows.slice(0, shown)) {
    const line = add(table.tBodies[0], "tr");
    const label = add(line, "td", "", "words");
    add(label, "span", "", "swatch").style.background = data.colours[block.rows[row]] ?? "#B4B4B4";
    label.append(name(row));
    if (data.marks) add(line, "td", data.standings[status(row)], status(row) > 2 ? "words pass" : "words fail");
    add(line, "td", unbeaten(row) ? "Yes" : "No", "words");
    for (const column of metrics) {
      const cell = add(line, "td", formatValue(column.values[row], column.unit) + " ");
      add(cell, "small", formatError(column.errors[row], column.unit));
      cell.style.background = shade(column, column.values[row]);
    }
  }
  const count = (number) => number.toLocaleString("en");
  byId("count").textContent = `Showing ${count(Math.min(shown, rows.length))} of ${count(rows.length)} rules.`;
  byId("more").hidden = rows.length <= shown;
  byId("undrawn").hidden = Boolean(choice.summary || choice.drawn);

  for (const part of document.querySelectorAll("[data-model]")) {
    const inModel = choice.summary || Number(part.dataset.model) === model;
    part.hidden = !(inModel && (part.dataset.period ?? data.periods[period]) === data.periods[period]);
  }
  for (const line of document.querySelectorAll("section:not(#summary) .table tbody tr")) {
    const titles = [...line.closest("table").tHead.rows[0].cells].map((cell) => cell.textContent);
    const names = [...line.cells].filter((_, i) => ["Rule", "minus"].includes(titles[i]));
    line.hidden = names.length > 0 && !names.some((cell) => matches(cell.textContent));
  }
}

byId("period").selectedIndex = data.period;
byId("filters").hidden = false;
byId("filters").addEventListener("input", () => {
  shown = PAGE;
  draw();
});
byId("more").onclick = () => {
  shown += 5 * PAGE;
  draw();
};
draw();
