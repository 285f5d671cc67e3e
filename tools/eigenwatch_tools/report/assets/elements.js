// Builds elements. Strings always become text nodes, so names from a trace can never become markup.

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value !== false) element.setAttribute(name, value);
  }
  element.append(...children.flat(Infinity).filter((child) => child !== null && child !== false));
  return element;
}

function html(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function panel(title, hint, ...children) {
  const heading = html("header", {}, html("h2", {}, title), html("p", { class: "hint" }, hint));
  return html("section", { class: "panel" }, heading, children);
}

function tile(name, figure, detail, tone = "") {
  return html("div", { class: `panel tile ${tone}` }, html("h2", {}, name), html("b", {}, figure), html("p", { class: "hint" }, detail));
}
