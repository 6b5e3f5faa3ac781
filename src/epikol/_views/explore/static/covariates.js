// One covariate of the scenario: a value, a range, or the draws that the model assumes.

import { element, note, refill } from "./dom.js";
import { line, ordered, pair, select } from "./fields.js";

const [VALUE, RANGE, ASSUMED] = ["one value", "a range", "as assumed"];

/** It edits the `i`th covariate of `inputs.state`, and calls `inputs.changed` after each edit. */
export function covariate(inputs, i) {
  const { model, state } = inputs;
  const own = model.covariates[i];
  const { label, options, assumed } = own;
  const node = element("div", { class: "covariate" });
  const title = element("h2", {}, label);
  const set = (value) => {
    state.covariates[i] = value;
    inputs.changed();
  };

  if (options) {
    const values = [...options, ...(assumed ? [null] : [])];
    const texts = values.map((value) => value ?? assumed.words);
    const choice = select(label, texts, values.indexOf(state.covariates[i]), (n) => set(values[n]));
    node.append(element("div", { class: "row" }, title, choice));
    return node;
  }

  const last = new Map([
    [VALUE, own.start],
    [RANGE, (([min, max]) => ({ min, max }))(assumed?.span ?? own.covered)],
    [ASSUMED, null],
  ]);
  const modes = [VALUE, RANGE, ...(assumed ? [ASSUMED] : [])];
  const modeOf = (value) => (value === null ? ASSUMED : typeof value === "object" ? RANGE : VALUE);

  function range(value) {
    const end = (key, words) => ({
      label: `${words} ${label}`,
      get: () => value[key],
      set: (number) => (value[key] = number),
    });
    const ends = [end("min", "Lowest"), end("max", "Highest")];
    const { pairs, fault } = ordered(own, ends, "The range ends below its start.", () => set(value));
    return [line("From", pairs[0]), line("To", pairs[1]), fault];
  }

  function show() {
    const value = state.covariates[i];
    const mode = modeOf(value);
    const choice = select(`What is known of ${label}`, modes, modes.indexOf(mode), (n) => {
      last.set(mode, state.covariates[i]);
      set(last.get(modes[n]));
      show();
    });
    const head = element("div", { class: "row" }, title, choice);
    let body;
    if (mode === VALUE) {
      const { slider, field } = pair(own, label, value, set);
      head.append(field);
      body = [slider];
    } else if (mode === RANGE) {
      body = range(value);
    } else {
      body = [element("p", {}, `${assumed.words} `, note(assumed.most))];
    }
    refill(node, head, ...body, note(own.reach));
  }

  show();
  return node;
}

/** What the observations have made of the covariates. Nobody may set them. */
export function calibrated({ today }) {
  const rows = today.covariates.map(([label, words]) => element("p", {}, `${label}: ${words}`));
  return element("div", { class: "covariate" }, ...rows, note(today.how));
}
