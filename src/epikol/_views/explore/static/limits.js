// The limits, each as a sentence that can be edited, with how the scenario stands to it.

import { element, note, refill, say } from "./dom.js";
import { numberField, select } from "./fields.js";
import { limitable, toDate, toDays } from "./model.js";

const USUAL = { reduce: "peak", power: 1, threshold: null, side: "max", confidence: 0.9 };
const MOST = 100; // that the server takes
const shown = (value) => +value.toPrecision(12);

export class Limits {
  constructor(root, model, limits, changed) {
    Object.assign(this, { root, model, changed });
    // A bound from the places' table is each place's own, so it is not taken along to another.
    const here = (limit) => (limit.source && model.limits.find(({ source }) => source === limit.source)) || limit;
    this.rows = limits.map((limit) => {
      const { max, min, later } = here(limit);
      return { ...limit, later, side: max === null ? "min" : "max", bound: max ?? min };
    });
    if (!this.rows.length) this.rows.push(this.#blank());
    this.#show();
  }

  /** Those that have a number, as a problem has them. */
  get list() {
    return this.#filled().map(({ of, reduce, power, threshold, side, bound, confidence, observed, later, real, models }) => {
      return { of, reduce, power, threshold, max: null, min: null, [side]: bound, confidence, observed, later: later ?? undefined, real: real ?? undefined, models };
    });
  }

  /** Likewise, with the name of the column for a bound that each place has its own of. */
  get everywhere() {
    return this.list.map((limit, n) => {
      const { source, side } = this.#filled()[n];
      return source ? { ...limit, [side]: source, later: undefined } : limit;
    });
  }

  /** Likewise, with their words, for another page. */
  get kept() {
    return this.list.map((limit, n) => ({ ...this.#filled()[n], ...limit }));
  }

  add() {
    if (this.rows.length < MOST) this.rows.push(this.#blank());
    this.#show();
    this.root.lastChild.querySelector("select").focus();
  }

  /** Show the current scenario's `verdicts`, one for each of `list`, once they are known. */
  judge(verdicts, guess) {
    const filled = this.#filled();
    for (const row of this.rows) {
      const verdict = verdicts?.[filled.indexOf(row)];
      let text = filled.includes(row) ? "…" : "Type a limit to see the chance of keeping it.";
      if (verdict) text = verdict.status + (guess && !verdict.certain ? " (a\xa0guess)" : "");
      say(row.status, text);
      row.status.className = `chance ${verdict ? (verdict.met ? "met" : "missed") : "note"}`;
      row.chances.hidden = verdict?.certain ?? (row.chances.hidden && filled.includes(row));
    }
  }

  /** A limit on an output is kept in the model's counts unless it is `real`, and shown in the place's. */
  #scale({ of, observed, real }) {
    return (!observed && !real && this.model.outputs.find(({ name }) => name === of)?.scale) || 1;
  }

  #filled() {
    return this.rows.filter(({ bound }) => bound !== null);
  }

  #blank() {
    const [{ name, observed }] = limitable(this.model);
    return { ...USUAL, of: name, observed, bound: null };
  }

  #show() {
    refill(this.root, ...this.rows.map((row, n) => this.#row(row, n)));
    this.judge(null);
  }

  #row(row, n) {
    const label = (words) => `Limit ${n + 1}: ${words}`;
    const isOn = ({ of, observed }) => of === row.of && Boolean(observed) === Boolean(row.observed);
    const choice = (words, values, texts, key) =>
      select(label(words), texts, key ? values.indexOf(row[key]) : values.findIndex(isOn), (k) => {
        const timed = row.reduce === "time_below";
        const before = this.#scale(row);
        Object.assign(row, key ? { [key]: values[k] } : values[k]);
        if (!key) row.real = null;
        const by = before / this.#scale(row); // so that the numbers on the page stay what they are
        if (timed) row.threshold *= by;
        else if (row.bound !== null) row.bound *= by ** row.power;
        if (key !== "confidence") row.later = row.source = null;
        if (timed !== (row.reduce === "time_below")) {
          Object.assign(row, { threshold: timed ? null : 1 / this.#scale(row), bound: null });
          this.#show();
        }
        this.changed();
      });
    const curves = limitable(this.model);
    const of = choice("curve", curves.map(({ name, observed }) => ({ of: name, observed })), curves.map((own) => own.label));
    const columns = (pairs) => [pairs.map(([value]) => value), pairs.map(([, text]) => text)];
    row.chances = choice("chance asked for", ...columns(this.model.confidences), "confidence");
    row.status = element("p", { role: "status" });
    const bound = this.#bound(row, label("bound"));
    if (n === 0) [of.id, bound.id, row.chances.id, row.status.id] = ["limit-of", "limit-max", "confidence", "chance"];
    const falls = () => [
      element("span", {}, "falls below"),
      numberField(label("threshold"), shown(row.threshold * this.#scale(row)), (value) => {
        row.threshold = value / this.#scale(row);
        this.changed();
      }),
    ];
    const onclick = () => {
      this.rows = this.rows.filter((other) => other !== row);
      if (!this.rows.length) this.rows.push(this.#blank());
      this.#show();
      this.changed();
    };
    const sentence = element(
      "div",
      { class: "row" },
      choice("figure", ...columns(this.model.reductions), "reduce"),
      of,
      row.powerWords ? note(row.powerWords) : "",
      ...(row.reduce === "time_below" ? falls() : []),
      choice("side", ["max", "min"], ["at most", "at least"], "side"),
      bound,
      row.later ? note(`(${Object.entries(row.later).map(([when, own]) => `${own} from ${when}`).join(", ")})`) : "",
      row.chances,
      row.models === "each" ? note("in each model") : "",
    );
    const remove = element("button", { type: "button", "aria-label": label("remove"), onclick }, "×");
    return element("li", {}, sentence, row.status, remove);
  }

  #bound(row, label) {
    const { model } = this;
    const dated = row.reduce === "time_below" && model.dates;
    const scale = () => (row.reduce === "time_below" ? 1 : this.#scale(row) ** row.power);
    const oninput = ({ target }) => {
      const value = dated ? toDays(model, target.valueAsNumber) : target.valueAsNumber / scale();
      row.bound = Number.isFinite(value) ? value : null;
      row.source = null;
      this.changed();
    };
    const kind = dated ? { type: "date" } : { type: "number", step: "any" };
    const field = element("input", { ...kind, "aria-label": label, oninput });
    if (row.bound !== null) field.valueAsNumber = dated ? +toDate(model, row.bound) : shown(row.bound * scale());
    return field;
  }
}
