// The page's state, and what each action does to it.

import { ask, askJson, latestOnly } from "./ask.js";
import { Charts } from "./charts.js";
import { showKey, showTable } from "./compare.js";
import { byId, element, save, say } from "./dom.js";
import { Inputs } from "./inputs.js";

const SETTLE_MS = 200; // sampled runs are asked for only in a pause, so that they slow no curve

const model = await askJson("setup").catch((error) => {
  showError(error);
  throw error;
});
const inputs = new Inputs(byId("inputs"), model, moved);
const charts = new Charts(byId("charts"), model);
let current = null; // the scenario that is drawn, with its curves, warnings and outcome
let pinned = [];
let limit = null;
let searching = false;
let pause;

const entries = () => [current, ...pinned].filter(Boolean);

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
    await charts.draw(entries(), limit);
    byId("charts").ariaBusy = outdated();
    clearTimeout(pause);
    pause = setTimeout(assess, SETTLE_MS);
  }),
);

const assess = latestOnly(
  showingErrors(async () => {
    const asked = limit;
    for (const entry of entries().filter((entry) => !entry.outcome)) {
      const bound = asked && { of: asked.of, max: asked.max };
      const outcome = await askJson("outcome", { scenario: entry.scenario, limit: bound });
      if (asked !== limit) return;
      entry.outcome = outcome;
    }
    showFigures();
    const settled = current?.outcome && byId("charts").ariaBusy === "false";
    if (settled) document.body.classList.remove("pending");
  }),
);

function moved() {
  byId("charts").ariaBusy = true;
  document.body.classList.add("pending");
  clearTimeout(pause);
  if (!searching) say(byId("verdict"), "");
  predict();
}

function showRange(warnings) {
  const text = `Outside what the runs covered: ${warnings.join(" Also, ")}`;
  byId("range").className = warnings.length ? "warning" : "";
  say(byId("range"), warnings.length ? text : "This scenario is within what the runs covered.");
}

function showFigures() {
  showKey(byId("key"), model, entries());
  const table = byId("comparison").querySelector("table");
  showTable(table, model, entries(), charts.shown, limit, { Edit: edit, Remove: unpin });
  const guess = current?.warnings.length ? " (a\xa0guess)" : "";
  const chance = `Chance of keeping it: ${current?.outcome?.chance ?? "…"}${guess}`;
  say(byId("chance"), limit ? chance : "Type a limit to see the chance of keeping it.");
  byId("chance").className = limit ? "" : "note";
  byId("download-pinned").hidden = !pinned.length;
}

function redraw() {
  showFigures();
  if (current) charts.draw(entries(), limit);
  clearTimeout(pause);
  pause = setTimeout(assess, SETTLE_MS);
}

function setLimit() {
  const index = byId("limit-of").selectedIndex;
  const max = byId("limit-max").valueAsNumber;
  limit = Number.isFinite(max) ? { index, of: model.outputs[index].name, max } : null;
  if (limit) byId("choose").querySelectorAll("input")[index].checked = charts.shown[index] = true;
  for (const entry of entries()) entry.outcome = null;
  if (!searching) say(byId("verdict"), "");
  redraw();
}

async function pin() {
  const { scenario } = inputs;
  const wanted = byId("name").value.trim();
  const answer = await askJson("predict", scenario);
  const pen = [...model.colours.keys()].find((n) => n && !pinned.some((entry) => entry.pen === n));
  if (!pen) throw new Error(`At most ${pinned.length} scenarios can be pinned. Remove one first.`);
  let name = wanted || `Scenario ${pen}`;
  while (pinned.some((entry) => entry.name === name)) name += "′";
  pinned.push({ name, pen, scenario, ...answer });
  byId("name").value = "";
  redraw();
}

function unpin(entry) {
  pinned = pinned.filter((other) => other !== entry);
  showError(null);
  redraw();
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
  if (!limit) {
    say(verdict, "Type a limit first.");
    byId("limit-max").focus();
    return;
  }
  const { scenario, mildIsHigh } = inputs;
  const asked = limit;
  const confidence = Number(byId("confidence").value);
  byId("optimize").ariaDisabled = searching = true;
  say(verdict, "Searching…");
  const plan = await askJson("optimize", {
    scenario,
    limit: { of: asked.of, max: asked.max },
    confidence,
    mild_is_high: mildIsHigh,
  }).catch(({ message }) => ({ feasible: false, message }));
  byId("optimize").ariaDisabled = searching = false;
  if (asked !== limit) return say(verdict, "The limit changed during the search. Search again.");
  if (plan.feasible) edit({ scenario: { ...scenario, controls: plan.controls } });
  const found =
    "The sliders show the mildest plan found. It is untried on the simulator, and takes no " +
    "account of what follows the last time.";
  verdict.className = plan.feasible && !plan.warnings.length ? "" : "warning";
  say(verdict, plan.feasible ? [found, ...plan.warnings].join(" ") : plan.message);
}

say(byId("about"), model.about);
byId("model-warnings").hidden = !model.warnings.length;
byId("model-warnings").lastChild.append(...model.warnings.map((text) => element("li", {}, text)));
byId("search").hidden = !model.controls.length;
byId("limit-of").append(...model.outputs.map(({ name }) => element("option", {}, name)));
byId("choose").hidden = charts.shown.every(Boolean);
model.outputs.forEach(({ name }, i) => {
  const onchange = (event) => {
    charts.shown[i] = event.target.checked;
    redraw();
  };
  const box = element("input", { type: "checkbox", checked: charts.shown[i], onchange });
  byId("choose").lastChild.append(element("label", {}, box, name));
});

byId("limit-of").onchange = byId("limit-max").oninput = setLimit;
byId("pin").onclick = showingErrors(pin);
byId("name").addEventListener("keydown", ({ key }) => key === "Enter" && byId("pin").click());
byId("optimize").onclick = optimize;
byId("download-pinned").onclick = showingErrors(() => download(pinned, "scenarios.csv"));
byId("download").onclick = showingErrors(() => {
  const name = byId("name").value.trim() || "scenario";
  return download([{ name, scenario: inputs.scenario }], "scenario.csv");
});
setLimit();
moved();
