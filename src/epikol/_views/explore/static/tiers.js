// Tiers, as a table that can be edited. Controls that share their thresholds share one table.

import { element, note, say } from "./dom.js";
import { numberField, select } from "./fields.js";

const MOST = 20; // tiers, as in a problem
const SPANS = { average: "Mean over", delay: "Seen late by", every: "Check every", hold: "Hold at least" };

export const isTiers = (rule) => Boolean(rule?.levels);
const ladderOf = (rule) => JSON.stringify({ ...rule, levels: null });
const round = (value) => Number(value.toPrecision(2));

/** Thresholds that double from the indicator's usual value. */
function thresholds({ name, usual }, count) {
  const up = Array.from({ length: count }, (_, k) => round(usual * 1.5 * 2 ** k));
  return { up: { [name]: up }, down: { [name]: up.map((value) => round(0.8 * value)) } };
}

/** From `low` to `high`, on the ladder of another control if one has tiers. */
export function newTiers({ model, state, limited }, control, low, high) {
  const indicator = model.indicators.find(({ name }) => name === limited()) ?? model.indicators[0];
  const names = ["tier 1", "tier 2", "tier 3"];
  const spans = { every: 0, hold: 0, average: 0, delay: 0 };
  const fresh = { levels: [], watch: [indicator.name], ...thresholds(indicator, 2), names, start: names[0], ...spans };
  const rule = structuredClone(state.rules.find(isTiers) ?? fresh);
  const nearest = (x) => control.levels?.reduce((a, b) => (Math.abs(b - x) < Math.abs(a - x) ? b : a));
  const top = rule.names.length - 1;
  rule.levels = rule.names.map((_, k) => {
    const level = low + ((high - low) * k) / top;
    return k === 0 ? low : k === top ? high : (nearest(level) ?? round(level));
  });
  return rule;
}

/** Why these are no tiers, if they are not. Typing changes no other number, so this may be so for a while. */
function faultOf({ names, watch, up, down }) {
  if (names.some((name) => !name || name.includes("|")) || new Set(names).size < names.length) {
    return "Each tier needs a name of its own, without “|”.";
  }
  const falls = (values) => values.some((value, k) => value < values[k - 1]);
  if (watch.some((name) => falls(up[name]) || falls(down[name]))) return "A higher tier has a lower threshold.";
  const crossed = watch.some((name) => down[name].some((value, k) => value > up[name][k]));
  return crossed ? "A tier would be left above where it is entered." : "";
}

/** The editor of the `i`th control's tiers. `reshaped` draws all controls anew. */
export function tiers(inputs, i, reshaped) {
  const { model, state } = inputs;
  const members = [...state.rules.keys()].filter(
    (k) => isTiers(state.rules[k]) && ladderOf(state.rules[k]) === ladderOf(state.rules[i]),
  );
  if (members[0] !== i) return note(`It follows the tiers of ${model.controls[members[0]].label}, and is set there.`);
  const [rule, title] = [state.rules[i], model.controls[i].label];
  const fault = element("p", { class: "fault", role: "status" }, faultOf(rule));
  const share = () => {
    for (const k of members.slice(1)) Object.assign(state.rules[k], structuredClone(rule), { levels: state.rules[k].levels });
  };
  const edit = (change, anew) => (value) => {
    change(value);
    share();
    say(fault, faultOf(rule));
    (anew ? reshaped : inputs.changed)();
  };
  const labelled = (words, field) => element("label", {}, words, field);
  const button = (text, label, change) =>
    element("button", { type: "button", "aria-label": `${label}, for ${title}`, onclick: edit(change, true) }, text);

  const start = select(`The tier in force, for ${title}`, rule.names, rule.names.indexOf(rule.start), (n) =>
    edit(() => (rule.start = rule.names[n]))(),
  );
  const name = (k) => {
    const oninput = edit(({ target }) => {
      rule.names[k] = start.options[k].text = target.value.trim();
      rule.start = rule.names[start.selectedIndex];
    });
    const label = `Name of tier ${k + 1}, for ${title}`;
    return element("input", { type: "text", maxlength: 30, value: rule.names[k], "aria-label": label, oninput });
  };
  const level = (m, k) => {
    const [{ levels }, control] = [state.rules[m], model.controls[m]];
    const [label, set] = [`${control.label} in tier ${k + 1}`, edit((value) => (levels[k] = value))];
    const n = control.levels?.indexOf(levels[k]) ?? -1;
    return n < 0 ? numberField(label, levels[k], set) : select(label, control.levelNames, n, (own) => set(control.levels[own]));
  };
  const table = (headings, cells, first) => {
    const rows = [...rule.names.keys()].slice(first).map((k) => {
      const own = cells(k).map((field) => element("td", {}, field));
      return element("tr", {}, element("th", { scope: "row" }, k + 1), ...own);
    });
    const head = element("tr", {}, ...["Tier", ...headings].map((text) => element("th", { scope: "col" }, text)));
    return element("table", { class: "tiers" }, element("thead", {}, head), element("tbody", {}, ...rows.toReversed()));
  };

  const unwatched = model.indicators.filter(({ name }) => !rule.watch.includes(name));
  const watch = (n, indicator) => {
    const fresh = indicator && thresholds(indicator, rule.names.length - 1);
    const [gone] = rule.watch.splice(n, 1, ...(indicator ? [indicator.name] : []));
    for (const side of ["up", "down"]) {
      delete rule[side][gone];
      rule[side] = { ...rule[side], ...fresh?.[side] };
    }
  };
  const indicators = rule.watch.flatMap((watched, n) => {
    const own = model.indicators.find(({ name }) => name === watched);
    const options = model.indicators.filter((other) => other === own || unwatched.includes(other));
    const texts = options.map(({ label }) => label);
    const choice = select(`Indicator ${n + 1}, for ${title}`, texts, options.indexOf(own), edit((k) => watch(n, options[k]), true));
    const drop = rule.watch.length > 1 ? button("×", `Stop watching indicator ${n + 1}`, () => watch(n)) : "";
    const field = (side, words, k) => {
      const set = edit((value) => (rule[side][watched][k - 1] = value));
      return numberField(`${words} tier ${k + 1} at ${own.label}`, rule[side][watched][k - 1], set);
    };
    return [
      element("div", { class: "row" }, element("span", {}, n ? "and" : "Watch"), choice, drop),
      table(["Enter above", "Leave below"], (k) => [field("up", "Enter", k), field("down", "Leave", k)], 1),
    ];
  });

  const lists = () => rule.watch.flatMap((own) => [rule.up[own], rule.down[own]]);
  const add = () => {
    let text = `tier ${rule.names.length + 1}`;
    while (rule.names.includes(text)) text += "′";
    rule.names.push(text);
    for (const values of lists()) values.push(round(2 * values.at(-1)));
    for (const m of members) state.rules[m].levels.push(state.rules[m].levels.at(-1));
  };
  const remove = () => {
    if (rule.names.pop() === rule.start) rule.start = rule.names.at(-1);
    for (const values of [...lists(), ...members.map((m) => state.rules[m].levels)]) values.pop();
  };
  const spans = Object.entries(SPANS).map(([key, words]) => {
    const field = numberField(`${words}, for ${title}`, rule[key], edit((value) => (rule[key] = value)), { least: 0 });
    return labelled(`${words} (${model.timeUnit}s)`, field);
  });
  const headings = ["Name", ...members.map((m) => model.controls[m].label)];
  return element(
    "div",
    { class: "rule" },
    table(headings, (k) => [name(k), ...members.map((m) => level(m, k))], 0),
    ...indicators,
    fault,
    element(
      "div",
      { class: "row wraps" },
      rule.names.length < MOST ? button("Add a tier", "Add a tier", add) : "",
      rule.names.length > 2 ? button("Remove the top tier", "Remove the top tier", remove) : "",
      unwatched.length ? button("Watch more", "Watch more", () => watch(rule.watch.length, unwatched[0])) : "",
    ),
    element("div", { class: "numbers" }, labelled("Tier in force", start)),
    element("div", { class: "numbers" }, ...spans),
  );
}
