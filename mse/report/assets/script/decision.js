// The decision table: every rule's scores, in one model or over them all.
const PAGE = 20;
const collator = new Intl.Collator("en", { numeric: true });
const decision = { sorting: null, shown: PAGE }; // without a sorting, passing rules come first
const SUMMARIES = {
  mean: ["Weighted mean of the models", (view, stock, metric) => view.pooled(stock, metric)],
  worst: ["Worst case of the models", (view, stock, metric) => view.extremes(stock, metric)],
  regret: ["Largest regret of the models", (view, stock, metric) => ({ values: view.extremes(stock, metric).regrets, errors: [], sign: -1 })],
};

function showDecision(view) {
  const summaries = view.models.length > 1 ? Object.entries(SUMMARIES).map(([key, [name]]) => [key, name]) : [];
  const scope = offer(byId("model"), [...summaries, ...view.models.map((model) => [model, modelName(model)])]);
  const model = scope in SUMMARIES ? null : Number(scope);
  const standing = (rule) => (model === null ? view.standing[rule] : view.standingIn([model], rule));
  const columns = decisionColumns(view, scope, model);
  const headings = [
    { title: "Rule", key: ruleName, first: 1, words: true },
    ...(view.marks.length ? [{ title: "Pass marks", key: standing, first: -1, words: true }] : []),
    { title: "Unbeaten", key: (rule) => Number(view.unbeaten(rule)), first: -1, words: true },
    ...columns.map((column) => ({ ...column, key: (rule) => column.values[rule], first: -column.sign || 1 })),
  ];
  byId("passing").parentElement.hidden = !view.marks.length;
  byId("model").parentElement.hidden = view.models.length < 2;

  const wanted = byId("rule").value.trim().toLowerCase();
  let rules = view.rules.filter(
    (rule) =>
      (model === null || replicatesOf(model, rule)) &&
      isNamed(rule, wanted) &&
      (!byId("passing").checked || !view.marks.length || standing(rule) > UNKNOWN) &&
      (!byId("unbeaten").checked || view.unbeaten(rule)),
  );
  const sorted = headings.find((heading) => heading.title === decision.sorting?.title);
  const lead = sorted ?? headings.find((heading) => !heading.words) ?? headings[0];
  const direction = sorted ? decision.sorting.direction : lead.first;
  if (lead === headings[0]) rules.sort((a, b) => direction * collator.compare(ruleName(a), ruleName(b)));
  else rules = sortedBy(rules, (rule) => direction * Math.fround(lead.key(rule)));
  if (!sorted) rules = sortedBy(rules, (rule) => standing(rule) <= UNKNOWN);

  showDecisionHeadings(view, headings, sorted);
  const body = byId("scores").tBodies[0];
  body.replaceChildren();
  for (const rule of rules.slice(0, decision.shown)) {
    const line = add(body, "tr");
    addNamed(add(line, "td", "", "words"), view, rule);
    if (view.marks.length) add(line, "td", study.standings[standing(rule)], standing(rule) > UNKNOWN ? "words pass" : "words fail");
    add(line, "td", view.unbeaten(rule) ? "Yes" : "No", "words");
    for (const { values, errors, unit, shade } of columns) {
      const cell = add(line, "td");
      addScore(cell, formatValue(values[rule], unit), formatError(errors[rule], unit));
      cell.style.background = shade(values[rule]);
    }
  }
  byId("scope").textContent = `${byId("model").selectedOptions[0].text} (${view.when()})`;
  byId("count").textContent = `Showing ${whole(Math.min(decision.shown, rules.length))} of ${counted(rules.length, "rule")}.`;
  byId("more").hidden = rules.length <= decision.shown;
  byId("compared").textContent = view.metrics.map((metric) => study.metrics[metric]).filter(({ sign }) => sign).map(({ title }) => title).join("; ");
}

const isNamed = (rule, part) => ruleName(rule).toLowerCase().includes(part) || study.rules.labels[rule].toLowerCase().includes(part);

function decisionColumns(view, scope, model) {
  const models = model === null ? view.models : [model];
  const managed = distinct(models.map((one) => study.models[one].stock));
  const everything = byId("everything").checked;
  const stocks = everything ? distinct([...managed, ...models.flatMap((one) => study.models[one].stocks)]) : managed;
  const metrics = everything ? distinct([...view.metrics, ...upTo(study.metrics.length)]) : view.metrics;
  const inModel = (_, stock, metric) => {
    const scores = scoresOf(stock, view.period, metric);
    return { values: upTo(RULES).map((rule) => scores.value(model, rule)), errors: upTo(RULES).map((rule) => scores.error(model, rule)) };
  };
  const columns = stocks.flatMap((stock) =>
    metrics.map((metric) => {
      const about = study.metrics[metric];
      const column = { ...about, ...(SUMMARIES[scope]?.[1] ?? inModel)(view, stock, metric) };
      const whose = managed.length > 1 || stock !== managed[0] ? `${study.stocks[stock].species}: ` : "";
      const paired = (one, other) => (scope === "mean" ? view.noise(stock, metric, one, other) : CLEAR * pairedError(stock, view.period, metric, model, one, other));
      return { ...column, title: whose + about.heading, shade: shading(view, column, scope === "mean" || model !== null ? paired : () => NaN) };
    }),
  );
  return columns.filter(({ values }) => view.rules.some((rule) => !Number.isNaN(values[rule])));
}

// Blue at the better end of a column and orange at the worse, unless its spread is within noise.
function shading(view, { values, errors, sign }, pairedNoise) {
  const scores = view.rules.map((rule) => values[rule]);
  const [low, high] = [least(scores), most(scores)];
  // Rules meet the same futures, so a gap may be clear although each score is not.
  const ends = [low, high].map((score) => view.rules[scores.indexOf(score)]);
  const noise = least([CLEAR * (most(view.rules.map((rule) => errors[rule] ?? NaN)) || 0), high > low ? pairedNoise(...ends) : NaN]);
  return (value) => {
    if (!sign || !Number.isFinite(value) || !(high - low > Math.max(noise, 1e-6 * Math.abs(high)))) return "";
    const merit = sign * ((2 * (value - low)) / (high - low) - 1);
    return `rgba(${merit > 0 ? "0, 114, 178" : "230, 130, 0"}, ${0.3 * Math.abs(merit)})`;
  };
}

function showDecisionHeadings(view, headings, sorted) {
  const head = byId("scores").tHead;
  head.replaceChildren();
  const top = add(head, "tr");
  headings.forEach((heading, place) => {
    const cell = Object.assign(add(top, "th", "", heading.words ? "words" : ""), { scope: "col", title: heading.about ?? "" });
    add(cell, "button", heading.title);
    if (heading === sorted) cell.setAttribute("aria-sort", decision.sorting.direction > 0 ? "ascending" : "descending");
    cell.onclick = () => {
      decision.sorting = { title: heading.title, direction: heading === sorted ? -decision.sorting.direction : heading.first };
      showDecision(view);
      all("button", head)[place].focus({ preventScroll: true });
    };
  });
}
