// The study, as mse/report/live/ packed it. Rules, models, stocks, periods and metrics go by their places.
const study = JSON.parse(document.getElementById("data").textContent);
const RULES = study.rules.labels.length;
const ABSENT = -1; // in place of an error, where the results have no such row
const ruleName = (rule) => study.rules.names[rule];
const modelName = (model) => study.models[model].name;
const placeOf = (kind, label) => study[kind].findIndex((item) => item.label === label);
const replicatesOf = (model, rule) => unpack(study.replicates)[model * RULES + rule];

// An array is decoded when it is first used.
function unpack(packed) {
  const bytes = (text) => {
    const letters = atob(text);
    const found = new Uint8Array(letters.length);
    for (let i = 0; i < letters.length; i++) found[i] = letters.charCodeAt(i);
    return found.buffer;
  };
  if (!packed.array) {
    const values = new Float64Array(bytes(packed.values));
    const codes = packed.codes && new Uint16Array(bytes(packed.codes));
    packed.array = codes ? new Float64Array(codes.length).map((_, i) => values[codes[i]]) : values;
    packed.values = packed.codes = null;
  }
  return packed.array;
}

// One metric's scores by model and rule. What the results lack is NaN.
function scoresOf(stock, period, metric) {
  const packed = study.scores[[stock, period, metric]];
  if (!packed) return { has: () => false, value: () => NaN, error: () => NaN };
  const [values, errors] = [unpack(packed.values), unpack(packed.errors)];
  const has = (model, rule) => errors[model * RULES + rule] !== ABSENT;
  return {
    has,
    value: (model, rule) => values[model * RULES + rule],
    error: (model, rule) => (has(model, rule) ? errors[model * RULES + rule] : NaN),
  };
}

// The error of the gap between two rules in one model, if they are paired there.
function pairedError(stock, period, metric, model, one, other) {
  const packed = study.pairs[[stock, period, metric]];
  if (!packed) return undefined;
  const [low, high] = [Math.min(one, other), Math.max(one, other)];
  const error = unpack(packed)[(model * RULES * (RULES - 1)) / 2 + (high * (high - 1)) / 2 + low];
  return error === ABSENT ? undefined : error;
}

// What the report was made with. A model's role is "reference", "test" or "out".
function openingChoice() {
  const given = study.models.filter((model) => !model.test).map((model) => model.weight);
  return {
    rules: upTo(RULES),
    roles: study.models.map((model) => (model.test ? "test" : "reference")),
    weights: study.models.map((model) => (model.test ? most(given) : model.weight)),
    period: study.period,
    marks: study.marks,
  };
}
