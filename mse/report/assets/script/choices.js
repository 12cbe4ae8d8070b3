// The "What if?" form: building it from a choice, and reading a choice back from it.
const ROLES = [["reference", "Counts"], ["test", "Robustness test"], ["out", "Left out"]];
const MOST_TICKED = 40; // rules listed at once
let chosenRules = new Set();

function addField(parent, tag, label, properties = {}) {
  const holder = add(parent, "label");
  add(holder, "span", label);
  return Object.assign(add(holder, tag), properties);
}

function addMenu(parent, label, name, options, value) {
  const menu = addField(parent, "select", label, { name });
  menu.append(...options.map(([key, text]) => new Option(text, key)));
  menu.value = value;
  return menu;
}

function buildChoices() {
  const opening = openingChoice();
  const view = new Judged(opening);
  const periods = upTo(study.periods.length).filter((period) => study.periods[period].offered);
  byId("period").replaceChildren(...periods.map((period) => new Option(view.when(period), period)));
  byId("period").value = opening.period;

  emptied("mark-list");
  const names = distinct([...study.studyMarks, ...study.marks].map(({ name }) => name));
  for (const name of names) {
    const used = study.marks.find((mark) => mark.name === name);
    addMarkRow(used ?? study.studyMarks.find((mark) => mark.name === name), Boolean(used));
  }

  const models = emptied("model-list");
  models.parentElement.hidden = study.models.length < 2;
  study.models.forEach(({ name }, model) => {
    const row = add(models, "div", "", "model");
    addMenu(row, name, "role", ROLES, opening.roles[model]);
    addField(row, "input", "Weight", { name: "weight", type: "number", min: 0, step: "any", value: opening.weights[model] }).ariaLabel = `Weight of ${name}`;
  });

  chosenRules = new Set(opening.rules);
  byId("rule-search").value = "";
  byId("rule-tools").hidden = RULES <= MOST_RULES;
  listRules();
}

function addMarkRow(mark, used) {
  const row = add(byId("mark-list"), "div", "", "mark");
  Object.assign(row.dataset, { name: mark.name, stock: JSON.stringify(mark.stock) });
  const whose = study.stocks[placeOf("stocks", mark.stock)]?.name;
  addField(row, "input", mark.name + (whose ? ` (${whose})` : ""), { name: "used", type: "checkbox", checked: used });
  const held = (items) => items.filter((item) => item.held);
  addMenu(row, "Metric", "metric", held(study.metrics).map(({ label, title }) => [label, title]), mark.metric);
  addMenu(row, "Period", "period", held(study.periods).map(({ label, word }) => [label, word]), mark.period);
  const { unit } = study.metrics[placeOf("metrics", mark.metric)];
  for (const [name, label] of [["at_least", "At least"], ["at_most", "At most"]]) {
    const value = mark[name] === null ? "" : unit === "share" ? Number((100 * mark[name]).toPrecision(15)) : mark[name];
    const input = addField(row, "input", label, { name, type: "number", step: "any", value });
    // A bound that is left alone stays as it was set, to the last bit.
    Object.assign(input.dataset, { words: label, opening: input.value, exact: mark[name] ?? "", unit });
  }
  return row;
}

function addNewMark(view) {
  const taken = all("#mark-list .mark").map((row) => row.dataset.name);
  const name = upTo(taken.length + 1).map((i) => `added ${i + 1}`).find((one) => !taken.includes(one));
  const [metric, period] = [study.metrics[view.benefit].label, study.periods[view.period].label];
  addMarkRow({ name, metric, period, stock: null, at_least: 0, at_most: null }, true).querySelector("select").focus();
}

const matchingRules = () => upTo(RULES).filter((rule) => isNamed(rule, byId("rule-search").value.trim().toLowerCase()));

function listRules() {
  const [list, matching] = [emptied("rule-list"), matchingRules()];
  // In a long list, the few that are ticked and those in the summary come first.
  const rank = (rule) => 2 * !chosenRules.has(rule) + !study.featured.includes(rule);
  for (const rule of (matching.length > MOST_TICKED ? sortedBy(matching, rank) : matching).slice(0, MOST_TICKED)) {
    const box = addField(list, "input", ruleName(rule), { type: "checkbox", value: rule, checked: chosenRules.has(rule) });
    box.oninput = () => chosenRules[box.checked ? "add" : "delete"](rule);
  }
  if (matching.length > MOST_TICKED) add(list, "p", `${whole(matching.length - MOST_TICKED)} more match. Type part of a name to find them.`, "note");
}

// The choice in the form, and the first thing that is wrong with it.
function readChoices() {
  const problems = [];
  const field = (row, name) => row.querySelector(`[name=${name}]`);
  const models = all("#model-list .model");
  const roles = models.map((row) => field(row, "role").value);
  const weights = models.map((row, model) => {
    const input = Object.assign(field(row, "weight"), { disabled: roles[model] !== "reference" });
    if (!input.disabled && !(input.valueAsNumber >= 0)) problems.push(`Give ${modelName(model)} a weight of zero or more.`);
    return input.valueAsNumber;
  });
  const marks = all("#mark-list .mark").flatMap((row) => {
    const [{ name }, used, about] = [row.dataset, field(row, "used").checked, study.metrics[placeOf("metrics", field(row, "metric").value)]];
    for (const input of all("select, [type=number]", row)) input.disabled = !used;
    const inputs = [field(row, "at_least"), field(row, "at_most")];
    const [at_least, at_most] = inputs.map((input) => readBound(input, about.unit));
    if (!used) return [];
    if (inputs.some((input) => input.validity.badInput)) problems.push(`The pass mark “${name}” needs a number.`);
    else if (at_least === null && at_most === null) problems.push(`Give the pass mark “${name}” a least or a greatest value, or untick it.`);
    else if (at_least !== null && at_most !== null && at_least > at_most) problems.push(`No rule can meet “${name}”, whose least value is above its greatest.`);
    else if (about.fraction && inputs.some((input) => input.value !== input.dataset.opening && input.valueAsNumber > 100)) problems.push(`“${name}” cannot be above 100%.`);
    return [{ name, metric: about.label, period: field(row, "period").value, stock: JSON.parse(row.dataset.stock), at_least, at_most }];
  });
  const rules = upTo(RULES).filter((rule) => chosenRules.has(rule));
  byId("rule-count").textContent = `${whole(rules.length)} of ${whole(RULES)}`;
  const weighted = upTo(roles.length).filter((model) => roles[model] === "reference" && weights[model] > 0);
  if (!rules.length) problems.push("Tick at least one rule.");
  else if (!weighted.length) problems.push("At least one operating model must count, with a weight above zero.");
  else if (!weighted.some((model) => rules.some((rule) => replicatesOf(model, rule)))) problems.push("None of these rules was run in a model that counts.");
  return { choice: { rules, roles, weights, period: Number(byId("period").value), marks }, problem: problems[0] };
}

// Shares are typed as percentages.
function readBound(input, unit) {
  const { words, opening, exact } = input.dataset;
  input.previousSibling.textContent = titled(words, unit === "share" ? "%" : unit === "ratio" ? "" : unit);
  if (input.value === "") return null;
  if (input.value === opening && unit === input.dataset.unit) return Number(exact);
  return unit === "share" ? Number((input.valueAsNumber / 100).toPrecision(15)) : input.valueAsNumber;
}
