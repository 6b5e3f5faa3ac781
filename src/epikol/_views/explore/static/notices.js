// What the page says once, on opening: its title, and what is known of the model and the plan.

import { byId, listItems, say } from "./dom.js";
import { exact, quantityInWords } from "./words.js";

export function showNotices(model) {
  const { title, today, warnings, plan, costs } = model;
  if (title) document.title = byId("title").textContent = title;
  say(byId("about"), model.about + (today ? `, and calibrated up to today, ${today.words}` : ""));
  byId("misfit").hidden = today?.fits !== false;
  byId("model-warnings").hidden = !warnings.length;
  byId("model-warnings").querySelector("ul").append(...listItems(warnings));
  byId("after-today").hidden = !today;
  if (plan) {
    byId("plan").hidden = false;
    byId("plan").className = plan.failed ? "alarm" : plan.warnings.length ? "warning" : "notice";
    say(byId("plan").querySelector("span"), plan.text);
    byId("plan").querySelector("ul").append(...listItems(plan.warnings));
  }
  if (costs) {
    const term = (cost) => (cost.weight === 1 ? "the " : `${exact(cost.weight)} × the `) + quantityInWords(model, cost);
    say(byId("optimize"), "Find the best plan");
    say(byId("costs"), `The best has the lowest cost: ${costs.map(term).join(", plus ")}.`);
  }
}
