/** Text reaches the page only as text nodes, never as markup: names come from outside. */

export function find<Found extends HTMLElement = HTMLElement>(selector: string, root: ParentNode = document): Found {
  const found = root.querySelector<Found>(selector);
  if (!found) throw new Error(`the page has no ${selector}`);
  return found;
}

export function make(tag: string, ...children: (string | Node)[]): HTMLElement {
  const element = document.createElement(tag);
  element.append(...children);
  return element;
}

/** Leaves equal text alone, which keeps a selection in it and keeps screen readers quiet. */
export function setText(element: HTMLElement, text: string): void {
  if (element.textContent !== text) element.textContent = text;
}

/** Hides the element when there is nothing to say. */
export function showText(element: HTMLElement, text: string | undefined): void {
  element.hidden = !text;
  setText(element, text ?? "");
}

/** Rebuilds the children only when the data behind them has changed. */
export function setChildren(parent: HTMLElement, data: unknown, build: () => Node[]): void {
  const key = JSON.stringify(data);
  if (parent.dataset.shown === key) return;
  parent.dataset.shown = key;
  parent.replaceChildren(...build());
}

/** Offers `values`, and `chosen` even if it is not among them. */
export function showChoice(
  select: HTMLSelectElement,
  values: readonly string[],
  chosen: string,
  label = (value: string) => value,
): void {
  const offered = [...new Set([...values, chosen])];
  setChildren(select, offered, () => offered.map((value) => new Option(label(value), value)));
  if (select.value !== chosen) select.value = chosen;
}
