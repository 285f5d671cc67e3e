// The heat map: a row for each feature, over the same timeline as the score.

const HEAT_ROW = 14;
const HEAT_SHADES = 12;
const HOTTEST = 10; // standard deviations

function roomForNames(rows) {
  return Math.max(MARGIN.left, ...rows.map((row) => 12 + textWidth(row.name)));
}

// The left margin. Names that would take over a third of the width go above their rows instead.
function marginFor({ rows }, width) {
  return roomForNames(rows) <= width / 3 ? roomForNames(rows) : MARGIN.left;
}

function shadeOf(value) {
  return Math.round(HEAT_SHADES * Math.min(1, Math.log1p(Math.abs(value)) / Math.log1p(HOTTEST)));
}

function drawHeatMap({ columns, rows }, featureCount, timeline, width, left) {
  const beside = roomForNames(rows) <= left;
  const linesAbove = rows.map((row) => (beside ? [] : linesOf(row.name, width - left - MARGIN.right)));
  const top = (index) => MARGIN.top + HEAT_ROW * (index + linesAbove.slice(0, index + 1).flat().length);
  const tops = rows.map((_, index) => top(index));
  const height = tops.at(-1) + HEAT_ROW + MARGIN.bottom;
  const chart = new Chart({ label: "feature heat map", width, height, left, timeline, scale: { ticks: [] } });

  // One path for each shade, since thousands of elements would be slow to draw.
  const cells = new Map();
  rows.forEach((row, index) => row.values.forEach((value, column) => {
    const key = value === null ? "unknown 4" : `${value < 0 ? "below" : "above"} ${shadeOf(value)}`;
    const [start, end] = columns[column].map((slot) => chart.x(slot).toFixed(1));
    cells.set(key, `${cells.get(key) ?? ""}M${start} ${tops[index]}H${end}v${HEAT_ROW - 1}H${start}z`);
  }));
  const paths = [...cells].map(([key, d]) => {
    const [side, shade] = key.split(" ");
    return svg("path", { class: side, d, opacity: shade / HEAT_SHADES });
  });
  const names = rows.map((row, index) => (beside
    ? svg("text", { x: left - 8, y: tops[index] + HEAT_ROW - 4, "text-anchor": "end" }, row.name)
    : svgLines(linesAbove[index], left, tops[index] - 3)));
  chart.add(svg("g", { class: "heat" }, paths, names));

  const text = svg("text", { x: chart.right, y: MARGIN.top - 6, "text-anchor": "end" });
  chart.add(svg("g", { class: "readout" }, text));
  chart.onPointer(({ x, y }) => {
    const row = rows.at(tops.findIndex((rowTop) => y < rowTop + HEAT_ROW));
    const column = Math.max(0, columns.findLastIndex(([start]) => chart.x(start) <= x));
    text.textContent = `${beside && !row.name.startsWith(`${row.node}/`) ? `${row.name} at ${row.node}` : row.name}: ${formatNumber(row.values[column])} · ${timeline.describe(columns[column][0])}`;
  });

  const shown = rows.length < featureCount && `The ${rows.length} of ${formatNumber(featureCount)} that deviate most. `;
  return panel("Features", [shown, `Standard deviations from normal: −${HOTTEST}`, html("span", { class: "ramp" }), `+${HOTTEST}`], chart.element);
}
