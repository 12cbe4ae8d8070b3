// The summary in words and tables, exactly as mse/report/verdict.py gives it.
const FEW_REPLICATES = 30;
const MOST_SACRIFICES = 3;
const MOST_LISTED_MODELS = 12;
const LONGEST_LIST = 100; // letters in the names of a sentence
const withinNoise = (place) => place === NEARLY_PASSES || place === NARROWLY_PASSES;
const allOf = (count) => (count === 2 ? "both" : `all ${whole(count)}`);
const modelsInWords = (view) => (view.tests.length ? "reference models" : "operating models");

function verdictOf(view) {
  return {
    question: question(view),
    headline: headline(view),
    marks: view.marks.map((mark) => markInWords(view, mark)),
    tables: view.stocks.map((stock) => verdictTable(view, stock)),
    byModel: view.models.length > 1 && view.marks.length ? [failuresByModel(view)] : [],
    trust: [chance(view), reach(view)],
  };
}

function question(view) {
  const stocks = listing(view.stocks.map((stock) => study.stocks[stock].name), 3);
  if (view.rules.length === 1) return `Should this harvest rule set the catch of ${stocks}?`;
  return `Which of these ${whole(view.rules.length)} harvest rules should set the catch of ${stocks}?`;
}

function headline(view) {
  if (!view.marks.length) return "No pass marks are set, so no rule passes or fails.";
  const [passing, total] = [view.rules.filter(view.passes), view.rules.length];
  let what = view.marks.length > 1 ? "the pass marks" : "the pass mark";
  if (view.reference.length > 1) what += ` in ${allOf(view.reference.length)} ${modelsInWords(view)}`;
  else if (view.tests.length) what += " in the reference model";
  if (!passing.length) {
    const fewest = least(view.rules.map((rule) => view.misses[rule]));
    const nearest = sortedBy(view.rules.filter((rule) => view.misses[rule] === fewest), (rule) => !view.featured.includes(rule));
    const closer = ` ${some(nearest, 2)} ${nearest.length === 1 ? "comes" : "come"} closest.`;
    return `No rule meets ${what}.${nearest.length < total ? closer : ""}`;
  }
  const names = passing.map(ruleName);
  let text = `The rule meets ${what}.`;
  if (total > 1) {
    const many = names.length < total ? `${whole(names.length)} of ${whole(total)}` : capitalised(allOf(total));
    text = `${many} rules ${names.length > 1 ? "meet" : "meets"} ${what}`;
    text += namesThatFit(names, MOST_RULES) === names.length ? `: ${listed(names, MOST_RULES)}.` : ".";
  }
  const [stock, { sign, title }] = [view.stocks[0], study.metrics[view.benefit]];
  const means = view.pooled(stock, view.benefit).values;
  const [best, second] = bestFirst(passing, means, sign);
  if (second !== undefined && view.stocks.length === 1 && sign) {
    const clear = Math.abs(means[best] - means[second]) > view.noise(stock, view.benefit, second, best);
    text += ` Of these, ${ruleName(best)} scores best on “${title}” (${view.when()})`;
    text += clear ? "." : ", though its lead may be down to chance.";
  }
  const narrow = passing.filter((rule) => view.standing[rule] === NARROWLY_PASSES).length;
  const which = passing.length > 1 ? `${narrow < passing.length ? whole(narrow) : "any"} of the passes` : "that";
  return narrow ? `${text} More simulated futures could overturn ${which}.` : text;
}

// Those that have a score. Single precision ties scores that differ only in how they were summed.
function bestFirst(rules, means, sign) {
  return sortedBy(rules.filter((rule) => !Number.isNaN(means[rule])), (rule) => -Math.fround(sign * means[rule]));
}

function chance(view) {
  const counts = view.models.flatMap((model) => view.rules.map((rule) => replicatesOf(model, rule))).filter(Boolean);
  const futures = (least(counts) < most(counts) ? `${whole(least(counts))} to ` : "") + counted(most(counts), "simulated future");
  let text = `Each rule was tried on ${futures}${view.models.length > 1 ? " in each model" : ""}.`;
  if (view.marks.length) {
    const close = view.rules.filter((rule) => withinNoise(view.standing[rule]));
    if (close.length) text += ` More could change the verdict on ${some(close, 3)}.`;
    else if (least(counts) >= FEW_REPLICATES && view.rules.every((rule) => view.standing[rule] !== UNKNOWN)) text += " That is enough to settle which rules pass.";
  }
  return text + (least(counts) < FEW_REPLICATES ? " With so few, every score is rough." : "");
}

function reach(view) {
  let text =
    view.reference.length === 1
      ? `The verdict rests on one operating model: ${modelName(view.reference[0])}. If the real stock behaves otherwise, so may the rules.`
      : `The verdict covers ${whole(view.reference.length)} ${modelsInWords(view)}, and no others.`;
  if (!view.marks.length) return text;
  const meets = (model, rule) => view.standingIn([model], rule) > UNKNOWN;
  const split = view.rules.filter((rule) => !view.passes(rule) && view.reference.some((model) => meets(model, rule)));
  const weak = view.rules.filter((rule) => view.passes(rule) && view.tests.some((model) => view.missesAny(model, rule)));
  if (split.length) text += ` ${some(split, 3)} ${split.length > 1 ? "pass" : "passes"} in only some of them.`;
  if (weak.length) text += ` ${some(weak, 3)} ${weak.length > 1 ? "pass, but miss" : "passes, but misses"} a mark in a robustness test.`;
  return text;
}

// Names with commas of their own are put in quotes.
function listed(names, room) {
  const quoted = names.length > 1 && names.slice(0, room).some((name) => name.includes(", "));
  return listing(quoted ? names.map((name) => `“${name}”`) : names, room);
}

function namesThatFit(names, room) {
  let letters = 0;
  return names.slice(0, room).filter((name) => (letters += [...name].length) <= LONGEST_LIST).length;
}

// The first few of these rules by name, or their number if they are many.
function some(rules, room) {
  if (rules.length > MOST_RULES) return counted(rules.length, "rule");
  const names = rules.map(ruleName);
  return listed(names, Math.max(namesThatFit(names, room + (names.length === room + 1)), 1));
}

function markInWords(view, mark) {
  const { title, unit } = study.metrics[mark.metric];
  const bounds = ["at_least", "at_most"].filter((key) => mark[key] !== null).map((key) => `${key.replace("_", " ")} ${formatBound(mark[key], unit)}`);
  const whose = mark.stock === null ? "" : ` of ${study.stocks[mark.stock].name}`;
  return `“${mark.name}”: ${title}${whose} must be ${bounds.join(" and ")} (${view.when(mark.period)}).`;
}

function verdictTable(view, stock) {
  const present = view.featured.filter((rule) => view.holders(stock).some((model) => replicatesOf(model, rule)));
  const means = (metric) => view.pooled(stock, metric).values;
  const byBenefit = sortedBy(present, (rule) => -Math.fround(study.metrics[view.benefit].sign * means(view.benefit)[rule]));
  const rules = sortedBy(byBenefit, (rule) => view.misses[rule]);
  const predator = study.predatorMetrics.find((metric) => view.metrics.includes(metric) && present.some((rule) => !Number.isNaN(means(metric)[rule])));
  const shown = distinct([view.benefit, view.cost, predator]).filter((metric) => metric !== undefined);
  const ifJudged = (words) => (view.marks.length ? [words()] : []);
  const words = ["Rule", ...ifJudged(() => "Pass marks"), "What it gives up"];
  let note = "What a rule gives up is measured from the best rule here on each count, and leaves out gaps within noise.";
  if (view.reference.length > 1) note += ` Scores are weighted means over the ${modelsInWords(view)}.`;
  if (view.featured.length < view.rules.length) note += ` These are ${rules.length} of ${whole(view.rules.length)} rules.`;
  return {
    title: `${study.stocks[stock].name} (${view.when()})`,
    headings: [...words, ...shown.map((metric) => study.metrics[metric].heading)],
    rows: rules.map((rule) => [
      ruleName(rule),
      ...ifJudged(() => outcome(view, rule) || study.standings[view.standing[rule]]),
      givesUp(view, stock, rule, present),
      ...shown.map((metric) => formatWithError(means(metric)[rule], view.pooled(stock, metric).errors[rule], study.metrics[metric].unit)),
    ]),
    note,
    labels: words.length,
    rules,
  };
}

function failuresByModel(view) {
  const failing = new Map(view.models.map((model) => [model, view.rules.filter((rule) => view.missesAny(model, rule))]));
  const rows = sortedBy(view.models, (model) => -failing.get(model).length).slice(0, MOST_LISTED_MODELS).map((model) => {
    const run = view.rules.filter((rule) => replicatesOf(model, rule)).length;
    const passed = run - failing.get(model).length;
    return [
      modelName(model) + (view.tests.includes(model) ? " (robustness test)" : ""),
      passed ? some(failing.get(model), MOST_RULES) || "None" : "All",
      `${whole(passed)} of ${whole(run)}`,
    ];
  });
  const more = view.models.length - rows.length;
  const note = "The hardest come first." + (more ? ` ${whole(more)} more are not listed.` : "");
  return { title: "Where the rules fail", headings: ["Operating model", "Rules that do not pass", "Rules that pass"], rows, note, labels: 2 };
}

// Why a rule does not pass, or nothing if it does.
function outcome(view, rule) {
  const parts = [];
  for (const [verb, places] of [["Fails", [FAILS, NEARLY_PASSES]], ["Not scored on", [UNKNOWN]]]) {
    for (const mark of view.marks) {
      const models = view.reference.filter((model) => places.includes(mark.place(model, rule)));
      if (!models.length) continue;
      let text = `${verb} “${mark.name}”` + (view.reference.length > 1 ? ` in ${where(view, models)}` : "");
      if (verb === "Fails") {
        const values = models.map((model) => mark.value(model, rule));
        const ends = distinct([least(values), most(values)].map((value) => formatValue(value, study.metrics[mark.metric].unit)));
        text += ` (${ends.join(" to ")}${models.some((model) => mark.place(model, rule) === FAILS) ? "" : ", within noise"})`;
      }
      parts.push(text);
    }
  }
  const absent = view.reference.filter((model) => !replicatesOf(model, rule));
  if (absent.length) parts.push(`Not run in ${where(view, absent)}`);
  return parts.join(". ");
}

function where(view, models) {
  if (models.length === 1) return modelName(models[0]);
  return models.length === view.reference.length ? "every model" : `${whole(models.length)} of ${whole(view.reference.length)} models`;
}

function givesUp(view, stock, rule, rivals) {
  const scored = view.metrics.filter((metric) => !Number.isNaN(view.pooled(stock, metric).values[rule]));
  if (!scored.length) return "n/a";
  const losses = [];
  for (const metric of scored) {
    const [{ sign, unit, title }, means] = [study.metrics[metric], view.pooled(stock, metric).values];
    const [best] = bestFirst(rivals, means, sign);
    const [gap, top] = [sign * (means[best] - means[rule]), means[best]];
    if (!(gap > ROUNDING * Math.max(Math.abs(top), 1)) || gap <= view.noise(stock, metric, rule, best)) continue;
    const size = Math.fround(unit === "share" ? gap : gap / (Math.abs(top) || gap));
    const predator = metric === study.predatorMetrics[0] && size >= Math.fround(0.01);
    losses.push({ text: `${title} ${formatGap(means[rule], top, unit)}`, size, rank: 2 * (metric !== view.benefit) + !predator });
  }
  const ordered = sortedBy(sortedBy(losses, (loss) => -loss.size), (loss) => loss.rank);
  return ordered.slice(0, MOST_SACRIFICES).map((loss) => loss.text).join("; ") || "Nothing clear";
}
