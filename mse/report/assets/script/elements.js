// Building blocks of the page. Names go in as text nodes, never as markup.
const byId = (id) => document.getElementById(id);
const all = (selector, within = document) => [...within.querySelectorAll(selector)];

function add(parent, tag, text = "", className = "") {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text;
  if (className) element.className = className;
  return element;
}

function emptied(id) {
  byId(id).replaceChildren();
  return byId(id);
}

// Give a menu these [value, text] options, keeping the reader's pick where it is still on offer.
function offer(select, options, otherwise) {
  const picked = select.dataset.picked;
  select.replaceChildren(...options.map(([value, text]) => new Option(text, value)));
  select.value = options.some(([value]) => String(value) === picked) ? picked : (otherwise ?? options[0]?.[0]);
  select.oninput = () => (select.dataset.picked = select.value);
  return select.value;
}

// A rule's colour and letter. Those that the report opened with keep theirs, as in its fixed figures.
function lookOf(view, rule) {
  const slots = view.once("slots", () => {
    const free = upTo(MOST_RULES).filter((slot) => !view.featured.includes(study.featured[slot]));
    return new Map(view.featured.map((one) => [one, study.featured.includes(one) ? study.featured.indexOf(one) : free.shift()]));
  });
  if (!slots.has(rule)) return { colour: "#B4B4B4", letter: "", ink: "" };
  const colour = study.colours[slots.get(rule)];
  const isPale = sum([[1, 0.3], [3, 0.6], [5, 0.1]].map(([at, share]) => share * parseInt(colour.slice(at, at + 2), 16))) > 135;
  return { colour, letter: String.fromCharCode(65 + slots.get(rule)), ink: isPale ? "#111" : "#fff" };
}

function addNamed(parent, view, rule) {
  const { colour, letter, ink } = lookOf(view, rule);
  const badge = add(parent, "span", "", "badge");
  Object.assign(badge.style, { background: colour, color: ink });
  badge.dataset.letter = letter;
  parent.append(ruleName(rule));
  parent.classList.add("named");
}

// A table as mse/report/tables.py has them. If its rows are of `rules`, their first cells get badges.
function addTable(parent, view, { title, headings, rows, note, labels, rules }) {
  const box = add(parent, "div", "", "table");
  add(box, "h3", title);
  const table = add(add(box, "div", "", "scroll"), "table");
  const top = add(add(table, "thead"), "tr");
  const kind = (place) => (place >= labels ? "" : rules && place === labels - 1 ? "words loss" : "words");
  headings.forEach((heading, place) => (add(top, "th", heading, kind(place)).scope = "col"));
  table.style.cssText = `--words: minmax(0, 2fr)${" minmax(0, 3fr)".repeat(Math.max(labels - 2, 0))}; --scores: ${headings.length - labels}`;
  const body = add(table, "tbody");
  rows.forEach((row, line) => {
    const cells = add(body, "tr");
    row.forEach((text, place) => {
      const cell = add(cells, "td", "", kind(place));
      cell.dataset.heading = headings[place];
      if (rules && place === 0) addNamed(cell, view, rules[line]);
      else if (place < labels) cell.append(text);
      else addScore(cell, ...text.split(/ (?=±)/));
      if (rules && view.marks.length && place === 1) cell.classList.add(view.standing[rules[line]] > UNKNOWN ? "pass" : "fail");
    });
  });
  add(box, "p", note, "note");
}

function addScore(cell, value, error) {
  cell.append(value);
  if (error) add(cell, "small", ` ${error}`);
}

// One tip serves the whole page. `lines` are texts, or [colour, text]. The first is its heading.
function showTip(lines, x, y) {
  const tip = emptied("tip");
  for (const line of lines) {
    const row = add(tip, "div");
    if (Array.isArray(line)) add(row, "span", "", "dot").style.background = line[0];
    row.append(Array.isArray(line) ? line[1] : line);
  }
  tip.classList.add("shown");
  const [width, height] = [tip.offsetWidth, tip.offsetHeight];
  const left = Math.max(Math.min(x + 14, document.documentElement.clientWidth - width - 6), 6);
  const top = y + 18 + height < innerHeight ? y + 18 : Math.max(y - height - 14, 6);
  Object.assign(tip.style, { left: `${left}px`, top: `${top}px` });
}

const hideTip = () => emptied("tip").classList.remove("shown");
