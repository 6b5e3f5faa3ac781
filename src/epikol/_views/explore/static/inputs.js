// The sliders and fields of a scenario. They are the browser's own, so keyboards work with them.

import { element, short } from "./dom.js";

export class Inputs {
  /** `changed` is called after each edit of `controls` or `covariates`. */
  constructor(root, model, changed) {
    Object.assign(this, { root, model, changed });
    const count = Math.min(5, model.phaseEnds.length);
    this.mildIsHigh = model.controls.map(() => false);
    this.set({
      controls: model.controls.map((control) => Array(count).fill(control.start)),
      covariates: model.covariates.map((covariate) => covariate.start),
    });
  }

  get scenario() {
    return structuredClone({ controls: this.controls, covariates: this.covariates });
  }

  set(scenario) {
    this.controls = structuredClone(scenario.controls);
    this.covariates = [...scenario.covariates];
    this.root.replaceChildren(
      ...this.model.controls.map((control, i) => this.#control(control, i)),
      ...this.model.covariates.map((covariate, i) => this.#covariate(covariate, i)),
    );
  }

  #control(control, i) {
    const phases = element("div", { class: "phases" }, ...this.#phases(control, i));
    const counts = this.model.phaseEnds.map((_, n) => `${n + 1} phase${n ? "s" : ""}`);
    const count = select(`Phases of ${control.name}`, counts, this.controls[i].length - 1, (n) => {
      const old = this.controls[i];
      const nearest = (_, k) => old[Math.floor(((k + 0.5) * old.length) / (n + 1))];
      this.controls[i] = Array.from({ length: n + 1 }, nearest);
      phases.replaceChildren(...this.#phases(control, i));
      this.changed();
    });
    const ends = ["lower is milder", "higher is milder"];
    const mild = select(`The mild end of ${control.name}`, ends, +this.mildIsHigh[i], (n) => {
      this.mildIsHigh[i] = n === 1;
    });
    return element(
      "div",
      { class: "control", role: "group", "aria-label": control.name },
      element("div", { class: "row" }, element("h2", {}, control.name), count),
      phases,
      element("div", { class: "row foot" }, covered(control), mild),
    );
  }

  #phases(control, i) {
    const ends = this.model.phaseEnds[this.controls[i].length - 1];
    return this.controls[i].map((value, k) => {
      const name = `${control.name} from ${ends[k]} until ${ends[k + 1]}`;
      const [slider, field] = this.#pair(control, name, this.controls[i], k);
      slider.setAttribute("aria-orientation", "vertical");
      const when = this.model.dates ? ends[k] : `${ends[k]}–${ends[k + 1]}`;
      return element("div", { class: "phase" }, slider, field, element("span", {}, when));
    });
  }

  #covariate(covariate, i) {
    const { name, options } = covariate;
    const title = element("h2", {}, name);
    if (options) {
      const choice = select(name, options, options.indexOf(this.covariates[i]), (n) => {
        this.covariates[i] = options[n];
        this.changed();
      });
      return element("div", { class: "covariate row" }, title, choice);
    }
    const [slider, field] = this.#pair(covariate, name, this.covariates, i);
    const head = element("div", { class: "row" }, title, field);
    return element("div", { class: "covariate" }, head, slider, covered(covariate));
  }

  /** A slider and a field that both edit `values[k]`. The field also takes what the slider cannot. */
  #pair({ min, max, step, low, high }, name, values, k) {
    const slider = element("input", { type: "range", min, max, step, "aria-label": name });
    const field = element("input", { type: "number", step: "any", "aria-label": `${name}, typed` });
    const place = (value) => `${(100 * (value - min)) / (max - min)}%`;
    slider.style.setProperty("--low", place(low));
    slider.style.setProperty("--high", place(high));
    const shown = (value) => (Number(value.toPrecision(6)) === value ? value : short(value));
    slider.value = values[k];
    field.value = shown(values[k]);
    for (const [source, other] of [[slider, field], [field, slider]]) {
      source.addEventListener("input", () => {
        if (!Number.isFinite(source.valueAsNumber)) return;
        other.value = values[k] = source.valueAsNumber;
        this.changed();
      });
    }
    field.addEventListener("blur", () => (field.value ||= shown(values[k])));
    return [slider, field];
  }
}

function select(label, options, chosen, changed) {
  const onchange = (event) => changed(event.target.selectedIndex);
  const entries = options.map((text, n) => element("option", { selected: n === chosen }, text));
  return element("select", { "aria-label": label, onchange }, ...entries);
}

const covered = ({ low, high }) =>
  element("span", { class: "note" }, `The runs covered ${short(low)} to ${short(high)}`);
