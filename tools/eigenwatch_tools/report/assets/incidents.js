// One incident: a line that opens to its evidence and the features with the largest shares.

const MEANING_OF_KIND = new Map([
  ["residual", "Unusual slots."],
  ["structure", "The correlations between features changed."],
  ["degraded", "A node or its data is missing."],
]);

const MEANING_OF_OUTCOME = new Map([
  ["ended", "It ended."],
  ["accepted", "It goes on, and is now taken as normal."],
  ["superseded", "Another incident took over."],
]);

function drawIncidentLine(incident, timeline, click) {
  const { start_slot: start, end_slot: end } = incident;
  const firing = incident.state === "firing";
  const time = incident.time && formatTime(Date.parse(incident.time) / 1000).replace(".000", "");
  const remarkable = Boolean(incident.outcome) && incident.outcome !== "ended";
  const leaders = incident.features.slice(0, 3).map((feature) => feature.name);
  return html("details", { class: `incident ${incident.kind}`, "data-incident": incident.id },
    html("summary", { click },
      html("span", { class: "kind" }, incident.kind),
      html("span", { class: `severity ${incident.severity}` }, incident.severity),
      html("span", {}, time || `slot ${formatNumber(start)}`),
      html("span", { class: firing ? "firing" : "hint" }, firing ? "firing" : timeline.length(start, end)),
      html("span", { class: "leaders" }, remarkable && html("span", { class: "outcome" }, incident.outcome), incident.evidence || leaders.join(", ")),
      html("b", { title: "score" }, formatNumber(incident.score))));
}

// Drawn only when opened: hundreds of hidden tables would slow each refresh of a live page.
function drawIncidentBody(incident) {
  const sentences = [MEANING_OF_KIND.get(incident.kind), MEANING_OF_OUTCOME.get(incident.outcome), describeVerdict(incident)];
  return [
    drawEvidence(incident),
    html("p", { class: "hint" }, sentences.filter(Boolean).join(" ")),
    incident.features.length > 0 && drawFeatures(incident.features),
  ];
}

function describeVerdict(incident) {
  const figures = { residual: incident.residual, threshold: incident.threshold, ESD: incident.esd, θmax: incident.theta_max };
  const until = incident.end_slot === null ? "on" : `to ${formatNumber(incident.end_slot - 1)}`;
  return [
    `Slots ${formatNumber(incident.start_slot)} ${until}`,
    ...Object.entries(figures).filter(([, value]) => value !== null).map(([name, value]) => `${name} ${formatNumber(value)}`),
    ...(incident.detail ? [incident.detail] : []),
    `id ${incident.id}`,
  ].join(" · ");
}

function drawFeatures(features) {
  const row = (feature) => html("tr", {},
    html("td", {}, feature.name),
    html("td", { class: "hint" }, feature.node),
    html("td", { class: "share", style: `--share: ${100 * feature.share}%` }, formatShare(feature.share)),
    html("td", {}, formatNumber(feature.observed), feature.average == null ? "" : ` (averaging ${formatNumber(feature.average)})`),
    html("td", { class: "hint" }, formatNumber(feature.expected)));
  const headings = ["Feature", "Node", "Share", "Observed", "Expected"].map((name) => html("th", {}, name));
  return html("table", {}, html("tr", {}, headings), features.map(row));
}
