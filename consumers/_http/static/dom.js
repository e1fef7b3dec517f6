// Elements are built, never parsed from text, so an id is only ever text.

export const $ = (selector) => document.querySelector(selector);
export const count = (number) => Number(number).toLocaleString("en-US");
export const plural = (number, word) => `${count(number)} ${word}${number === 1 ? "" : "s"}`;

export const html = (tag, ...rest) => fill(document.createElement(tag), ...rest);
export const svg = (tag, ...rest) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), ...rest);

// An id in running text, whose direction cannot reorder the words around it.
export const id = (text) => html("bdi", {}, text);

function fill(element, attributes = {}, ...children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else element.setAttribute(name, value);
  }
  element.append(...children);
  return element;
}

// Hidden if there is nothing to say.
export function say(element, ...children) {
  element.hidden = !children.some(Boolean);
  element.replaceChildren(...children.filter(Boolean));
}

// Redraw only when `facts` change, so that focus, selection and a click under way survive a poll.
const drawn = new WeakMap();
export function redraw(element, facts, draw) {
  const key = JSON.stringify(facts);
  if (drawn.get(element) === key) return;
  drawn.set(element, key);
  const focused = element.contains(document.activeElement) && document.activeElement.dataset.key;
  draw(element);
  const again = focused && [...element.querySelectorAll("[data-key]")];
  if (again) again.find((child) => child.dataset.key === focused)?.focus({ preventScroll: true });
}
