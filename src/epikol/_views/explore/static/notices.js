// What the page says once, on opening: its title, and what is known of the model and the plan.

import { byId, listItems, say } from "./dom.js";

export function showNotices(model) {
  const { title, today, warnings, plan, costs, alarm } = model;
  const heading = [title, model.places[model.place]].filter(Boolean).join(": ");
  if (heading) document.title = byId("title").textContent = heading;
  say(byId("about"), model.about);
  byId("misfit").hidden = byId("table-alarm").hidden = !alarm;
  for (const node of document.querySelectorAll(".verdict")) say(node, alarm?.sentence ?? "");
  byId("model-warnings").hidden = !warnings.length && !(today && plan?.warnings.length);
  const [plain, technical] = byId("model-warnings").querySelectorAll("ul");
  plain.append(...listItems(model.cautions));
  technical.append(...listItems([...warnings, ...(today ? (plan?.warnings ?? []) : [])]));
  technical.parentNode.open = !today || Boolean(alarm);
  byId("after-today").hidden = !today;
  if (model.rewinding?.value) say(byId("after-today"), `count from ${model.rewinding.value}`);
  if (model.limitsEnd) say(byId("after-today"), `count from today to ${model.limitsEnd}`);
  byId("range").hidden = !model.learned;
  byId("imitates").hidden = model.byMedians;
  byId("medians").hidden = !model.byMedians;
  if (plan) {
    byId("plan").hidden = false;
    byId("plan").className = plan.failed ? "alarm" : plan.cautions.length ? "warning" : "notice";
    say(byId("plan").querySelector("span"), plan.text);
    byId("plan").querySelector("ul").append(...listItems(plan.cautions));
  }
  if (costs) {
    say(byId("optimize"), "Find the best plan");
    say(byId("costs"), model.costWords);
  }
}
