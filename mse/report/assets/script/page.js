// Ties the reader's choices to what the page shows.
let current; // the last choice that could be judged

function update() {
  const { choice, problem } = readChoices();
  const changes = problem ? [] : changesIn(choice);
  // With a choice that cannot be judged, no earlier verdict may stay in sight.
  document.body.classList.toggle("unjudged", Boolean(problem));
  document.body.classList.toggle("changed", Boolean(problem) || changes.length > 0);
  byId("changes").textContent = problem ?? (changes.length ? `What if: you have changed the ${listing(changes, 5)}.` : "");
  for (const notice of all(".stale")) notice.hidden = !problem && !changes.length;
  hideTip();
  if (problem) return (byId("command").textContent = "");
  current = new Judged(choice);
  byId("command").textContent = commandFor(current);
  byId("chosen").textContent = choiceInWords(current);
  showSummary(current);
  showDecision(current);
  showFigures();
  filterDetails();
}

function choiceInWords(view) {
  const scored = `You chose ${whole(view.rules.length)} of ${counted(RULES, "rule")} (${view.when()})`;
  if (study.models.length < 2) return `${scored}.`;
  const shares = view.shares(view.reference);
  const isEven = shares.length === study.models.length && shares.every(([, share]) => share === shares[0][1]);
  const weights = shares.map(([model, share]) => `${modelName(model)} (${formatValue(share, "share")})`);
  return `${scored}, with ${isEven ? "equal weight on every model" : `the weight on ${listing(weights, 12)}`}.`;
}

function showFigures() {
  if (document.body.classList.contains("unjudged")) return;
  const stock = Number(offer(byId("stock"), current.stocks.map((one) => [one, study.stocks[one].name])));
  byId("stock").parentElement.hidden = current.stocks.length < 2;
  for (const name of all(".of-stock")) name.textContent = current.stocks.length > 1 ? study.stocks[stock].name : "";
  showTradeOff(current, stock);
  showOutcomes(current, stock);
  showYears(current, stock);
}

// The fixed figures and tables are shown for one operating model and period at a time.
function filterDetails() {
  const [model, period] = [Number(byId("detail").value), study.periods[current.period].label];
  for (const part of all("[data-model], [data-period]")) {
    part.hidden = Number(part.dataset.model ?? model) !== model || (part.dataset.period ?? period) !== period;
  }
  byId("undrawn").hidden = study.models[model].detailed;
}

function reset() {
  buildChoices();
  update();
}

function tickMatching(change) {
  change(matchingRules());
  listRules();
  update();
}

function start() {
  document.body.classList.add("live");
  byId("choices").oninput = ({ target }) => (target.id === "rule-search" ? listRules() : update());
  byId("choices").onsubmit = (event) => event.preventDefault();
  byId("add-mark").onclick = () => {
    addNewMark(current);
    update();
  };
  byId("only-matching").onclick = () => tickMatching((rules) => (chosenRules = new Set(rules)));
  byId("tick-matching").onclick = () => tickMatching((rules) => rules.forEach((rule) => chosenRules.add(rule)));
  byId("untick-matching").onclick = () => tickMatching((rules) => rules.forEach((rule) => chosenRules.delete(rule)));
  byId("reset").onclick = () => {
    reset();
    byId("what-if").querySelector("summary").focus({ preventScroll: true });
  };
  byId("command").onfocus = () => getSelection().selectAllChildren(byId("command"));
  byId("filters").oninput = () => {
    decision.shown = PAGE;
    showDecision(current);
  };
  byId("more").onclick = () => {
    decision.shown += 5 * PAGE;
    showDecision(current);
  };
  for (const controls of all(".figure-controls")) controls.oninput = showFigures;
  byId("detail").oninput = filterDetails;
  addEventListener("keydown", ({ key }) => key === "Escape" && hideTip());
  addEventListener("scroll", hideTip, { passive: true });
  reset();

  // Figures are drawn to the pixel, so they follow the room that they have.
  const main = document.querySelector("main");
  let width = main.clientWidth;
  new ResizeObserver(() => {
    if (width !== (width = main.clientWidth)) requestAnimationFrame(showFigures);
  }).observe(main);
}

start();
