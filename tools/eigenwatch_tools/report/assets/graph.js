// The nodes and their links, coloured by each node's share of one incident and, on a live page, ringed by its state.

const GRAPH_SIZE = 440;
const MOST_LABELS = 5;

function drawGraph({ nodes, edges }, incident, statuses = []) {
  const shares = new Map(incident?.shares ?? []);
  const statusOf = new Map(statuses.map((status) => [status.node, status]));
  const shareOf = (node) => shares.get(node.name) ?? 0;
  const largest = Math.max(1e-9, ...shares.values());
  const place = (coordinate) => GRAPH_SIZE / 2 + coordinate * (GRAPH_SIZE / 2 - 34);
  const least = clamp(48 / Math.sqrt(nodes.length), 1.6, 10);
  const heat = (node) => Math.sqrt(shareOf(node) / largest);
  const radius = (node) => least + 7 * heat(node);
  const byShare = [...nodes].sort((one, other) => shareOf(one) - shareOf(other));
  const labelled = nodes.length <= 12 ? nodes : byShare.slice(-MOST_LABELS).filter((node) => shareOf(node) >= 0.03);

  const link = (pair) => `M${pair.map((index) => `${place(nodes[index].x)} ${place(nodes[index].y)}`).join("L")}`;
  const circle = (node) => svg("circle", {
    class: statusOf.has(node.name) && `state ${classOf(statusOf.get(node.name))}`,
    cx: place(node.x),
    cy: place(node.y),
    r: radius(node),
    style: `--heat: ${(100 * heat(node)).toFixed(0)}%; --ring: ${least / 4}`,
  }, svg("title", {}, describeNode(node, shares.get(node.name), statusOf.get(node.name))));
  function label(node) {
    const lines = linesOf(node.name, GRAPH_SIZE - 40);
    const width = textWidth(lines[0]);
    return svgLines(lines, clamp(place(node.x) - width / 2, 10, GRAPH_SIZE - 10 - width), place(node.y) - radius(node) - 5);
  }

  return svg("svg", {
    class: `graph ${incident?.kind ?? ""}`,
    viewBox: `0 0 ${GRAPH_SIZE} ${GRAPH_SIZE}`,
    role: "img",
    "aria-label": "The nodes and their links",
  }, svg("path", { d: edges.map(link).join(""), "stroke-width": least / 7 }), byShare.map(circle), labelled.map(label));
}

function describeNode(node, share, status) {
  const unnamed = node.feature_count - node.features.length;
  const features = node.features.join(", ") + (unnamed ? ` and ${unnamed} more` : "");
  const facts = [
    node.name,
    share && formatShare(share),
    status?.condition,
    status?.collector && `collector: ${status.collector}`,
    status?.lag != null && `lag ${formatCount(status.lag, "slot")}`,
    status?.state === "learning" && `warm-up ${formatShare(status.warm_up)}`,
  ];
  return `${facts.filter(Boolean).join(" · ")}\nFeatures: ${features}`;
}

function classOf({ condition }) {
  return condition.replace(" ", "-");
}

function drawStateKey(counts) {
  const entry = ([condition, count]) => html("span", { class: `state ${classOf({ condition })}` }, `${formatNumber(count)} ${condition}`);
  return html("p", { class: "key hint" }, Object.entries(counts).map(entry));
}
