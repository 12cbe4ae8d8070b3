// Box plots: how each leading metric varies from one simulated future to another.
const ROW = 28; // pixels

function showOutcomes(view, stock) {
  const place = emptied("outcomes-chart");
  const rangeOf = (metric, rule) => outcomeRange(view, stock, metric, rule);
  const metrics = view.metrics.filter((metric) => view.featured.some((rule) => rangeOf(metric, rule)));
  const rules = view.featured.filter((rule) => metrics.some((metric) => rangeOf(metric, rule)));
  addKey(place, view, rules);
  const grid = add(place, "div", "", "panels");
  // Every panel is in place before any is measured.
  metrics.map(() => add(grid, "div")).forEach((panel, i) => drawBoxes(panel, view, stock, metrics[i], rules));
  const unheld = view.metrics.filter((metric) => !study.ranges.outcomes[[stock, view.period, metric]] && study.metrics[metric].across !== "worst_year");
  byId("outcomes-caption").textContent = [
    metrics.length
      ? `Each future has its own score (${view.when()}). Half of them fall in the box, 9 in 10 on the line, and the middle one at the black tick. More futures would not narrow these ranges.`
      : "",
    metrics.length ? poolingNote(view, stock, study.ranges.ranks) : "",
    unheldNote(view.featured),
    unheld.length ? ` This page does not hold the ranges of ${listing(unheld.map((metric) => study.metrics[metric].title), 3)}.` : "",
  ].join("");
}

function drawBoxes(panel, view, stock, metric, rules) {
  const { title, unit, sign } = study.metrics[metric];
  const ranges = rules.map((rule) => outcomeRange(view, stock, metric, rule));
  const chart = new Chart(panel, `The range of ${title} under each rule`, ROW * rules.length + 28, { left: 30, top: 4 });
  const axis = axisOf(ranges.flatMap((range) => range ?? []), unit, chart.width / 60);
  chart.across(axis, 4);
  chart.heading.textContent = titled(title, axis.unit);
  add(chart.heading, "small", sign ? ` ${sign > 0 ? "higher" : "lower"} is better` : "");
  rules.forEach((rule, row) => {
    const [y, range, { colour }] = [4 + ROW * (row + 0.5), ranges[row], lookOf(view, rule)];
    chart.marker(view, rule, 12, y);
    if (!range) return;
    const [p5, p25, median, p75, p95] = range.map(chart.x);
    chart.line([[p5, y], [p95, y]], { stroke: colour, "stroke-width": 2 });
    draw(chart.svg, "rect", { x: p25, y: y - 8, width: p75 - p25, height: 16, fill: colour, "fill-opacity": 0.55, stroke: colour });
    chart.line([[median, y - 10], [median, y + 10]], { stroke: INK, "stroke-width": 2 });
    const lines = () => [
      ruleName(rule),
      `${title} in the middle future: ${withUnit(range[2], unit)}`,
      `Half of futures: ${spanInWords(range[1], range[3], unit)}`,
      `9 futures in 10: ${spanInWords(range[0], range[4], unit)}`,
    ];
    chart.stops.push({ y, lines });
  });
}
