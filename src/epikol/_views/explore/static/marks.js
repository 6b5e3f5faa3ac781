// What a chart shows beside its curves: limits, thresholds, today, and observations.
// Plotly reads markup in text, so the only names that it is given, those of tiers, are escaped.

import { curvesOf } from "./model.js";

const INK = "#1f2933";
const WORDS = { borderpad: 0, showarrow: false, align: "left" };
const CROWDED = 0.1; // of a chart's height: levels that are nearer than this share one label
const NAME = 9; // letters of a tier's name that fit in the margin

/** The levels to mark on the `i`th chart, each with its word and its dash. */
export function levelsOn(model, i, limits, scenario) {
  const { name, scale = 1 } = curvesOf(model)[i];
  const direct = (column) => model.today.observed.some((own) => own.column === column && own.direct && own.of === i);
  const bounds = limitLevels(limits.filter(({ of, observed }) => (observed ? direct(of) : of === name)));
  const thresholds = scenario.rules
    .filter((rule) => rule?.watch === name)
    .flatMap(({ on, off }) => [
      { y: on, text: "on", dash: "dot" },
      { y: off, text: "off", dash: "dot" },
    ]);
  return [...bounds, ...thresholds].map((own) => ({ ...own, y: own.y * (own.real ? 1 : scale) }));
}

/** Those of the limits that have a height. */
export function limitLevels(limits) {
  return limits
    .filter(({ reduce, power }) => power === 1 && ["peak", "final", "time_below"].includes(reduce))
    .map(({ reduce, threshold, max, min, observed, real }) => {
      return { y: threshold ?? max ?? min, real: observed || real, text: "limit", dash: "dash", end: reduce === "final" };
    });
}

/** Likewise, for the `steps` of tiers: each has a name, and where it is entered and left. */
export function tierLevels(steps) {
  const plain = (name) => [...name].slice(0, NAME).join("").replaceAll("&", "&amp;").replaceAll("<", "&lt;");
  return steps.flatMap(([name, up, down]) => [
    { y: up, text: plain(name), dash: "dash" },
    { y: down, dash: "dot" },
  ]);
}

/** A layout's shapes and annotations. The words stand in the margins, where they cover no curve. */
export function marks({ time, today, rewinding }, levels, [bottom, top], log) {
  const shapes = levels.map(({ y, dash, end, whole }) => {
    const from = whole ? 0 : end ? Math.floor(0.9 * (time.length - 1)) : (today?.index ?? 0);
    const line = { color: INK, width: dash === "dot" ? 1 : 1.5, dash };
    return { type: "line", x0: time[from], x1: time.at(-1), y0: y, y1: y, line };
  });
  const annotations = [];
  for (const { y: value, text } of levels.filter((own) => own.text).toSorted((a, b) => b.y - a.y)) {
    const y = log ? Math.log10(value) : value; // as Plotly places words, though not shapes
    const above = annotations.at(-1);
    if (above && above.y - y < CROWDED * (top - bottom)) above.text += `<br>${text}`;
    else annotations.push({ ...WORDS, text, xref: "paper", x: 1, xanchor: "left", xshift: 3, y });
  }
  if (today) {
    const [x, tall] = [time[today.index], { yref: "paper", y0: 0, y1: 1 }];
    const shade = { fillcolor: "#1f293312", line: { width: 0 }, layer: "below" };
    shapes.push({ type: "rect", name: "past", x0: time[0], x1: x, ...tall, ...shade });
    shapes.push({ type: "line", name: "today", x0: x, x1: x, ...tall, line: { color: INK, width: 1 } });
    annotations.push({ ...WORDS, text: rewinding?.value ? "from here" : "today", x, yref: "paper", y: 1, yanchor: "bottom" });
  }
  return { shapes, annotations };
}

export function dots({ time, values }) {
  const marker = { color: INK, size: 5 };
  return { x: time, y: values, mode: "markers", marker, cliponaxis: false, hoverinfo: "x+y" };
}
