// The key to the charts, the differences under them, and the table of all the scenarios.

import { DASHES, SYMBOLS } from "./charts.js";
import { element, refill } from "./dom.js";

const WORDY = 160; // letters: a longer description gets a wider column

const unbroken = (text) => text.replace(/\(.*\)/, (range) => range.replaceAll(" ", "\xa0"));

function swatch(model, pen) {
  const [svg, line] = ["svg", "line"].map((tag) =>
    document.createElementNS("http://www.w3.org/2000/svg", tag),
  );
  const look = { stroke: model.colours[pen], "stroke-width": 2.5, "stroke-dasharray": DASHES[pen] };
  for (const [key, value] of Object.entries({ x2: 28, y1: 5, y2: 5, ...look })) {
    line.setAttribute(key, value);
  }
  svg.setAttribute("aria-hidden", "true");
  svg.append(line);
  return svg;
}

export function showKey(root, model, entries, eachModel) {
  const item = (kind, words) => element("li", {}, element("span", { class: kind }), words);
  root.replaceChildren(
    ...entries.map(({ name, pen }) => element("li", {}, swatch(model, pen), name)),
    ...(eachModel ? model.models.map((name, n) => element("li", {}, `${SYMBOLS[n % SYMBOLS.length][1]} ${name}`)) : []),
    item("band", model.band),
    ...(model.today ? [item("dot", "observed"), item("shade", "the fixed past")] : []),
    element("li", { class: "across" }, `across: ${model.timeName}`),
  );
}

/** Whether an entry's figures rest on more than the runs and the observations bear out. */
export const isGuess = (model, entry) => entry.warnings.length > 0 || Boolean(model.alarm);

/** An entry's differences in the `i`th output, or the words that stand in their place. */
function differences(model, entry, baseline, i) {
  if (entry.against !== baseline) return "…";
  const guess = [entry, baseline].some((own) => isGuess(model, own)) ? ", a\xa0guess" : "";
  const marked = (own) => ({ ...own, text: own.text + (own.text === "the same" ? "" : guess) });
  return entry.differences?.[i].map(marked) ?? entry.unpaired;
}

export function showDifferences(nodes, model, current, baseline) {
  nodes.forEach((node, i) => {
    node.hidden = !(current && baseline);
    if (node.hidden || (current.against !== baseline && node.baseline === baseline)) return;
    node.baseline = baseline;
    const found = differences(model, current, baseline, i);
    const figure = ({ name, text, clear }) =>
      element("p", {}, `${name}: `, element(clear ? "b" : "span", {}, text));
    const lines = Array.isArray(found) ? found.map(figure) : [element("p", {}, found)];
    node.replaceChildren(element("p", { class: "note" }, `Current, against ${baseline.name}`), ...lines);
  });
}

/** For a mixture: each model's weight, and what it makes of a scenario's limits and outputs. */
export function showModels(section, outcome, shown) {
  section.hidden = !outcome.models.length;
  const cells = (tag, texts) => texts.map((text) => element(tag, { class: "number" }, text));
  const limits = outcome.limits.filter(({ models }) => models.length);
  const only = (list) => list.filter((_, i) => shown[i]);
  const headings = ["Weight", ...limits.map(({ name }) => `${name}: runs that keep it`), ...only(outcome.figures).map(({ heading }) => heading)];
  const rows = outcome.models.map(({ name, weight, figures }, n) => {
    const texts = [weight, ...limits.map(({ models }) => models[n]), ...only(figures)];
    return element("tr", {}, element("th", { scope: "row" }, name), ...cells("td", texts));
  });
  const head = element("tr", {}, element("th", {}, "Model"), ...cells("th", headings));
  section.querySelector("table").replaceChildren(element("thead", {}, head), element("tbody", {}, ...rows));
}

/** `actions` has a function of a pinned entry for each button's text. */
export function showTable(table, model, { entries, shown, limits, baseline }, actions) {
  const outputs = [...model.outputs.keys()].filter((i) => shown[i]);
  const number = (tag, ...children) => element(tag, { class: "number" }, ...children);
  const small = (text) => element("div", { class: "note" }, text);
  const judged = entries.find((entry) => entry.outcome)?.outcome;
  const head = element(
    "tr",
    {},
    element("th", {}, "Scenario"),
    ...limits.map((_, n) => number("th", judged?.limits[n].name ?? "…")),
    ...outputs.map((i) => number("th", judged?.figures[i].heading ?? model.outputs[i].label)),
  );
  const rows = entries.map((entry) => {
    const { name, pen, outcome, warnings, words } = entry;
    const buttons = Object.entries(pen ? actions : {}).map(([text, act]) => {
      const attributes = { type: "button", "aria-label": `${text} ${name}` };
      return element("button", { ...attributes, onclick: () => act(entry) }, text);
    });
    const doubts = element("div", { class: "note doubts" }, pen ? warnings.join(" ") : "");
    const flag = warnings.length ? element("span", { class: "flag" }, "outside the runs") : "";
    const title = [swatch(model, pen), name, " ", flag, small(words)];
    const verdicts = limits.map((_, n) => {
      if (!outcome) return number("td", "…");
      const { met, cell } = outcome.limits[n];
      return number("td", element("b", { class: met ? "met" : "missed" }, cell[0]), small(cell[1]));
    });
    const figures = outputs.map((i) => {
      const { text: [middle, range], unfinished, falling } = outcome?.figures[i] ?? { text: ["…", "\xa0"] };
      const cell = number("td", element("b", {}, middle), small(range));
      if (unfinished) cell.append(small("and still rising"));
      if (falling) cell.append(small("no peak: it only falls"));
      if (baseline && entry !== baseline) {
        const found = differences(model, entry, baseline, i);
        cell.append(element("div", { class: "change" }, unbroken(found[0].text ?? found)));
      }
      return cell;
    });
    const header = element("th", { scope: "row", class: words.length > WORDY && "wordy" }, ...title, doubts, ...buttons);
    return element("tr", {}, header, ...verdicts, ...figures);
  });
  refill(table, element("thead", {}, head), element("tbody", {}, ...rows));
}
