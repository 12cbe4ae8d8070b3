// Numbers and lists in words, exactly as mse/report/numbers.py gives them.
const MOST_DECIMALS = 12;
const grouped = (digits) => digits.replace(/\d+/, (whole) => whole.replace(/\B(?=(\d{3})+$)/g, ","));
const fixed = (value, places) => grouped(value.toFixed(places).replace(/^-(?=[0.]*$)/, ""));
const trimmed = (text) => (text.includes(".") ? text.replace(/\.?0+$/, "") : text);
const whole = (number) => fixed(number, 0);
const counted = (number, noun) => `${whole(number)} ${noun}${number === 1 ? "" : "s"}`;
const capitalised = (text) => text.slice(0, 1).toUpperCase() + text.slice(1);
const distinct = (items) => [...new Set(items)];
const upTo = (count) => Array.from({ length: count }, (_, place) => place);
const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);
// These two leave out NaN, and unlike Math.min they take any number of values.
const least = (numbers) => numbers.reduce((a, b) => (b < a || Number.isNaN(a) ? b : a), NaN);
const most = (numbers) => numbers.reduce((a, b) => (b > a || Number.isNaN(a) ? b : a), NaN);

// Halves go away from zero, even those that binary cannot hold.
function rounded(value, places) {
  const scale = 10 ** places;
  return (Math.sign(value) * Math.floor(Math.abs(value) * scale + 0.5 + 1e-9)) / scale;
}

// The decimals that give so many significant figures.
function figures(value, count) {
  const size = Math.max(Math.abs(value), 10 ** -MOST_DECIMALS);
  return Math.min(Math.max(count - 1 - Math.floor(Math.log10(size)), 0), MOST_DECIMALS);
}

function formatValue(value, unit) {
  if (!Number.isFinite(value)) return "n/a";
  if (unit === "share") {
    const exact = Math.round(value * 1e12) / 1e12;
    const shown = rounded(exact, 3);
    if (exact > 0 && shown === 0) return "<0.1%";
    return exact < 1 && shown === 1 ? ">99.9%" : fixed(100 * shown, 1).replaceAll(",", "") + "%";
  }
  const places = unit === "t" || Math.abs(value) >= 999.5 ? 0 : unit === "ratio" ? 2 : figures(value, 3);
  const text = fixed(rounded(value, places), places);
  return unit === "ratio" ? text : trimmed(text);
}

function formatError(error, unit) {
  if (!Number.isFinite(error)) return "";
  return "± " + (unit === "ratio" ? rounded(error, 3).toFixed(3) : formatValue(error, unit));
}

const formatWithError = (value, error, unit) => `${formatValue(value, unit)} ${formatError(error, unit)}`.trim();

function formatGap(value, base, unit) {
  const [gap, way] = [Math.abs(value - base), value > base ? "higher" : "lower"];
  if (unit !== "share" && !base) return `${formatValue(gap, unit)} ${way}`;
  const size = (100 * gap) / (unit === "share" ? 1 : Math.abs(base));
  const shown = formatValue(rounded(size, figures(size, 2)), "");
  return `${shown}${unit !== "share" ? "%" : shown === "1" ? " point" : " points"} ${way}`;
}

function formatBound(bound, unit) {
  const text = trimmed(fixed(bound * (unit === "share" ? 100 : 1), 8));
  return text + (unit === "share" ? "%" : unit === "" || unit === "ratio" ? "" : ` ${unit}`);
}

function listing(names, most) {
  if (names.length > most) names = [...names.slice(0, most), `${whole(names.length - most)} more`];
  return names.length > 1 ? `${names.slice(0, -1).join(", ")} and ${names.at(-1)}` : names.join("");
}

// A stable sort by a number, with NaN last.
function sortedBy(items, key) {
  const order = (a, b) => (Number.isNaN(a) || Number.isNaN(b) ? Number.isNaN(a) - Number.isNaN(b) : (a > b) - (a < b));
  return items.map((item) => [Number(key(item)), item]).sort(([a], [b]) => order(a, b)).map(([, item]) => item);
}
