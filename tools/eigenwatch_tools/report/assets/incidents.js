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
  const firing = incident.state === "firing";
  const remarkable = Boolean(incident.outcome) && incident.outcome !== "ended";
  const urgency = incident.silenced ? "silenced" : incident.severity;
  const leaders = incident.features.slice(0, 3).map((feature) => feature.name);
  return html("details", { class: `incident ${incident.kind}${incident.silenced ? " silenced" : ""}`, "data-incident": incident.id },
    html("summary", { click },
      html("span", { class: "kind" }, incident.kind),
      html("span", { class: `severity ${urgency}` }, urgency),
      html("span", {}, timeline.startOf(incident)),
      html("span", { class: firing ? "firing" : "hint" }, firing ? "firing" : lengthOf(incident, timeline)),
      html("span", { class: "leaders" }, remarkable && html("span", { class: "outcome" }, incident.outcome), incident.evidence || leaders.join(", ") || incident.detail),
      html("b", { title: "score" }, incident.kind === "degraded" ? ABSENT : formatScore(incident.score))));
}

// No slot may have been judged while a cluster was blind, so then only its records' times tell how long that was.
function lengthOf({ start_slot: start, end_slot: end, time, end_time: endTime }, timeline) {
  if (end > start) return timeline.length(start, end);
  const seconds = (Date.parse(endTime) - Date.parse(time)) / 1000;
  return seconds > 0 ? formatDuration(seconds) : "ended";
}

// Drawn only when opened: hundreds of hidden tables would slow each refresh of a live page.
function drawIncidentBody(incident) {
  const silenced = incident.silenced && `Silenced (${incident.severity}): no sink was told.`;
  const sentences = [MEANING_OF_KIND.get(incident.kind), silenced, MEANING_OF_OUTCOME.get(incident.outcome), describeVerdict(incident)];
  return [
    drawEvidence(incident),
    Boolean(incident.detail) && html("p", { class: "sentence" }, incident.detail),
    html("p", { class: "hint" }, sentences.filter(Boolean).join(" ")),
    incident.features.length > 0 && drawFeatures(incident.features),
  ];
}

function describeVerdict(incident) {
  const figures = { residual: incident.residual, threshold: incident.threshold, ESD: incident.esd, θmax: incident.theta_max };
  const { start_slot: start, end_slot: end } = incident;
  const judged = incident.kind === "degraded" ? [] : Object.entries(figures).filter(([, value]) => value !== null);
  return [
    ...(incident.end_time ? [`Resolved at ${formatMoment(Date.parse(incident.end_time) / 1000)} UTC`] : []),
    end > start ? `Slots ${formatNumber(start)} to ${formatNumber(end - 1)}` : `${end === null ? "From" : "At"} slot ${formatNumber(start)}`,
    ...judged.map(([name, value]) => `${name} ${formatNumber(value)}`),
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
  return html("table", { class: "features" }, html("tr", {}, headings), features.map(row));
}
