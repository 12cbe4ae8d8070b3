// Axes and marks in SVG, drawn at the size that they are shown, with values by pointer or keyboard.
const INK = "#1d2329";
const LETTER_WIDTH = 7.2; // pixels, on average
const MAGNITUDES = ["", "thousand", "million", "billion", "trillion", "quadrillion"];

function draw(parent, tag, attributes, text = "") {
  const element = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag));
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return element;
}

// Round ticks that cover the values, and the unit that keeps their labels short.
function axisOf(values, unit, room, fromZero = true) {
  const finite = [...values.filter(Number.isFinite), ...(fromZero ? [0] : [])];
  let [low, high] = finite.length ? [least(finite), most(finite)] : [0, 0];
  if (high - low <= 1e-9 * Math.abs(high)) [low, high] = high ? [low - Math.abs(low) / 10, high + Math.abs(high) / 10] : [0, unit === "share" ? 0.01 : 1];
  const rough = (high - low) / Math.max(room, 2);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((size) => size * power >= rough * (1 - 1e-9));
  const [first, last] = [Math.ceil(low / step - 1e-9), Math.floor(high / step + 1e-9)];
  let [factor, words] = [unit === "share" ? 100 : 1, unit === "share" ? "%" : unit === "ratio" ? "" : unit];
  // Thousands of billions of eggs are trillions.
  let size = Math.max(MAGNITUDES.indexOf(words.split(" ")[0]), 0);
  if (size) words = words.split(" ").slice(1).join(" ");
  while (unit !== "share" && Math.max(-low, high) * factor >= 2000 && size + 1 < MAGNITUDES.length) [factor, size] = [factor / 1000, size + 1];
  const ticks = upTo(last - first + 1).map((i) => [(first + i) * step, String(Number(((first + i) * step * factor).toPrecision(10)))]);
  return { low, high, ticks, unit: `${MAGNITUDES[size]} ${words}`.trim() };
}

const titled = (title, unit) => (unit ? `${title} (${unit})` : title);

class Chart {
  // The titles are HTML above and below the picture, so that they wrap.
  constructor(parent, description, height, margins = {}) {
    this.heading = add(parent, "div", "", "axis-title");
    this.width = Math.max(parent.clientWidth, 240);
    this.height = height;
    const { left = 40, right = 14, top = 8, bottom = 24 } = margins;
    this.box = { left, right: this.width - right, top, bottom: height - bottom };
    const label = `${description}. Use the arrow keys for its values.`;
    this.svg = draw(parent, "svg", { viewBox: `0 0 ${this.width} ${height}`, tabindex: 0, role: "img", "aria-label": label });
    this.footing = add(parent, "div", "", "axis-title across");
    this.stops = []; // {x, y, lines}; without an x or a y, it serves the whole row or column
    this.listen();
  }

  across(axis, pad = 0) {
    const { left, right, top, bottom } = this.box;
    this.x = (value) => left + pad + ((value - axis.low) / (axis.high - axis.low)) * (right - left - 2 * pad);
    for (const [value, text] of axis.ticks) {
      this.line([[this.x(value), top], [this.x(value), bottom]], { class: "grid" });
      draw(this.svg, "text", { x: this.x(value), y: bottom + 17, "text-anchor": "middle", class: "tick" }, text);
    }
  }

  up(axis, pad = 0) {
    const { left, right, top, bottom } = this.box;
    this.y = (value) => bottom - pad - ((value - axis.low) / (axis.high - axis.low)) * (bottom - top - 2 * pad);
    for (const [value, text] of axis.ticks) {
      this.line([[left, this.y(value)], [right, this.y(value)]], { class: "grid" });
      draw(this.svg, "text", { x: left - 6, y: this.y(value) + 4, "text-anchor": "end", class: "tick" }, text);
    }
  }

  line(points, style) {
    return draw(this.svg, "path", { d: points.map(([x, y], i) => `${i ? "L" : "M"}${x.toFixed(1)} ${y.toFixed(1)}`).join(""), fill: "none", ...style });
  }

  // A rule's lettered disc, which is hollow if the rule does not pass.
  marker(view, rule, x, y, radius = 10) {
    const { colour, letter, ink } = lookOf(view, rule);
    const solid = !view.marks.length || view.passes(rule);
    draw(this.svg, "circle", { cx: x, cy: y, r: radius - !solid, fill: solid ? colour : "white", stroke: solid ? "white" : colour, "stroke-width": solid ? 1 : 2.5 });
    draw(this.svg, "text", { x, y: y + 4, "text-anchor": "middle", fill: solid ? ink : INK, class: "letter" }, letter);
  }

  listen() {
    let [current, cursor] = [-1, null];
    const leave = () => {
      cursor?.remove();
      hideTip();
    };
    const visit = (place, at) => {
      if (!this.stops.length) return;
      const { x, y, lines } = this.stops[(current = place)];
      const [frame, { left, right, top, bottom }] = [this.svg.getBoundingClientRect(), this.box];
      cursor?.remove();
      if (x === undefined) cursor = draw(this.svg, "rect", { x: 1, y: y - 12, width: this.width - 2, height: 24, class: "cursor" });
      else if (y === undefined) cursor = this.line([[x, top], [x, bottom]], { class: "cursor" });
      else cursor = draw(this.svg, "circle", { cx: x, cy: y, r: 13, class: "cursor" });
      const scale = frame.width / this.width;
      showTip(lines(), ...(at ?? [frame.left + scale * (x ?? (left + right) / 2), frame.top + scale * (y ?? bottom)]));
    };
    this.svg.onpointermove = this.svg.onpointerdown = ({ clientX, clientY }) => {
      const frame = this.svg.getBoundingClientRect();
      const [x, y] = [clientX - frame.left, clientY - frame.top].map((pixels) => (pixels * this.width) / frame.width);
      const distances = this.stops.map((stop) => Math.hypot((stop.x ?? x) - x, (stop.y ?? y) - y) - (stop.radius ?? 0));
      visit(distances.indexOf(least(distances)), [clientX, clientY]);
    };
    this.svg.onpointerleave = (event) => event.pointerType === "mouse" && leave();
    this.svg.onblur = leave;
    this.svg.onkeydown = (event) => {
      const last = this.stops.length - 1;
      const next = { ArrowRight: current + 1, ArrowDown: current + 1, ArrowLeft: current - 1, ArrowUp: current - 1, Home: 0, End: last }[event.key];
      if (event.key === "Escape") leave();
      if (next === undefined) return;
      event.preventDefault();
      visit(Math.min(Math.max(next, 0), last));
    };
  }
}

function addKey(parent, view, rules) {
  const key = add(parent, "ul", "", "key");
  for (const rule of rules) addNamed(add(key, "li"), view, rule);
}

const withUnit = (value, unit) => formatValue(value, unit) + (["share", "ratio", ""].includes(unit) ? "" : ` ${unit}`);
const spanInWords = (low, high, unit) => `${formatValue(low, unit)} to ${withUnit(high, unit)}`;
