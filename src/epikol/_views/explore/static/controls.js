// One control of the scenario: levels in phases, or a rule.

import { element, note, refill, say } from "./dom.js";
import { line, numberField, ordered, pair, select, stepper } from "./fields.js";
import { reshaped } from "./phases.js";
import { isTiers, newTiers, tiers } from "./tiers.js";

const SPANS = { average: "Mean over", every: "Check every", hold: "Hold at least" };
const shapeOf = (rule) => (isTiers(rule) ? "tiers" : "rule");

export class Control {
  /** It edits the `i`th control of `inputs.state`, and calls `inputs.changed` after each edit. */
  constructor(inputs, i, last = new Map()) {
    Object.assign(this, { inputs, i, model: inputs.model, state: inputs.state });
    this.last = last; // its phases, its rule and its tiers, while it has another shape
    this.control = this.model.controls[i];
    const { label } = this.control;
    this.node = element("div", { class: "control", role: "group", "aria-label": label });
    this.show();
  }

  show() {
    const { control, i, model, state } = this;
    refill(
      this.node,
      element("div", { class: "row" }, element("h2", {}, control.label), this.#asNow(), this.#shapes()),
      control.past ? element("p", { class: "note past" }, control.past) : "",
      this.#editor(state.rules[i]),
      element("div", { class: "row foot" }, note(control.reach), model.costs || control.measure ? "" : this.#mildEnd()),
      control.effect ? this.#effect() : "",
    );
  }

  /** What it must remember when a plan or a pinned scenario gives it this rule, or none. */
  shapesBeside(rule) {
    const { i, last, state } = this;
    if (state.rules[i]) last.set(shapeOf(state.rules[i]), state.rules[i]);
    if (!rule) last.delete("phases");
    else if (!last.has("phases")) last.set("phases", [state.controls[i], state.starts[i]]);
    return last;
  }

  #editor(rule) {
    if (isTiers(rule)) return tiers(this.inputs, this.i, () => this.#reshaped());
    return rule ? this.#rule(rule) : this.control.measure ? this.#calendar() : this.#phases();
  }

  /** A switch for each week. One that is partly in force comes back to that level, by way of on and off. */
  #calendar() {
    const { control, i, model, state } = this;
    const levels = state.controls[i];
    const weeks = state.starts[i].map((start, k) => {
      const label = `${control.label} from ${model.timeLabels[start]}`;
      const cycle = [...new Set([...control.levels, levels[k]])].toSorted((a, b) => a - b);
      const box = element("button", { type: "button", role: "switch", "aria-label": label }, model.shortLabels[start]);
      const show = () => {
        box.ariaChecked = levels[k] > 0;
        box.title = box.ariaDescription = control.levelNames[control.levels.indexOf(levels[k])] ?? levels[k];
        box.classList.toggle("partly", levels[k] % 1 > 0);
      };
      box.onclick = () => {
        levels[k] = cycle[(cycle.indexOf(levels[k]) + 1) % cycle.length];
        show();
        this.inputs.changed();
      };
      show();
      return box;
    });
    return element("div", { class: "calendar" }, ...weeks);
  }

  /** In percent. Until one end is typed, the effect is as the model has it. */
  #effect() {
    const { control, i, model, state } = this;
    const ends = (state.effects?.[i] ? Object.values(state.effects[i]) : control.effect).map((own) => Math.round(1000 * own) / 10);
    const fault = element("p", { class: "fault", role: "status" });
    const field = (words, n) => {
      const set = (value) => {
        ends[n] = value;
        say(fault, ends[0] <= ends[1] && ends[1] < 100 ? "" : "The effect must rise from its least to its most, below 100\xa0%.");
        state.effects ??= model.controls.map(() => null);
        state.effects[i] = { min: ends[0] / 100, max: ends[1] / 100 };
        this.inputs.changed();
      };
      return numberField(`${words} effect of ${control.label}, in percent`, ends[n], set, { least: -99 });
    };
    const fields = ["Try a cut of", field("Least", 0), "to", field("Most", 1), "%"];
    return element("div", {}, element("div", { class: "row effect note" }, ...fields), fault);
  }

  /** The others too, where they may share a table of tiers with this one. */
  #reshaped() {
    for (const own of this.inputs.controls) if (own === this || isTiers(this.state.rules[own.i])) own.show();
    this.inputs.changed();
  }

  #asNow() {
    const { control, i, model, state } = this;
    const onclick = () => {
      this.shapesBeside(null);
      state.controls[i].fill(control.now);
      if (control.measure) [state.controls[i], state.starts[i]] = structuredClone([model.asNow.controls[i], model.asNow.starts[i]]);
      if (state.effects) state.effects[i] = null;
      state.rules[i] = this.drawn = null;
      this.#reshaped();
    };
    const attributes = { type: "button", "aria-label": `As now: ${control.label}`, onclick };
    return model.today ? element("button", attributes, "As now") : "";
  }

  #shapes() {
    const { control, i, model, state } = this;
    const old = { levels: state.controls[i], starts: state.starts[i] };
    const phased = [...model.phaseStarts, ...(model.phaseStarts[old.starts.length - 1] ? [] : [old.starts])];
    const options = control.measure ? [old.starts] : phased;
    const texts = options.map(({ length }) => (control.measure ? "dates" : `${length} phase${length > 1 ? "s" : ""}`));
    if (model.takesRules) texts.push("a rule", "tiers");
    const chosen = state.rules[i] ? options.length + isTiers(state.rules[i]) : Math.min(old.starts.length, options.length) - 1;
    return select(`Phases of ${control.label}`, texts, chosen, (n) => {
      const tiered = n > options.length;
      if (options[n] && this.last.has("phases")) [state.controls[i], state.starts[i]] = this.last.get("phases");
      const rule = options[n] ? null : (this.last.get(tiered ? "tiers" : "rule") ?? this.#newRule(tiered));
      this.shapesBeside(rule);
      state.rules[i] = rule;
      if (options[n] && !control.measure && options[n].length !== state.starts[i].length) {
        // Always from what was last set by hand, so that going through fewer phases loses nothing.
        const drawn = (this.drawn ??= { levels: state.controls[i], starts: state.starts[i] });
        const same = drawn.starts.length === options[n].length;
        const { levels, starts } = same ? drawn : reshaped(drawn, options[n], model.time.length);
        [state.controls[i], state.starts[i]] = [[...levels], [...starts]];
      }
      this.#reshaped();
    });
  }

  /** Steps, unless the control takes any level or a plan has put it between its levels. */
  #stepped(values) {
    return values.every((value) => this.control.levels?.includes(value));
  }

  #phases() {
    const { control, i, model, state } = this;
    const [levels, starts] = [state.controls[i], state.starts[i]];
    const ends = [...starts.slice(1), model.time.length - 1];
    const kind = this.#stepped(levels) ? stepper : pair;
    const phases = levels.map((value, k) => {
      const [from, until] = [model.timeLabels[starts[k]], model.timeLabels[ends[k]]];
      const { slider, field } = kind(control, `${control.label} from ${from} until ${until}`, value, (level) => {
        levels[k] = level;
        this.drawn = null;
        this.inputs.changed();
      });
      if (slider.type === "range") slider.ariaOrientation = "vertical";
      return element("div", { class: "phase" }, slider, field);
    });
    const words = (time) => (model.dates ? "" : "from ") + model.timeLabels[time];
    const whens = starts.map((start, k) => {
      if (k === 0) return element("span", { class: "when" }, words(start));
      const earliest = starts[k - 1] + 1;
      const count = Math.max(ends[k], start + 1) - earliest;
      const times = Array.from({ length: count }, (_, n) => words(earliest + n));
      const when = select(`Start of phase ${k + 1} of ${control.label}`, times, start - earliest, (n) => {
        starts[k] = earliest + n;
        this.drawn = null;
        const { scrollLeft } = grid;
        this.#reshaped();
        this.node.querySelector(".phases").scrollLeft = scrollLeft;
      });
      when.className = "when";
      return when;
    });
    const grid = element("div", { class: `phases${model.dates ? " dated" : ""}` }, ...phases, ...whens);
    grid.style.setProperty("--count", levels.length);
    return grid;
  }

  /** It watches what the first limit is on, and goes from the mild end to the other. */
  #newRule(tiered) {
    const { control, i, inputs, model } = this;
    const limited = model.outputs.find(({ name }) => name === inputs.limited());
    const { name: watch, threshold } = limited ?? model.outputs[0];
    const free = control.allowed[0] < control.allowed[1];
    const range = free ? control.allowed : (control.levels ?? control.covered);
    const ends = [range[0], range.at(-1)];
    const [low, high] = inputs.mildIsHigh[i] ? ends.toReversed() : ends;
    if (tiered) return newTiers(inputs, control, low, high);
    return { watch, on: threshold.on, off: threshold.off, low, high, every: 0, hold: 0, average: 0 };
  }

  #rule(rule) {
    const { control, inputs, model } = this;
    const watched = model.outputs.findIndex(({ name }) => name === rule.watch);
    const names = model.outputs.map(({ watched }) => watched);
    const watch = select(`What the rule for ${control.label} watches`, names, watched, (n) => {
      const { name, threshold } = model.outputs[n];
      Object.assign(rule, { watch: name, on: threshold.on, off: threshold.off });
      this.#reshaped();
    });
    const threshold = (key, words) => ({
      label: `${control.label} ${words}`,
      get: () => rule[key],
      set: (value) => (rule[key] = value),
    });
    const { pairs, fault } = ordered(
      model.outputs[watched].threshold,
      [threshold("off", "turns off below"), threshold("on", "turns on above")],
      "The rule would turn off above where it turns on.",
      inputs.changed,
    );
    const level = (key, words) => {
      const label = `${control.label} while ${words}`;
      const set = (value) => {
        rule[key] = value;
        inputs.changed();
      };
      const { levels } = control;
      const choose = () =>
        select(label, control.levelNames, levels.indexOf(rule[key]), (n) => set(levels[n]));
      const field = this.#stepped([rule[key]]) ? choose() : numberField(label, rule[key], set);
      return element("label", {}, `Level while ${words}`, field);
    };
    const spans = Object.entries(SPANS).map(([key, words]) => {
      const set = (value) => {
        rule[key] = value;
        inputs.changed();
      };
      const field = numberField(`${words}, for ${control.label}`, rule[key], set, { least: 0 });
      return element("label", {}, `${words} (${model.timeUnit}s)`, field);
    });
    return element(
      "div",
      { class: "rule" },
      element("div", { class: "row" }, element("span", {}, "Watch"), watch),
      line("Turn on above", pairs[1]),
      line("Turn off below", pairs[0]),
      fault,
      element("div", { class: "numbers" }, level("high", "on"), level("low", "off")),
      element("div", { class: "numbers" }, ...spans),
    );
  }

  #mildEnd() {
    const { control, i, inputs } = this;
    const ends = ["lower is milder", "higher is milder"];
    return select(`The mild end of ${control.label}`, ends, +inputs.mildIsHigh[i], (n) => {
      inputs.mildIsHigh[i] = n === 1;
    });
  }
}
