// Building the page. Text is only ever added as text nodes, so a name cannot become markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [key, value] of Object.entries(attributes)) {
    if (key.startsWith("on")) node.addEventListener(key.slice(2), value);
    else if (value !== false) node.setAttribute(key, value === true ? "" : value);
  }
  node.append(...children);
  return node;
}

export const note = (...children) => element("span", { class: "note" }, ...children);

export const listItems = (texts) => texts.map((text) => element("li", {}, text));

/** Set a live region's text. A screen reader would repeat it if it were set again unchanged. */
export function say(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** Give `root` new children, and keep the focus on the one with the same label. */
export function refill(root, ...children) {
  const focused = root.contains(document.activeElement) && document.activeElement.ariaLabel;
  root.replaceChildren(...children);
  if (!focused) return;
  const same = [...root.querySelectorAll("[aria-label]")].find((own) => own.ariaLabel === focused);
  same?.focus({ preventScroll: true });
}

export function save(blob, name) {
  const link = element("a", { href: URL.createObjectURL(blob), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
