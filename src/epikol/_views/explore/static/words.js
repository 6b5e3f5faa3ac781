// Numbers, scenarios and limits, in words.

const DAY_MS = 86_400_000;

/** A number that somebody set, as they set it. */
export const exact = (value) => value.toLocaleString("en", { maximumSignificantDigits: 10 });

/** A number to three figures, or whole if it has more. */
export const short = (value) =>
  exact(Math.abs(value) >= 1000 ? Math.round(value) : Number(value.toPrecision(3)));

export const percent = (share) => `${exact(100 * share)}\xa0%`;

export const capital = (text) => text[0].toUpperCase() + text.slice(1);

export const REDUCTIONS = new Map([
  ["peak", "peak of"],
  ["final", "final value of"],
  ["mean", "mean of"],
  ["sum", "sum of"],
  ["integral", "integral of"],
  ["time_below", "time at which"],
]);

/** The outputs, and then the controls: all that a chart or a limit may be about. */
export const curvesOf = (model) => [...model.outputs, ...model.controls];

export const labelOf = (model, name) => curvesOf(model).find((own) => own.name === name).label;

/** Where times are dates, a limit counts them in days from the first. */
const firstDay = (model) => Date.parse(model.time[0].slice(0, 10));
export const toDate = (model, days) => new Date(firstDay(model) + days * DAY_MS);
export const toDays = (model, date) => (date - firstDay(model)) / DAY_MS;

/** A control that is either 0 or one other level is a switch. */
export function levelInWords({ levels }, value) {
  const switched = levels?.length === 2 && levels[0] === 0 && levels.includes(value);
  return switched ? (value ? "on" : "off") : exact(value);
}

export function courseInWords(control, levels, times) {
  const changes = [...levels.keys()].filter((k) => k === 0 || levels[k] !== levels[k - 1]);
  const level = (k) => levelInWords(control, levels[k]);
  if (changes.length === 1) return `${level(0)} throughout`;
  if (changes.length > 12) return `${level(0)}, then ${changes.length - 1} changes`;
  return changes.map((k) => (k ? `${level(k)}\xa0from\xa0${times[k]}` : level(k))).join(", ");
}

function ruleInWords(model, control, { watch, on, off, low, high, every, hold, average }) {
  const spans = Object.entries({ "mean over": average, "checked every": every, "held for": hold });
  const extras = spans.filter(([, span]) => span).map(([words, span]) => `${words} ${exact(span)}`);
  return (
    `${levelInWords(control, high)} when ${labelOf(model, watch)} is above ${exact(on)}, ` +
    `${levelInWords(control, low)} below ${exact(off)}` +
    (extras.length ? ` (${extras.join(", ")})` : "")
  );
}

function covariateInWords({ assumed }, value) {
  if (value === null) return assumed.words;
  if (typeof value === "object") return `${exact(value.min)} to ${exact(value.max)}`;
  return typeof value === "string" ? value : exact(value);
}

export function scenarioInWords(model, { controls, starts, rules, covariates }) {
  const course = (own, i) =>
    rules[i]
      ? ruleInWords(model, own, rules[i])
      : courseInWords(own, controls[i], starts[i].map((start) => model.timeLabels[start]));
  return [
    ...model.controls.map((own, i) => `${own.label}: ${course(own, i)}`),
    ...model.covariates.map((own, i) => `${own.label}: ${covariateInWords(own, covariates[i])}`),
  ].join("; ");
}

export const powerInWords = (power) => (power === 2 ? " squared" : ` to the power ${power}`);

export function quantityInWords(model, { of, reduce, power, threshold }) {
  const curve = labelOf(model, of) + (power === 1 ? "" : powerInWords(power));
  const falls = reduce === "time_below" ? ` falls below ${exact(threshold)}` : "";
  return `${REDUCTIONS.get(reduce)} ${curve}${falls}`;
}

export function limitInWords(model, limit) {
  const value = limit.max ?? limit.min;
  const dated = limit.reduce === "time_below" && model.dates;
  const bound = dated ? toDate(model, value).toISOString().slice(0, 10) : exact(value);
  return `${quantityInWords(model, limit)} at ${limit.max === null ? "least" : "most"} ${bound}`;
}
