// The page's state, and what each action does to it.

import { ask, askJson, latestOnly } from "./ask.js";
import { Charts } from "./charts.js";
import { isGuess, showDifferences, showKey, showTable } from "./compare.js";
import { byId, element, save, say } from "./dom.js";
import { Inputs } from "./inputs.js";
import { Limits } from "./limits.js";
import { showNotices } from "./notices.js";

const SETTLE_MS = 200; // sampled runs are asked for only in a pause, so that they slow no curve

const model = await askJson("setup").catch((error) => {
  showError(error);
  throw error;
});
const editor = new Limits(byId("limits"), model, setLimits);
const inputs = new Inputs(byId("inputs"), model, moved, () => limits[0]?.of);
const charts = new Charts(byId("charts"), model);
let current = null; // the scenario that is drawn, with its curves, warnings, outcome and differences
let pinned = [];
let baseline = null; // the pinned scenario from which the others differ
let limits = [];
let searching = false;
let pause;

const entries = () => [current, ...pinned].filter(Boolean);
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
    const { scenario } = inputs;
    const answer = await askJson("predict", scenario).catch((error) => {
      document.body.classList.add("stale");
      throw error;
    });
    current = { name: "Current", pen: 0, scenario, ...answer };
    document.body.classList.remove("stale");
    showError(null);
    showRange(current.warnings);
    byId("departed").hidden = JSON.stringify(scenario) === JSON.stringify(model.scenario);
    await charts.draw(entries(), limits);
    byId("charts").ariaBusy = outdated();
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
  predict();
}

function showRange(warnings) {
  const text = `Outside what the runs covered: ${warnings.join(" Also, ")}`;
  byId("range").className = warnings.length ? "warning" : "notice";
  say(byId("range"), warnings.length ? text : "This scenario is within what the runs covered.");
}

function showFigures() {
  showKey(byId("key"), model, entries());
  const view = { entries: entries(), shown: charts.shown, limits, baseline };
  showTable(byId("comparison").querySelector("table"), model, view, { Edit: edit, Remove: unpin });
  showDifferences(charts.differences, model, current, baseline);
  editor.judge(current?.outcome?.limits, current && isGuess(model, current));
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
    if (limits.some(({ of }) => of === name)) boxes[i].checked = charts.shown[i] = true;
  });
  for (const entry of entries()) entry.outcome = null;
  if (!searching) say(byId("verdict"), "");
  redraw();
}

function setPinned(chosen, against) {
  [pinned, baseline] = [chosen, against];
  const option = (entry) => element("option", { selected: entry === baseline }, entry.name);
  byId("baseline").replaceChildren(...pinned.map(option));
  byId("against").hidden = byId("download-pinned").hidden = !pinned.length;
  redraw();
}

async function pin(wanted) {
  const { scenario } = inputs;
  const answer = await askJson("predict", scenario);
  const pen = [...model.colours.keys()].find((n) => n && !pinned.some((entry) => entry.pen === n));
  if (!pen) throw new Error(`At most ${pinned.length} scenarios can be pinned. Remove one first.`);
  let name = wanted || `Scenario ${pen}`;
  while (pinned.some((entry) => entry.name === name)) name += "′";
  const entry = { name, pen, scenario, ...answer };
  byId("name").value = "";
  setPinned([...pinned, entry], entry);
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

async function download(chosen, file) {
  const scenarios = chosen.map(({ name, scenario }) => ({ name, ...scenario }));
  save(await (await ask("table", { scenarios })).blob(), file);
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
  const question = { scenario: inputs.scenario, limits, mild_is_high: inputs.mildIsHigh };
  byId("optimize").ariaDisabled = searching = true;
  say(verdict, "Searching…");
  const plan = await askJson("optimize", question).catch(({ message }) => ({ message }));
  byId("optimize").ariaDisabled = searching = false;
  if (question.limits !== limits) return say(verdict, "A limit changed during the search. Search again.");
  if (plan.feasible) edit(plan);
  const found =
    `The sliders show the ${model.costs ? "best" : "mildest"} plan found, rounded. It is untried ` +
    "on the simulator, and takes no account of what follows the last time.";
  const doubts = plan.warnings?.filter((warning) => !model.warnings.includes(warning));
  verdict.className = plan.feasible && !plan.warnings.length ? "" : "warning";
  say(verdict, plan.feasible ? [found, ...doubts].join(" ") : plan.message);
}

showNotices(model);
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

byId("add-limit").onclick = () => {
  editor.add();
  showFigures();
};
byId("baseline").onchange = ({ target }) => setPinned(pinned, pinned[target.selectedIndex]);
byId("pin").onclick = showingErrors(() => pin(byId("name").value.trim()));
byId("name").addEventListener("keydown", ({ key }) => key === "Enter" && byId("pin").click());
byId("optimize").onclick = optimize;
byId("download-pinned").onclick = showingErrors(() => download(pinned, "scenarios.csv"));
byId("download").onclick = showingErrors(() => {
  const name = byId("name").value.trim() || "scenario";
  return download([{ name, scenario: inputs.scenario }], "scenario.csv");
});
byId("charts").ariaBusy = true;
setLimits();
if (model.plan) await showingErrors(pin)(model.plan.failed ? "Failed plan" : "Plan");
moved();
