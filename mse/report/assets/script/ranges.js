// Percentiles of the outcomes, pooled by the reader's weights from the ranks in mse/report/live/ranges.py.
const LEVELS = [0.05, 0.25, 0.5, 0.75, 0.95];

// The least values at or below which each of LEVELS of the weight lies. Null if a model has none.
function pooledPercentiles(shares, sampleIn) {
  const weighed = [];
  for (const [model, share] of shares) {
    const sample = sampleIn(model).filter((value) => !Number.isNaN(value));
    if (!sample.length) return null;
    for (const value of sample) weighed.push([value, share / sample.length]);
  }
  if (!weighed.length) return null;
  weighed.sort(([a], [b]) => a - b);
  let [place, below] = [0, weighed[0][1]];
  return LEVELS.map((level) => {
    while (below < level - ROUNDING && place < weighed.length - 1) below += weighed[++place][1];
    return weighed[place][0];
  });
}

// How one metric varies from future to future. Null where the page does not hold that.
function outcomeRange(view, stock, metric, rule) {
  const { rules, ranks, outcomes } = study.ranges;
  const [packed, place] = [outcomes[[stock, view.period, metric]], rules.indexOf(rule)];
  if (!packed || place < 0) return null;
  const start = (model) => (model * rules.length + place) * ranks;
  return view.once(`range ${stock} ${metric} ${rule}`, () =>
    pooledPercentiles(view.scoring(stock, metric).shares, (model) => unpack(packed).subarray(start(model), start(model) + ranks)),
  );
}

// The years that every pooled model has: percentiles of "ssb" or "catch", or the "risk" alone.
function yearlyRanges(view, stock, variable, rule) {
  const [years, { rules }] = [study.ranges.years[stock], study.ranges];
  const [place, shares] = [rules.indexOf(rule), view.shares(view.holders(stock))];
  if (!years || place < 0) return [];
  const values = unpack(years[variable]);
  const found = upTo(years.count).map((year) => {
    const at = (model) => (model * rules.length + place) * years.count + year;
    if (variable === "risk") return { year: years.first + year, middle: sum(shares.map(([model, share]) => share * values[at(model)])) };
    const range = pooledPercentiles(shares, (model) => values.subarray(at(model) * years.ranks, (at(model) + 1) * years.ranks));
    return { year: years.first + year, middle: range ? range[2] : NaN, range };
  });
  return found.filter(({ middle }) => !Number.isNaN(middle));
}

// What a caption must add about pooling.
function poolingNote(view, stock, ranks) {
  const models = view.shares(view.holders(stock)).map(([model]) => model);
  if (models.length < 2) return "";
  const thinned = models.some((model) => view.featured.some((rule) => replicatesOf(model, rule) > ranks));
  const within = ` Ranges are read from ${ranks} evenly spaced ranks of each model, so each end is within ${100 / ranks} of its true percentile.`;
  return ` The ${models.length} ${modelsInWords(view)} are pooled by their weights.${thinned ? within : ""}`;
}
