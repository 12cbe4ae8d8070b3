// The rules overlaid year by year: spawning biomass, catch and risk.
const BANDS = { half: [1, 3, "Half of futures"], most: [0, 4, "9 futures in 10"] };

function showYears(view, stock) {
  const place = emptied("years-chart");
  const pasts = view.shares(view.holders(stock)).map(([model]) => study.ranges.years[stock]?.models[model]).filter(Boolean);
  const [units, limits] = [distinct(pasts.map(({ unit }) => unit)), distinct(pasts.map(({ limit }) => limit))];
  const band = BANDS[byId("band").value];
  const panels = [
    // Tonnes in one model cannot be pooled with eggs in another.
    ...(units.length === 1 ? [{ variable: "ssb", title: units[0] === "t" ? "Spawning biomass" : "Spawning output", unit: units[0], limit: limits.length === 1 ? limits[0] : null }] : []),
    { variable: "catch", title: "Catch", unit: "t", limit: null },
    { variable: "risk", title: "Futures below the limit", unit: "share", limit: null },
  ].map((panel) => {
    const series = view.featured.map((rule) => [rule, view.once(`years ${stock} ${panel.variable} ${rule}`, () => yearlyRanges(view, stock, panel.variable, rule))]);
    return { ...panel, series: series.filter(([, years]) => years.length) };
  }).filter(({ series }) => series.length);
  addKey(place, view, view.featured.filter((rule) => panels.some(({ series }) => series.some(([one]) => one === rule))));
  const grid = add(place, "div", "", "panels wide");
  panels.map(() => add(grid, "div")).forEach((box, i) => drawYears(box, view, stock, panels[i], pasts, band));

  const held = view.featured.filter((rule) => study.ranges.rules.includes(rule)).length;
  const unkept = held - (panels.find(({ variable }) => variable === "catch")?.series.length ?? 0);
  byId("years-caption").textContent = [
    panels.length ? "Lines of biomass and catch follow each year's middle future, so no single future is as smooth." : "",
    panels.length && band ? ` ${band[2]} fall in each band.` : "",
    panels.length ? " Grey lines are the past, and the shaded years are those that are scored." : "",
    limits.length > 1 ? " Each model has a limit of its own." : "",
    panels.length ? poolingNote(view, stock, study.ranges.years[stock].ranks) : "",
    unkept ? ` The results have no yearly biomass or catch for ${unkept} of these rules.` : "",
    unheldNote(view.featured),
  ].join("");
}

function drawYears(box, view, stock, { variable, title, unit, limit, series }, pasts, band) {
  const chart = new Chart(box, `${title} by year`, 260, { right: 24 });
  const histories = variable === "risk" ? [] : pasts.map(({ history }) =>
    [...unpack(history.year)].map((year, i) => [year, unpack(history[variable])[i]]).filter(([, value]) => Number.isFinite(value)),
  );
  const points = series.flatMap(([, years]) => years);
  const years = distinct(points.map(({ year }) => year)).sort((a, b) => a - b);
  const across = axisOf([...years, ...histories.flat().map(([year]) => year), years[0] - (years.length === 1)], "", chart.width / 70, false);
  across.ticks = across.ticks.filter(([year]) => Number.isInteger(year)).map(([year]) => [year, String(year - study.yearZero)]);
  const shown = points.flatMap(({ middle, range }) => (range && band ? [range[band[1]]] : [middle]));
  const up = axisOf([...shown, ...histories.flat().map(([, value]) => value), limit], unit, 5);
  const scored = draw(chart.svg, "rect", { y: chart.box.top, height: chart.box.bottom - chart.box.top, fill: "#f1f3f5" });
  chart.across(across);
  chart.up(up, 2);
  chart.heading.textContent = titled(title, up.unit);
  const spans = distinct(view.holders(stock).map((model) => study.periods[view.period].years[model]).filter(Boolean).map(String));
  if (spans.length === 1) {
    const [from, to] = spans[0].split(",").map((year, i) => chart.x(Math.min(Math.max(Number(year) + i - 0.5, across.low), across.high)));
    scored.setAttribute("x", from);
    scored.setAttribute("width", to - from);
  }

  const placed = (pairs) => pairs.map(([year, value]) => [chart.x(year), chart.y(value)]);
  for (const history of histories) chart.line(placed(history), { stroke: "#7b848d", "stroke-width": 1.3 });
  for (const [rule, path] of band && variable !== "risk" ? series : []) {
    const [low, high] = [0, 1].map((end) => placed(path.map(({ year, range }) => [year, range[band[end]]])));
    chart.line([...low, ...high.reverse()], { fill: lookOf(view, rule).colour, opacity: 0.13 });
  }
  if (limit !== null) {
    chart.line([[chart.box.left, chart.y(limit)], [chart.box.right, chart.y(limit)]], { stroke: INK, "stroke-dasharray": "4 3" });
    draw(chart.svg, "text", { x: chart.box.left + 4, y: chart.y(limit) - 5, class: "label" }, "Limit");
  }
  for (const [rule, path] of series) {
    chart.line(placed(path.map(({ year, middle }) => [year, middle])), { stroke: lookOf(view, rule).colour, "stroke-width": 2 });
  }
  drawEndMarkers(chart, view, series);

  // Yearly biomass and catch were kept to within 0.2%, and more figures would mislead.
  const rough = (value) => (variable === "risk" ? value : Number(value.toPrecision(3)));
  const lines = (year) => [
    `${title} in ${study.yearZero ? "year " : ""}${year - study.yearZero}${band && variable !== "risk" ? ` (${band[2].toLowerCase()})` : ""}`,
    ...series.flatMap(([rule, path]) =>
      path.filter((point) => point.year === year).map(({ middle, range }) => {
        const spread = range && band ? ` (${spanInWords(rough(range[band[0]]), rough(range[band[1]]), unit)})` : "";
        return [lookOf(view, rule).colour, `${ruleName(rule)}: ${withUnit(rough(middle), unit)}${spread}`];
      }),
    ),
  ];
  chart.stops = years.map((year) => ({ x: chart.x(year), lines: () => lines(year) }));
}

// Each line ends in its rule's letter, and letters that would overlap are moved apart.
function drawEndMarkers(chart, view, series) {
  const ends = sortedBy(series.map(([rule, path]) => ({ rule, y: chart.y(path.at(-1).middle) })), ({ y }) => y);
  for (const _ of upTo(20)) {
    ends.slice(1).forEach((end, i) => {
      const push = Math.max(18 - (end.y - ends[i].y), 0) / 2;
      [ends[i].y, end.y] = [ends[i].y - push, end.y + push];
    });
  }
  ends.forEach((end, i) => (end.y = Math.max(end.y, i ? ends[i - 1].y + 18 : 10)));
  ends.reverse().forEach((end, i) => (end.y = Math.min(end.y, i ? ends[i - 1].y - 18 : chart.box.bottom - 4)));
  for (const { rule, y } of ends) chart.marker(view, rule, chart.box.right + 12, y, 9);
}
