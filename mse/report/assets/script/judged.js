// The study under one choice of rules, models, weights, period and pass marks.
// It works out what mse/report/view.py and mse/results/comparison.py do for `mse report`.
const CLEAR = 2;
const ROUNDING = 1e-9;
const [FAILS, NEARLY_PASSES, UNKNOWN, NARROWLY_PASSES, PASSES] = upTo(5); // places in study.standings
const NOT_JUDGED = -1;
const MOST_RULES = study.colours.length;

class Judged {
  constructor(choice) {
    this.choice = choice;
    this.period = choice.period;
    this.known = new Map();
    const kept = upTo(study.models.length).filter((model) => choice.roles[model] !== "out");
    this.models = kept.filter((model) => choice.rules.some((rule) => replicatesOf(model, rule)));
    this.rules = choice.rules.filter((rule) => kept.some((model) => replicatesOf(model, rule)));
    this.reference = this.models.filter((model) => choice.roles[model] === "reference");
    this.tests = this.models.filter((model) => choice.roles[model] === "test");
    this.weighted = this.reference.filter((model) => choice.weights[model] > 0);
    this.stocks = distinct(this.weighted.map((model) => study.models[model].stock));
    this.marks = choice.marks.map((mark) => this.judge(mark));
    this.chooseMetrics();
    this.misses = new Int32Array(RULES);
    this.standing = new Int8Array(RULES);
    for (const rule of this.rules) {
      for (const model of this.reference) {
        if (!replicatesOf(model, rule)) this.misses[rule] += Math.max(this.marks.length, 1);
        else for (const mark of this.marks) this.misses[rule] += this.missed(mark, model, rule);
      }
      const worst = this.standingIn(this.reference, rule);
      this.standing[rule] = this.passes(rule) || worst < UNKNOWN ? worst : UNKNOWN;
    }
  }

  once(key, work) {
    if (!this.known.has(key)) this.known.set(key, work());
    return this.known.get(key);
  }

  chooseMetrics() {
    const marked = this.marks.map((mark) => mark.metric).filter((metric) => metric >= 0);
    const predators = study.predatorMetrics.slice(0, study.mostPredators);
    this.metrics = study.fixedMetrics ?? distinct([...study.usualMetrics, ...marked, ...predators]);
    const named = (label, among) => among.find((metric) => study.metrics[metric].label === label);
    const higher = this.metrics.find((metric) => study.metrics[metric].sign > 0);
    this.benefit = named("yield", this.metrics) ?? higher ?? this.metrics[0];
    const others = this.metrics.filter((metric) => metric !== this.benefit);
    this.cost = named("risk", others) ?? others[0];
  }

  // A mark, with each rule's standing against it in each model.
  judge(mark) {
    const [metric, period] = [placeOf("metrics", mark.metric), placeOf("periods", mark.period)];
    const stock = mark.stock === null ? null : placeOf("stocks", mark.stock);
    const about = study.metrics[metric] ?? {};
    const bounds = [[mark.at_least, 1], [mark.at_most, -1]].filter(([bound]) => bound !== null);
    const scores = study.models.map((model) => scoresOf(stock ?? model.stock, period, metric));
    const places = new Int8Array(study.models.length * RULES).fill(NOT_JUDGED);
    // A mark for a predator does not apply in a model without that predator.
    const holders = stock === null ? [] : this.holders(stock);
    for (const model of holders.length ? holders : this.models) {
      for (const rule of this.rules) {
        const replicates = replicatesOf(model, rule);
        if (!replicates) continue;
        const [value, own] = [scores[model].value(model, rule), scores[model].error(model, rule)];
        let [passed, clearPass, clearFail] = [true, true, false];
        for (const [bound, sign] of bounds) {
          // No failure in ten replicates has an error of zero, and shows nothing about 5%.
          const binomial = about.unit === "share" && bound >= 0 && bound <= 1 && !(own > 0 && about.across !== "worst_year");
          const error = binomial ? Math.sqrt((bound * (1 - bound)) / replicates) : own;
          const margin = sign * (value - bound) + ROUNDING * Math.abs(bound);
          passed &&= margin >= 0;
          clearPass &&= margin >= CLEAR * error;
          clearFail ||= margin < -CLEAR * error;
        }
        const clear = (clearPass || clearFail) && !Number.isNaN(own);
        const place = passed ? (clear ? PASSES : NARROWLY_PASSES) : clear ? FAILS : NEARLY_PASSES;
        places[model * RULES + rule] = Number.isNaN(value) ? UNKNOWN : place;
      }
    }
    return {
      ...mark,
      metric,
      period,
      stock,
      place: (model, rule) => places[model * RULES + rule],
      value: (model, rule) => scores[model].value(model, rule),
    };
  }

  holders = (stock) => this.models.filter((model) => study.models[model].stocks.includes(stock));
  passes = (rule) => this.misses[rule] === 0;
  missed = (mark, model, rule) => mark.place(model, rule) !== NOT_JUDGED && mark.place(model, rule) <= UNKNOWN;
  missesAny = (model, rule) => this.marks.some((mark) => this.missed(mark, model, rule));

  standingIn(models, rule) {
    let worst = Infinity;
    for (const mark of this.marks) {
      for (const model of models) {
        if (mark.place(model, rule) !== NOT_JUDGED) worst = Math.min(worst, mark.place(model, rule));
      }
    }
    return worst === Infinity ? UNKNOWN : worst;
  }

  // A period in words, with its years where the models agree on them.
  when(period = this.period) {
    const words = distinct(this.models.map((model) => study.periods[period].when[model]).filter(Boolean));
    return words.length === 1 ? words[0] : study.periods[period].word;
  }

  // The models that score a metric, and those among them that are pooled, with their shares.
  scoring(stock, metric) {
    const scores = scoresOf(stock, this.period, metric);
    const models = this.models.filter((model) => this.rules.some((rule) => scores.has(model, rule)));
    return { scores, models, shares: this.shares(models) };
  }

  shares(models) {
    const counted = models.filter((model) => this.weighted.includes(model));
    const total = sum(counted.map((model) => this.choice.weights[model]));
    return counted.map((model) => [model, this.choice.weights[model] / total]);
  }

  // Weighted means by rule. Models share their futures, so their errors may add in full.
  pooled(stock, metric) {
    return this.once(`pooled ${stock} ${metric}`, () => {
      const { scores, shares } = this.scoring(stock, metric);
      const mean = (score) => {
        const means = new Float64Array(RULES).fill(shares.length ? 0 : NaN);
        for (const [model, share] of shares) for (const rule of this.rules) means[rule] += share * score(model, rule);
        return means;
      };
      return { values: mean(scores.value), errors: mean(scores.error) };
    });
  }

  // Each rule's worst score in any model, and the furthest that it falls behind a model's best.
  extremes(stock, metric) {
    return this.once(`extremes ${stock} ${metric}`, () => {
      const [{ scores, models }, sign] = [this.scoring(stock, metric), study.metrics[metric].sign];
      const [values, errors, regrets] = upTo(3).map(() => new Float64Array(RULES).fill(NaN));
      const merit = (model, rule) => sign * scores.value(model, rule);
      const best = models.map((model) => most(this.rules.map((rule) => merit(model, rule))));
      for (const rule of sign && models.length ? this.rules : []) {
        if (models.some((model) => Number.isNaN(merit(model, rule)))) continue;
        const worst = models.reduce((a, b) => (merit(b, rule) < merit(a, rule) ? b : a));
        [values[rule], errors[rule]] = [scores.value(worst, rule), scores.error(worst, rule)];
        regrets[rule] = most(models.map((model, place) => best[place] - merit(model, rule)));
      }
      return { values, errors, regrets };
    });
  }

  // The largest gap between two rules' weighted means that is put down to noise.
  noise(stock, metric, one, other) {
    const errorIn = (model) => pairedError(stock, this.period, metric, model, one, other);
    const shares = this.shares(this.weighted.filter((model) => errorIn(model) !== undefined));
    const { errors } = this.pooled(stock, metric);
    const error = shares.length ? sum(shares.map(([model, share]) => share * errorIn(model))) : Math.hypot(errors[one], errors[other]);
    return CLEAR * error * (1 + ROUNDING);
  }

  // Whether no other rule is as good on every leading metric, stock and model, and better on one.
  unbeaten(rule) {
    const merits = this.once("merits", () => {
      const columns = upTo(study.stocks.length).flatMap((stock) =>
        this.metrics.filter((metric) => study.metrics[metric].sign).flatMap((metric) => {
          const { scores, models } = this.scoring(stock, metric);
          return models.map((model) => (one) => study.metrics[metric].sign * scores.value(model, one));
        }),
      );
      return new Map(this.rules.map((one) => [one, Float64Array.from(columns.map((merit) => merit(one)))]));
    });
    const rivals = this.once("rivals", () => [...merits.values()]);
    const mine = merits.get(rule);
    return this.once(`unbeaten ${rule}`, () => !rivals.some((rival) => beats(rival, mine)));
  }

  // The rules that get a colour.
  get featured() {
    return this.once("featured", () => {
      const named = study.fixedRules.filter((rule) => this.rules.includes(rule));
      return named.length ? named : this.rules.length <= MOST_RULES ? this.rules : this.shortlist();
    });
  }

  // Half from the frontier, led by the best that passes, and half with time series.
  shortlist() {
    const axes = [this.benefit, this.cost ?? this.benefit];
    const means = axes.map((metric) => this.pooled(this.stocks[0], metric).values);
    const merit = (rule) => axes.map((metric, i) => Math.fround((study.metrics[metric].sign || 1) * means[i][rule]));
    const ranked = sortedBy(this.rules, (rule) => -merit(rule)[0]);
    const fewest = least(this.rules.map((rule) => this.misses[rule]));
    const pool = new Map();
    for (const rule of ranked) {
      if (this.misses[rule] === fewest && !pool.has(String(merit(rule)))) pool.set(String(merit(rule)), rule);
    }
    const merits = [...pool.values()].map(merit);
    const frontier = [...pool.values()].filter((_, i) => !merits.some((rival) => beats(rival, merits[i])));
    const chosen = spaced(frontier, MOST_RULES / 2);
    for (const candidates of [ranked.filter((rule) => study.withSeries.includes(rule)), ranked]) {
      chosen.push(...spaced(candidates.filter((rule) => !chosen.includes(rule)), MOST_RULES - chosen.length));
    }
    return chosen;
  }
}

// A rule is compared only where it has a score, and its rival needs one there too.
function beats(rival, mine) {
  let ahead = false;
  for (let i = 0; i < mine.length; i++) {
    if (Number.isNaN(mine[i])) continue;
    if (Number.isNaN(rival[i]) || mine[i] - rival[i] > ROUNDING * Math.abs(rival[i])) return false;
    ahead ||= rival[i] - mine[i] > ROUNDING * Math.abs(mine[i]);
  }
  return ahead;
}

// At most so many, evenly spaced from the first to the last. Halves round to even, as NumPy's do.
function spaced(items, room) {
  const count = Math.min(room, items.length);
  const nearest = (x) => (x % 1 === 0.5 ? 2 * Math.round(x / 2) : Math.round(x));
  return upTo(count).map((i) => items[nearest(i && i * ((items.length - 1) / (count - 1)))]);
}
