// The page's state, and what each action does to it.

import { ask, askJson, latestOnly } from "./ask.js";
import { Charts } from "./charts.js";
import { isGuess, showDifferences, showKey, showModels, showTable } from "./compare.js";
import { byId, element, save, say } from "./dom.js";
import { Inputs } from "./inputs.js";
import { Limits } from "./limits.js";
import { withDates } from "./model.js";
import { showNotices } from "./notices.js";
import { carried, showGlance, showPlaces, showRewinding } from "./places.js";

const POLL_MS = 400;
const SETTLE_MS = 200; // sampled runs are asked for only in a pause, so that they slow no curve

const model = await askJson("setup").then(withDates).catch((error) => {
  showError(error);
  throw error;
});
const editor = new Limits(byId("limits"), model, carried?.limits ?? model.limits, setLimits);
const inputs = new Inputs(byId("inputs"), model, carried ?? {}, moved, () => limits[0]?.of);
const charts = new Charts(byId("charts"), model);
let current = null; // the scenario that is drawn, with its curves, warnings, outcome and differences
let pinned = [];
let baseline = null; // the pinned scenario from which the others differ
let limits = [];
let searching = false;
let pinning = Promise.resolve();
let pause;

const entries = () => [current, ...pinned].filter(Boolean);
const same = (a, b) => JSON.stringify(a) === JSON.stringify(b);
const moving = () => byId("charts").ariaBusy === "true";

function showError(error) {
  byId("error").hidden = !error;
  say(byId("error"), error?.message ?? "");
}

const showingErrors = (work) => async (...given) => {
  try {
    await work(...given);
  } catch (error) {
    showError(error);
  }
};

const predict = latestOnly(
  showingErrors(async (outdated) => {
    if (inputs.fault) return;
    const { scenario } = inputs;
    const answer = await askJson("predict", scenario).catch((error) => {
      document.body.classList.add("stale");
      throw error;
    });
    if (inputs.fault) return;
    current = { name: "Current", pen: 0, scenario, ...answer };
    document.body.classList.remove("stale");
    showError(null);
    showRange(current.warnings);
    byId("departed").hidden = same(scenario, model.scenario);
    byId("plan").querySelector("span").hidden = !byId("departed").hidden;
    await charts.draw(entries(), limits);
    byId("charts").ariaBusy = outdated() || Boolean(inputs.fault);
    assessSoon();
  }),
);

/** Ask for the next figures that are lacking: first the shares, then the slower differences. */
async function assessOne() {
  const [asked, against] = [limits, baseline];
  const unjudged = entries().find((entry) => !entry.outcome);
  const uncompared = against && entries().find((own) => own !== against && own.against !== against);
  if (unjudged) {
    const outcome = await askJson("outcome", { scenario: unjudged.scenario, limits: asked });
    if (asked === limits) unjudged.outcome = outcome;
  } else if (uncompared) {
    const question = { scenario: uncompared.scenario, baseline: against.scenario };
    Object.assign(uncompared, await askJson("compare", question), { against });
  }
  return Boolean(unjudged || uncompared);
}

const assess = latestOnly(
  showingErrors(async () => {
    while (!moving() && (await assessOne())) {
      if (moving()) return;
      showFigures();
      if (current.outcome) document.body.classList.remove("unjudged");
    }
    if (!moving()) document.body.classList.remove("pending", "unjudged");
  }),
);

function assessSoon() {
  document.body.classList.add("pending");
  clearTimeout(pause);
  pause = setTimeout(assess, SETTLE_MS);
}

function moved() {
  byId("charts").ariaBusy = true;
  document.body.classList.add("pending", "unjudged");
  clearTimeout(pause);
  if (!searching) say(byId("verdict"), "");
  say(byId("saved"), "");
  showGlance(null);
  if (inputs.fault) document.body.classList.add("stale");
  editor.judge(inputs.fault ? null : current?.outcome?.limits, current && isGuess(model, current));
  predict();
}

function showRange(warnings) {
  const text = `Outside what the runs covered: ${warnings.join(" Also, ")}`;
  document.body.classList.toggle("beyond", warnings.length > 0);
  byId("range").className = warnings.length ? "warning" : "notice";
  say(byId("range"), warnings.length ? text : "This scenario is within what the runs covered.");
}

function showFigures() {
  showKey(byId("key"), model, entries(), charts.eachModel);
  if (current?.outcome) showModels(byId("models"), current.outcome, charts.shown);
  const view = { entries: entries(), shown: charts.shown, limits, baseline };
  showTable(byId("comparison").querySelector("table"), model, view, { Edit: edit, Remove: unpin });
  showDifferences(charts.differences, model, current, baseline);
  if (!inputs.fault) editor.judge(current?.outcome?.limits, current && isGuess(model, current));
}

function redraw() {
  showFigures();
  if (current) charts.draw(entries(), limits);
  assessSoon();
}

function setLimits() {
  limits = editor.list;
  const boxes = byId("choose").querySelectorAll("input");
  model.outputs.forEach(({ name }, i) => {
    if (limits.some(({ of, observed }) => of === name && !observed)) boxes[i].checked = charts.shown[i] = true;
  });
  for (const entry of entries()) entry.outcome = null;
  showGlance(null);
  if (!searching) say(byId("verdict"), "");
  redraw();
}

function setPinned(kept, against) {
  [pinned, baseline] = [kept, against];
  const option = (entry) => element("option", { selected: entry === baseline }, entry.name);
  byId("baseline").replaceChildren(...pinned.map(option));
  byId("against").hidden = byId("download-pinned").hidden = !pinned.length;
  redraw();
}

/** The scenario on the sliders. */
function chosen() {
  if (inputs.fault) throw new Error(`${inputs.fault} Correct that first.`);
  return inputs.scenario;
}

/** One at a time, so that a second press finds the first. What is pinned already is only renamed. */
function pin(scenario, wanted) {
  const work = async () => {
    const twin = pinned.find((entry) => same(entry.scenario, scenario));
    const pen = twin?.pen ?? [...model.colours.keys()].find((n) => n && pinned.every((own) => own.pen !== n));
    if (!pen) throw new Error(`At most ${pinned.length} scenarios can be pinned. Remove one first.`);
    const entry = twin ?? { pen, scenario, ...(await askJson("predict", scenario)) };
    let name = wanted || twin?.name || `Scenario ${pen}`;
    while (pinned.some((other) => other !== entry && other.name === name)) name += "′";
    entry.name = name;
    setPinned(twin ? pinned : [...pinned, entry], entry);
    return entry;
  };
  return (pinning = pinning.then(work, work));
}

function unpin(entry) {
  const others = pinned.filter((other) => other !== entry);
  showError(null);
  setPinned(others, entry === baseline ? (others.at(-1) ?? null) : baseline);
  byId("comparison").querySelector(".scroll").focus();
}

function edit(entry) {
  inputs.set(entry.scenario);
  moved();
}

async function download(entries, file) {
  const scenarios = entries.map(({ name, scenario }) => ({ name, ...scenario }));
  const table = await (await ask("table", { scenarios })).blob();
  const { leftOut } = await askJson("predict", entries[0].scenario);
  save(table, file);
  say(byId("saved"), leftOut);
}

/** The server's answer, with its progress shown meanwhile. */
async function search(question) {
  const show = ({ text }) => searching && say(byId("rounds"), text);
  const poll = setInterval(() => askJson("progress", {}).then(show, () => {}), POLL_MS);
  byId("optimize").ariaDisabled = searching = true;
  byId("searching").hidden = false;
  say(byId("rounds"), "");
  say(byId("verdict"), "Searching…");
  const plan = await askJson("optimize", question).catch(({ message }) => ({ message }));
  clearInterval(poll);
  if (byId("searching").contains(document.activeElement)) byId("optimize").focus();
  byId("optimize").ariaDisabled = searching = false;
  byId("searching").hidden = true;
  return plan;
}

async function optimize() {
  if (searching) return;
  const verdict = byId("verdict");
  verdict.className = "";
  if (!limits.length && !model.costs) {
    say(verdict, "Type a limit first.");
    byId("limit-max").focus();
    return;
  }
  const question = { scenario: chosen(), limits, mild_is_high: [...inputs.mildIsHigh] };
  const { keystrokes } = inputs;
  const plan = await search(question);
  verdict.className = plan.feasible && !plan.cautions.length ? "" : "warning";
  if (!same(question.limits, limits)) return say(verdict, "A limit changed during the search. Search again.");
  if (!plan.feasible) return say(verdict, plan.message);
  const best = `the ${model.costs ? "best" : "mildest"} plan found`;
  let place = `The sliders show ${best}.`;
  if (inputs.keystrokes !== keystrokes || !same(question.scenario, inputs.scenario)) {
    place = "You changed the scenario during the search, so the sliders stay as you set them.";
    say(verdict, place);
    place += ` “${(await pin(plan.scenario, "Plan found")).name}” is ${best}, for the scenario as it was.`;
  } else {
    edit(plan);
  }
  const untried = `It ${model.learned ? "is untried on the simulator, and " : ""}takes no account of what follows the last time.`;
  const doubts = plan.cautions.filter((text) => ![...model.warnings, ...model.cautions].includes(text));
  say(verdict, [model.alarm?.sentence ?? "", place, untried, ...doubts].join(" ").trim());
}

/** What another place's page should open with. As now is each place's own, so it is not taken. */
async function leave() {
  if (inputs.fault) return showError(new Error(`${inputs.fault} Correct that first.`));
  if (searching) await askJson("cancel", {});
  const own = pinned.filter(({ scenario }) => ![model.asNow, model.scenario].some((one) => same(scenario, one)));
  return {
    scenario: same(inputs.scenario, model.scenario) ? null : inputs.scenario,
    mildIsHigh: inputs.mildIsHigh,
    limits: editor.kept,
    pinned: own.map(({ scenario, name }) => [scenario, name]),
    baseline: own.indexOf(baseline),
  };
}

showNotices(model);
showPlaces(model, leave);
showRewinding(model, (query) => ask("setup", null, query).catch(showError));
byId("glance").hidden = !model.places.length;
byId("show-all").onclick = showingErrors(async () => {
  const question = { scenario: chosen(), limits: editor.everywhere };
  say(byId("glance-status"), "Running every place…");
  const answer = await askJson("glance", question).finally(() => say(byId("glance-status"), ""));
  if (same(question, { scenario: inputs.scenario, limits: editor.everywhere })) showGlance(answer);
});
byId("optimize").hidden = !model.controls.length;
byId("choose").hidden = charts.shown.every(Boolean);
model.outputs.forEach(({ label }, i) => {
  const onchange = (event) => {
    charts.shown[i] = event.target.checked;
    redraw();
  };
  const box = element("input", { type: "checkbox", checked: charts.shown[i], onchange });
  byId("choose").lastChild.append(element("label", {}, box, label));
});

byId("scale").hidden = !model.today;
byId("log").checked = charts.log;
byId("log").onchange = ({ target }) => {
  Object.assign(charts, { log: target.checked, ranges: [] });
  redraw();
};
byId("each").hidden = !model.models.length;
byId("each-model").onchange = ({ target }) => {
  charts.eachModel = target.checked;
  redraw();
};
byId("add-limit").onclick = () => {
  editor.add();
  showFigures();
};
byId("baseline").onchange = ({ target }) => setPinned(pinned, pinned[target.selectedIndex]);
byId("pin").onclick = showingErrors(() => {
  const [scenario, name] = [chosen(), byId("name").value.trim()];
  byId("name").value = "";
  return pin(scenario, name);
});
byId("name").addEventListener("keydown", ({ key }) => key === "Enter" && byId("pin").click());
byId("optimize").onclick = showingErrors(optimize);
byId("cancel").onclick = showingErrors(async () => say(byId("rounds"), (await askJson("cancel", {})).text));
byId("fold").onclick = ({ target }) => (target.ariaExpanded = !document.body.classList.toggle("folded"));
byId("download-pinned").onclick = showingErrors(() => download(pinned, "scenarios.csv"));
byId("download").onclick = showingErrors(() => {
  const name = byId("name").value.trim() || "scenario";
  return download([{ name, scenario: chosen() }], "scenario.csv");
});
byId("charts").ariaBusy = true;
setLimits();
if (model.asNow) await showingErrors(pin)(model.asNow, model.rewinding?.value ? "As it was" : "As now");
if (model.plan) await showingErrors(pin)(model.scenario, model.plan.name);
for (const own of carried?.pinned ?? []) await showingErrors(pin)(...own);
if (carried) setPinned(pinned, pinned[carried.baseline + 1] ?? pinned[0]);
moved();
