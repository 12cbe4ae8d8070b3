// The first screen: the verdict, with each of its terms explained where it first stands.
function showSummary(view) {
  const verdict = verdictOf(view);
  byId("question").textContent = verdict.question;
  byId("headline").textContent = verdict.headline;
  for (const id of ["marks", "trust"]) {
    const list = emptied(id);
    for (const text of verdict[id]) add(list, "li", text);
  }
  for (const [id, tables] of [["verdict", verdict.tables], ["by-model", verdict.byModel]]) {
    const place = emptied(id);
    for (const table of tables) addTable(place, view, table);
  }
  byId("to-pass").hidden = !verdict.marks.length;
  explainTerms(all("#question, #headline, #to-pass, #verdict, #trust"));
}

function explainTerms(places) {
  const [waiting, list] = [new Map(study.terms), emptied("terms")];
  const met = new Map();
  const meet = (term) => met.set(term, waiting.get(term)) && waiting.delete(term);
  // A long title that has been explained is not searched again for the terms inside it.
  const masked = (text) => [...met.keys()].filter((term) => term.length > 12).reduce((rest, term) => rest.replaceAll(term, " ".repeat(term.length)), text);
  for (const place of places) {
    const walker = document.createTreeWalker(place, NodeFilter.SHOW_TEXT);
    while (walker.nextNode()) {
      const text = walker.currentNode;
      const found = !text.parentElement.closest(".term, .named, h3, th.loss") && firstTerm(masked(text.data), waiting.keys());
      if (!found) continue;
      const word = text.splitText(found.index);
      word.splitText(found.length);
      walker.currentNode = markTerm(word, found.term, waiting.get(found.term));
      meet(found.term);
    }
  }
  // A meaning may hold a symbol of its own, and a Map's loop reaches what is added to it.
  for (const [term, meaning] of met) {
    for (let found; (found = firstTerm(meaning, waiting.keys())); ) meet(found.term);
    const entry = add(list, "div");
    add(entry, "dt", capitalised(term));
    add(entry, "dd", meaning);
  }
}

// The term that comes first in a text, and of those that start there the longest.
function firstTerm(text, terms) {
  const found = [...terms].flatMap((term) => {
    const literal = term.replace(/[\\^$.*+?()[\]{}|/]/g, "\\$&");
    const match = new RegExp(`(^|\\W)(${literal}s?)(?!\\w)`, "i").exec(text);
    return match ? [{ term, index: match.index + match[1].length, length: match[2].length }] : [];
  });
  return sortedBy(sortedBy(found, ({ length }) => -length), ({ index }) => index)[0];
}

function markTerm(word, term, meaning) {
  const span = Object.assign(document.createElement("span"), { className: "term", tabIndex: 0 });
  word.replaceWith(span);
  span.append(word);
  span.onpointerenter = span.onfocus = () => {
    const { left, bottom } = span.getBoundingClientRect();
    showTip([capitalised(term), meaning], left - 14, bottom - 14);
  };
  span.onpointerleave = (event) => event.pointerType === "mouse" && hideTip();
  span.onblur = hideTip;
  return span;
}
