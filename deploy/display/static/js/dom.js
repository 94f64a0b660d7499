// Elements are built from nodes and text, never from markup, so that users' names stay text.

export const $ = (selector) => document.querySelector(selector);

const present = (children) => children.flat().filter((child) => child || child === 0);

function build(create, selector, children) {
  const [tag, ...classes] = selector.split(".");
  const element = create(tag);
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element[name] = value;
    else element.setAttribute(name, value);
  }
  element.classList.add(...classes.filter(Boolean));
  element.append(...present(children));
  return element;
}

/** html("p.soft", {title: "..."}, "text", child). Children that are false or null are left out. */
export const html = (selector, ...children) =>
  build((tag) => document.createElement(tag), selector, children);

export const svg = (selector, ...children) =>
  build((tag) => document.createElementNS("http://www.w3.org/2000/svg", tag), selector, children);

export const fill = (element, ...children) => element.replaceChildren(...present(children));

export const facts = (pairs) =>
  html("dl.facts", pairs.map(([term, value]) => html("div", html("dt", term), html("dd", value))));

export const table = (headings, rows) =>
  html("table",
    html("thead", html("tr", headings.map((heading) => html("th", heading)))),
    html("tbody", rows));

export const cells = (...contents) => contents.map((content) => html("td", content));

export const reasons = (list) =>
  html("ul.reasons", list.map(({ flag, text, invalidates }) =>
    html(invalidates ? "li.invalidates" : "li", { title: flag }, text)));

export const colour = (name) =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
