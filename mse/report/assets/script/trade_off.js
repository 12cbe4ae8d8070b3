// The summary's figure: what each rule gains against what it costs.
const LONGEST_LABEL = 26; // letters; longer names go in a key

function showTradeOff(view, stock) {
  const place = emptied("trade-off-chart");
  const scored = view.metrics.filter((metric) => view.rules.some((rule) => Number.isFinite(view.pooled(stock, metric).values[rule])));
  const options = scored.map((metric) => [metric, study.metrics[metric].title]);
  // A cost that no rule pays would put them all in a line.
  const varies = (metric) => distinct(view.featured.map((rule) => formatValue(view.pooled(stock, metric).values[rule], study.metrics[metric].unit))).length > 1;
  const gain = scored.includes(view.benefit) ? view.benefit : scored[0];
  const costs = [view.cost, ...scored].filter((metric) => scored.includes(metric) && metric !== gain);
  const metrics = [offer(byId("x-metric"), options, costs.find(varies) ?? costs[0]), offer(byId("y-metric"), options, gain)].map(Number);
  byId("trade-off").hidden = !scored.length;
  if (!scored.length) return;

  const [abouts, pooled] = [metrics.map((metric) => study.metrics[metric]), metrics.map((metric) => view.pooled(stock, metric))];
  const drawn = view.rules.filter((rule) => pooled.every(({ values }) => Number.isFinite(values[rule])));
  const featured = view.featured.filter((rule) => drawn.includes(rule));
  const rangesOf = (rule) => metrics.map((metric) => outcomeRange(view, stock, metric, rule));
  const width = place.clientWidth;
  const chart = new Chart(place, `${abouts[1].title} against ${abouts[0].title}`, Math.min(Math.max(width * 0.66, 280), 420));
  const axes = abouts.map(({ unit }, i) => {
    const ranges = featured.map((rule) => rangesOf(rule)[i]).filter(Boolean);
    // A risk of a fraction of a per cent must not fill the axis.
    const core = [0, unit === "share" ? 0.05 : 0, ...drawn.map((rule) => pooled[i].values[rule]), ...ranges.flatMap((range) => [range[1], range[3]])];
    // One long tail must not crowd the rules into a corner.
    const reach = most(core) - least(core) || Infinity;
    const [floor, ceiling] = [least(core) - 0.6 * reach, most(core) + 0.6 * reach];
    const tails = ranges.flat().map((value) => Math.min(Math.max(value, floor), ceiling));
    return axisOf([...core, ...tails], unit, i ? chart.height / 50 : width / 70);
  });
  chart.across(axes[0], 14);
  chart.up(axes[1], 12);
  const better = ({ sign }, ways) => (sign ? `. ${ways[Number(sign > 0)]} is better` : "");
  chart.heading.textContent = `↑ ${titled(abouts[1].title, axes[1].unit)}${better(abouts[1], ["Lower", "Higher"])}`;
  chart.footing.textContent = `${titled(abouts[0].title, axes[0].unit)}${better(abouts[0], ["Left", "Right"])}`;

  const at = (rule) => [chart.x(pooled[0].values[rule]), chart.y(pooled[1].values[rule])];
  const rest = drawn.filter((rule) => !featured.includes(rule));
  const passes = (rule) => view.marks.length > 0 && view.passes(rule);
  for (const [stroke, rules] of [["#c9ced3", rest.filter((rule) => !passes(rule))], ["#39424b", rest.filter(passes)]]) {
    const dots = distinct(rules.map((rule) => `M${at(rule).map(Math.round).join(" ")}h0`));
    draw(chart.svg, "path", { d: dots.join(""), stroke, "stroke-width": 4, "stroke-linecap": "round" });
  }
  const cut = featured.filter((rule) => drawRangeBars(chart, axes, lookOf(view, rule).colour, at(rule), rangesOf(rule)));
  const discs = setApart(chart, featured, at);
  const moved = featured.filter((rule) => !same(discs.get(rule), at(rule)));
  for (const rule of moved) chart.line([at(rule), discs.get(rule)], { stroke: INK });
  for (const rule of featured) chart.marker(view, rule, ...discs.get(rule));
  for (const rule of moved) draw(chart.svg, "circle", { cx: at(rule)[0], cy: at(rule)[1], r: 3, fill: lookOf(view, rule).colour, stroke: "white" });
  const labelled = featured.every((rule) => ruleName(rule).length <= LONGEST_LABEL) && drawLabels(chart, featured, (rule) => discs.get(rule), moved);
  if (!labelled) addKey(place, view, featured);

  const lines = (rule) => [
    ruleName(rule),
    ...(view.marks.length ? [study.standings[view.standing[rule]]] : []),
    ...[1, 0].flatMap((i) => {
      const [{ title, unit }, range] = [abouts[i], rangesOf(rule)[i]];
      const score = `${title}: ${withUnit(pooled[i].values[rule], unit)} ${formatError(pooled[i].errors[rule], unit)}`.trim();
      return range ? [score, `9 futures in 10: ${spanInWords(range[0], range[4], unit)}`] : [score];
    }),
  ];
  chart.stops = [...featured, ...rest].map((rule) => {
    const [x, y] = discs.get(rule) ?? at(rule);
    return { x, y, radius: discs.has(rule) ? 10 : 0, lines: () => lines(rule) };
  });

  const ranged = featured.filter((rule) => rangesOf(rule).some(Boolean));
  byId("trade-off-caption").textContent = [
    `Each disc is a rule's score (${view.when()})${view.marks.length ? ", and is hollow if the rule does not pass" : ""}.`,
    ranged.length ? " Half of the futures fall on its thick bars, and 9 in 10 on its thin ones." : "",
    cut.length ? " An arrow means that a bar goes on." : "",
    moved.length ? " A disc that would hide another is set aside, on a line from its place." : "",
    rest.length ? ` Dots are the ${whole(rest.length)} other rules${view.marks.length ? ", dark if they pass" : ""}.` : "",
    poolingNote(view, stock, study.ranges.ranks),
    unheldNote(featured),
  ].join("");
}

// A large study's page holds the futures of only the rules that it opened with.
function unheldNote(rules) {
  const lacking = rules.filter((rule) => !study.ranges.rules.includes(rule)).length;
  return lacking ? ` To stay small, this page leaves out the ranges of ${lacking} of these rules. The print figures of mse report have them.` : "";
}

// Gives whether any bar runs off its axis.
function drawRangeBars(chart, axes, stroke, [x, y], ranges) {
  let cut = false;
  ranges.forEach((range, i) => {
    if (!range) return;
    const within = range.map((value) => Math.min(Math.max(value, axes[i].low), axes[i].high));
    const points = within.map((value) => (i ? [x, chart.y(value)] : [chart.x(value), y]));
    chart.line([points[0], points[4]], { stroke, "stroke-width": 1.3, opacity: 0.7 });
    chart.line([points[1], points[3]], { stroke, "stroke-width": 5, opacity: 0.6 });
    for (const end of [0, 4].filter((one) => within[one] !== range[one])) {
      const [[tipX, tipY], back] = [points[end], end ? 6 : -6];
      const barb = (side) => (i ? [tipX + side, tipY + back] : [tipX - back, tipY + side]);
      chart.line([barb(-4), points[end], barb(4)], { stroke, "stroke-width": 1.3 });
      cut = true;
    }
  });
  return cut;
}

// Where each rule's disc goes: at its score, or else at the nearest free spot.
function setApart(chart, rules, at) {
  const discs = new Map();
  const { left, right, top, bottom } = chart.box;
  const isFree = ([x, y]) => [...discs.values()].every(([a, b]) => Math.hypot(x - a, y - b) > 19);
  const isInside = ([x, y]) => x > left + 8 && x < right - 4 && y > top + 4 && y < bottom - 8;
  for (const rule of rules) {
    const [x, y] = at(rule);
    const around = [26, 46, 66].flatMap((far) => upTo(8).map((i) => [x + far * Math.cos(0.7 + (i * Math.PI) / 4), y + far * Math.sin(0.7 + (i * Math.PI) / 4)]));
    discs.set(rule, [at(rule), ...around.filter(isInside)].find(isFree) ?? at(rule));
  }
  return discs;
}

// Each name goes at the first corner of its disc that is free. If one has none, no name is drawn.
function drawLabels(chart, rules, at, moved) {
  const taken = rules.map(at).map(([x, y]) => ({ left: x - 9, right: x + 9, top: y - 9, bottom: y + 9 }));
  const apart = (a, b) => a.right <= b.left || b.right <= a.left || a.bottom <= b.top || b.bottom <= a.top;
  const inside = (box) => box.left >= chart.box.left && box.right <= chart.width && box.top >= 0 && box.bottom <= chart.box.bottom;
  const labels = [];
  for (const rule of rules) {
    const [[x, y], width] = [at(rule), ruleName(rule).length * LETTER_WIDTH];
    // A disc that was set aside has no bar through it, so its name can stand level with it.
    const heights = [...(moved.includes(rule) ? [y - 8] : []), y - 21, y + 6];
    const corners = [x + 12, x - 12 - width].flatMap((left) => heights.map((top) => ({ left, right: left + width, top, bottom: top + 15 })));
    const box = corners.find((corner) => inside(corner) && taken.every((other) => apart(corner, other)));
    if (!box) return false;
    taken.push(box);
    labels.push([{ x: box.left > x ? box.left : box.right, y: box.bottom - 3, "text-anchor": box.left > x ? "start" : "end", class: "label" }, ruleName(rule)]);
  }
  for (const [attributes, name] of labels) draw(chart.svg, "text", attributes, name);
  return true;
}
