// Elements are made here alone, and users' words become only text nodes.

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value === true) element.setAttribute(name, "");
    else if (value !== false && value != null) element.setAttribute(name, value);
  }
  element.append(...children.flat().filter((child) => child !== false && child != null && child !== ""));
  return element;
}

export const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const inWords = (name) => name.replaceAll("_", " ");

// A small dialog at a point of the window. It closes on Escape, and on a click elsewhere.
export function popup(parent, [x, y], label, ...children) {
  const box = html("div", { class: "popup", popover: "auto", role: "dialog", "aria-label": label }, ...children);
  box.addEventListener("toggle", (event) => event.newState === "closed" && box.remove());
  parent.append(box);
  box.showPopover();
  box.style.left = `${Math.max(8, Math.min(x, innerWidth - box.offsetWidth - 8))}px`;
  box.style.top = `${Math.max(8, Math.min(y, innerHeight - box.offsetHeight - 8))}px`;
  box.querySelector("input, button")?.focus();
  return box;
}
