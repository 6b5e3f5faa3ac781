// The key to the charts, and the table of the current and the pinned scenarios.

import { DASHES } from "./charts.js";
import { element, short } from "./dom.js";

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

export function showKey(root, model, entries) {
  const band = element("span", { class: "band" });
  root.replaceChildren(
    ...entries.map(({ name, pen }) => element("li", {}, swatch(model, pen), name)),
    element("li", {}, band, `holds ${100 * model.level} % of single runs`),
    element("li", { class: "across" }, `across: ${model.timeName}`),
  );
}

function inputsInWords(model, { controls, covariates }) {
  const text = (value) => (typeof value === "string" ? value : short(value));
  const course = (levels) =>
    new Set(levels).size > 1 ? levels.map(short).join(" → ") : `${short(levels[0])} throughout`;
  return [
    ...controls.map((levels, i) => `${model.controls[i].name} ${course(levels)}`),
    ...covariates.map((value, i) => `${model.covariates[i].name} = ${text(value)}`),
  ].join("; ");
}

/** `actions` has a function of a pinned entry for each button's text. */
export function showTable(table, model, entries, shown, limit, actions) {
  const outputs = [...model.outputs.keys()].filter((i) => shown[i]);
  const number = (tag, ...children) => element(tag, { class: "number" }, ...children);
  const kind = (i) => entries.find((entry) => entry.outcome)?.outcome.figures[i].of ?? "";
  const head = element(
    "tr",
    {},
    element("th", {}, "Scenario"),
    ...(limit ? [number("th", "Chance of keeping the limit")] : []),
    ...outputs.map((i) => number("th", `${kind(i)} ${model.outputs[i].name}`)),
    element("td"),
  );
  const rows = entries.map((entry) => {
    const { name, pen, outcome, warnings, scenario } = entry;
    const flag = element("span", { class: "flag", title: warnings.join(" ") }, "outside the runs");
    const inputs = element("div", { class: "note" }, inputsInWords(model, scenario));
    const title = [swatch(model, pen), name, " ", warnings.length ? flag : "", inputs];
    const figures = outputs.map((i) => {
      const [middle, range] = outcome?.figures[i].text ?? ["…", "\xa0"];
      return number("td", element("b", {}, middle), element("div", { class: "note" }, range));
    });
    const buttons = Object.entries(pen ? actions : {}).map(([text, act]) => {
      const attributes = { type: "button", "aria-label": `${text} ${name}` };
      return element("button", { ...attributes, onclick: () => act(entry) }, text);
    });
    return element(
      "tr",
      {},
      element("th", { scope: "row" }, ...title),
      ...(limit ? [number("td", element("b", {}, outcome?.chance ?? "…"))] : []),
      ...figures,
      number("td", ...buttons),
    );
  });
  const focused = table.contains(document.activeElement) && document.activeElement.ariaLabel;
  table.replaceChildren(element("thead", {}, head), element("tbody", {}, ...rows));
  [...table.querySelectorAll("button")].find((button) => button.ariaLabel === focused)?.focus();
}
