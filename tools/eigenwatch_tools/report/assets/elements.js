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

const ruler = document.createElement("canvas").getContext("2d");

// In pixels. SVG neither wraps nor fits text by itself.
function textWidth(text, size = 11) {
  ruler.font = `${size}px system-ui, sans-serif`;
  return Math.ceil(ruler.measureText(text).width);
}

// Breaks after a site's name if that is enough, and else anywhere.
function linesOf(text, width) {
  const lines = [""];
  for (const piece of text.split(/(?<=\/)/).flatMap((part) => (textWidth(part) > width ? [...part] : [part]))) {
    if (textWidth(lines.at(-1) + piece) > width) lines.push("");
    lines[lines.length - 1] += piece;
  }
  return lines;
}

// `y` is the baseline of the last line.
function svgLines(lines, x, y) {
  return svg("text", {}, lines.map((line, index) => svg("tspan", { x, y: y - 13 * (lines.length - 1 - index) }, line)));
}

function panel(title, hint, ...children) {
  const heading = html("header", {}, html("h2", {}, title), html("p", { class: "hint" }, hint));
  return html("section", { class: "panel" }, heading, children);
}

function tile(name, figure, detail, tone = "") {
  return html("div", { class: `panel tile ${tone}` }, html("h2", {}, name), html("b", {}, figure), html("p", { class: "hint" }, detail));
}
