// The heat map: a row for each feature, over the same timeline as the score.

const HEAT_ROW = 14;
const HEAT_SHADES = 12;
const HOTTEST = 10; // standard deviations
const longestName = () => (innerWidth > 948 ? 36 : 22); // A site's features have long names that differ at the end.

// The left margin that has room for the features' names.
function marginFor({ rows }) {
  return Math.max(MARGIN.left, ...rows.map((row) => 12 + 7 * Math.min(longestName(), row.name.length)));
}

function shadeOf(value) {
  return Math.round(HEAT_SHADES * Math.min(1, Math.log1p(Math.abs(value)) / Math.log1p(HOTTEST)));
}

function drawHeatMap({ columns, rows }, featureCount, timeline, width, left) {
  const height = MARGIN.top + rows.length * HEAT_ROW + MARGIN.bottom;
  const chart = new Chart({ label: "feature heat map", width, height, left, timeline, scale: { ticks: [] } });
  const top = (index) => MARGIN.top + index * HEAT_ROW;

  // One path for each shade, since thousands of elements would be slow to draw.
  const cells = new Map();
  rows.forEach((row, index) => row.values.forEach((value, column) => {
    const key = value === null ? "unknown 4" : `${value < 0 ? "below" : "above"} ${shadeOf(value)}`;
    const [start, end] = columns[column].map((slot) => chart.x(slot).toFixed(1));
    cells.set(key, `${cells.get(key) ?? ""}M${start} ${top(index)}H${end}v${HEAT_ROW - 1}H${start}z`);
  }));
  const paths = [...cells].map(([key, d]) => {
    const [side, shade] = key.split(" ");
    return svg("path", { class: side, d, opacity: shade / HEAT_SHADES });
  });
  const names = rows.map((row, index) =>
    svg("text", { x: left - 8, y: top(index) + HEAT_ROW - 4, "text-anchor": "end" }, shorten(row.name, longestName())));
  chart.add(svg("g", { class: "heat" }, paths, names));

  const text = svg("text", { x: chart.right, y: MARGIN.top - 6, "text-anchor": "end" });
  chart.add(svg("g", { class: "readout" }, text));
  chart.onPointer(({ x, y }) => {
    const row = rows[clamp(Math.floor((y - MARGIN.top) / HEAT_ROW), 0, rows.length - 1)];
    const column = Math.max(0, columns.findLastIndex(([start]) => chart.x(start) <= x));
    text.textContent = `${row.name} at ${row.node}: ${formatNumber(row.values[column])} · ${timeline.describe(columns[column][0])}`;
  });

  const shown = rows.length < featureCount && `The ${rows.length} of ${formatNumber(featureCount)} that deviate most. `;
  return panel("Features", [shown, `Standard deviations from normal: −${HOTTEST}`, html("span", { class: "ramp" }), `+${HOTTEST}`], chart.element);
}
