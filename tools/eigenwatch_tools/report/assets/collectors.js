// What only a live page shows: notes on blindness, clocks and silences, and each node's collector.

function drawNotes(notes) {
  return notes.map(({ tone, title, text }) => html("p", { class: `panel note ${tone}` }, html("b", {}, title), html("span", {}, text)));
}

// Those in trouble come first, so that one is not lost among 79.
function drawCollectors(nodes) {
  const isWell = (node) => ["judging", "learning", "finished"].includes(node.condition);
  const entry = (node) => html("li", { class: `state ${classOf(node)}` },
    html("span", {}, node.node),
    html("span", { class: "hint" }, [node.condition !== "judging" && node.condition, node.collector].filter(Boolean).join(" · ") || ABSENT));
  const width = Math.max(nodes.length > 12 ? 96 : 220, ...nodes.map(({ node }) => textWidth(node, 13) + 24));
  return panel("Collectors", "When each last reported, as of its node's latest status",
    html("ul", { class: "collectors", style: `--width: ${Math.min(width, 420)}px` },
      [...nodes].sort((one, other) => isWell(one) - isWell(other)).map(entry)));
}
