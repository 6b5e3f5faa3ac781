// Sliders, switches and fields. They are the browser's own, so keyboards work with them.

import { element, say } from "./dom.js";

const LOG_STEPS = 100;
const LARGEST = 1e15; // that the server takes

export function select(label, options, chosen, changed) {
  const onchange = (event) => changed(event.target.selectedIndex);
  const entries = options.map((text, n) => element("option", { selected: n === chosen }, text));
  return element("select", { "aria-label": label, onchange }, ...entries);
}

/**
 * It reports only numbers from `least` up, and null if it is empty and has words for that. What is
 * typed is never touched while it has the focus. Left with anything else, it shows the last report.
 */
export function numberField(label, value, changed, { least = -LARGEST, empty = false } = {}) {
  const field = element("input", { type: "number", step: "any", "aria-label": label, placeholder: empty });
  field.show = (shown) => {
    field.value = (value = shown) ?? "";
    field.ariaInvalid = null;
    return shown;
  };
  field.show(value);
  field.addEventListener("input", () => {
    const typed = field.valueAsNumber;
    const blank = empty && field.value === "" && !field.validity.badInput;
    const good = blank || (typed >= least && typed <= LARGEST);
    field.ariaInvalid = good ? null : "true";
    if (good) changed((value = blank ? null : typed));
  });
  field.addEventListener("blur", () => field.ariaInvalid && field.show(value));
  return field;
}

/**
 * A slider and a field for one number. The field also takes what the slider cannot. `changed` is
 * told whether the number was slid. A control whose `now` is null may be left empty, as now.
 */
export function pair(scale, label, value, changed) {
  const { min, max, step, low, high, log, whole } = scale;
  const share = (x) => (log ? Math.log(x / min) / Math.log(max / min) : (x - min) / (max - min));
  const place = (x) => (log ? LOG_STEPS * share(Math.max(x, min)) : x);
  const round = (x) => Number((whole ? Math.round(x) : x).toPrecision(2));
  const read = (at) => (log ? round(min * (max / min) ** (at / LOG_STEPS)) : at);
  // A slider's steps count from its lowest value, which must therefore be a round one.
  const least = Number((Math.floor(min / step + 1e-9) * step).toPrecision(12));
  const ends = log ? { min: 0, max: LOG_STEPS, step: 1 } : { min: least, max, step };
  const slider = element("input", { type: "range", ...ends, "aria-label": label });
  slider.style.setProperty("--low", `${100 * share(low)}%`);
  slider.style.setProperty("--high", `${100 * share(high)}%`);
  const slide = (x) =>
    Object.assign(slider, { value: place(x ?? scale.usual), ariaValueText: x ?? "as now" });
  const typed = (x) => {
    slide(x);
    changed(x, false);
  };
  const field = numberField(`${label}, typed`, value, typed, { empty: scale.now === null && "as now" });
  slider.addEventListener("input", () => {
    const slid = field.show(read(slider.valueAsNumber));
    slider.ariaValueText = slid;
    changed(slid, true);
  });
  slide(value);
  return { slider, field, show: (x) => slide(field.show(x)) };
}

/**
 * Pairs for numbers that must not fall from one to the next. Each is { label, get, set }. A slider
 * pushes the others along. Typing changes no other number, since "2" may be the start of "2.6":
 * while the order is wrong, `fault` says `words`, and the page asks nothing about the scenario.
 */
export function ordered(scale, numbers, words, changed) {
  const fault = element("p", { class: "fault", role: "status" });
  const check = () => {
    const wrong = numbers.some(({ get }, k) => k && get() < numbers[k - 1].get());
    say(fault, wrong ? words : "");
  };
  const pairs = numbers.map(({ label, get, set }, k) =>
    pair(scale, label, get(), (value, slid) => {
      set(value);
      numbers.forEach((other, n) => {
        if (!slid || (other.get() - value) * (n - k) >= 0) return;
        other.set(value);
        pairs[n].show(value);
      });
      check();
      changed();
    }),
  );
  check();
  return { pairs, fault };
}

/** For a control with a few levels: a switch if it has two, or else a slider with as many steps. */
export function stepper(control, label, value, changed) {
  const { levels } = control;
  const kind =
    levels.length === 2
      ? { type: "checkbox", role: "switch", checked: value === levels[1] }
      : { type: "range", class: "steps", min: 0, max: levels.length - 1, step: 1 };
  const slider = element("input", { ...kind, "aria-label": label });
  const field = element("b", { class: "level", "aria-hidden": "true" });
  const show = (level) => {
    field.textContent = control.levelNames[levels.indexOf(level)];
    slider[kind.role ? "ariaDescription" : "ariaValueText"] = field.textContent;
  };
  if (!kind.role) slider.value = levels.indexOf(value);
  slider.addEventListener("input", () => {
    const level = levels[kind.role ? +slider.checked : slider.valueAsNumber];
    show(level);
    changed(level);
  });
  show(value);
  return { slider, field };
}

/** A line with a pair's words and field, over its slider. */
export const line = (words, { slider, field }) =>
  element("div", {}, element("div", { class: "row" }, element("span", {}, words), field), slider);
