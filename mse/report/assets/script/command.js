// A reader's choices in words, and as the `mse report` command that gives the same numbers.
const MARK_KEYS = ["metric", "period", "stock", "at_least", "at_most"];
const same = (a, b) => JSON.stringify(a) === JSON.stringify(b);
const definitionOf = (mark) => Object.fromEntries(MARK_KEYS.map((key) => [key, mark[key]]));
const namedDefinitions = (marks) => marks.map((mark) => [mark.name, definitionOf(mark)]);
const weightsOf = (choice) => choice.weights.filter((_, model) => choice.roles[model] === "reference");

// What differs from the report's own choices.
function changesIn(choice) {
  const opening = openingChoice();
  return Object.entries({
    rules: choice.rules.length < RULES,
    models: !same(choice.roles, opening.roles),
    weights: !same(weightsOf(choice), weightsOf({ ...choice, weights: opening.weights })),
    period: choice.period !== opening.period,
    "pass marks": !same(namedDefinitions(choice.marks), namedDefinitions(opening.marks)),
  }).filter(([, changed]) => changed).map(([what]) => what);
}

function commandFor(view) {
  const { choice } = view;
  const [changes, stated] = [changesIn(choice), study.command.stated];
  const rules = (places) => places.map((rule) => study.rules.labels[rule]);
  const models = (places) => places.map((model) => study.models[model].label);
  const named = [study.fixedRules.filter((rule) => view.rules.includes(rule)), study.fixedModels.filter((model) => view.models.includes(model))];
  const regrouped = view.models.some((model) => (choice.roles[model] === "test") !== study.models[model].test);
  const settings = [
    ["only_rules", changes.includes("rules") || stated.includes("only_rules"), rules(view.rules)],
    ["only_models", choice.roles.includes("out") || stated.includes("only_models"), models(view.models)],
    ["robustness_tests", regrouped || stated.includes("robustness_tests"), models(view.tests)],
    ["weights", regrouped || changes.includes("weights") || stated.includes("weights"), new Map(view.reference.map((model) => [study.models[model].label, choice.weights[model]]))],
    ["periods", changes.includes("period") || stated.includes("periods"), [study.periods[view.period].label]],
    ["pass_marks", markChanges(choice).size > 0, markChanges(choice)],
    ["rules", named[0].length > 0, rules(named[0])],
    ["models", named[1].length > 0, models(named[1])],
  ];
  const words = settings.filter(([, needed]) => needed).map(([key, , value]) => shellWord(`${key}=${asYaml(value)}`));
  return [study.command.start, ...words].join(" ");
}

// What `pass_marks` must lay over the study's own. Null drops one.
function markChanges(choice) {
  const [wanted, given] = [new Map(namedDefinitions(choice.marks)), new Map(namedDefinitions(study.studyMarks))];
  const changes = new Map([...given.keys()].filter((name) => !wanted.has(name)).map((name) => [name, null]));
  for (const [name, mark] of wanted) {
    const differing = MARK_KEYS.filter((key) => mark[key] !== (given.get(name)?.[key] ?? null));
    if (differing.length) changes.set(name, new Map(differing.map((key) => [key, mark[key]])));
  }
  return changes;
}

function asYaml(value) {
  if (Array.isArray(value)) return `[${value.map(asYaml).join(",")}]`;
  if (value instanceof Map) return `{${[...value].map(([key, item]) => `${asYaml(key)}: ${asYaml(item)}`).join(", ")}}`;
  // YAML reads 1e-7 as text, and 1.0e-7 as a number.
  if (typeof value === "number") return String(value).replace(/^(-?\d+)e/, "$1.0e");
  const isPlain = /^[a-z]\w*$/i.test(value) && !/^(y|n|yes|no|on|off|true|false|null)$/i.test(value);
  return isPlain ? value : JSON.stringify(value);
}

const shellWord = (word) => (/^[\w=./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'"'"'`)}'`);
