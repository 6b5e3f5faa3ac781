// Choosing another place. The page loads anew, and takes along what was set and pinned.

import { byId, element } from "./dom.js";

const KEY = "carried";

/** What the last place's page left for this one, if it did. */
export const carried = JSON.parse(sessionStorage.getItem(KEY));
sessionStorage.removeItem(KEY);

/** `leave` gives what to take along, or nothing if the page must stay. */
export function showPlaces({ places, place }, leave) {
  const choice = byId("place");
  choice.parentNode.hidden = !places.length;
  choice.append(...places.map((name, n) => element("option", { selected: n === place }, name)));
  choice.onchange = async () => {
    const taken = await leave();
    if (!taken) return (choice.selectedIndex = place);
    sessionStorage.setItem(KEY, JSON.stringify(taken));
    location.replace(`?place=${choice.selectedIndex}`);
  };
  if (carried) choice.focus();
}
