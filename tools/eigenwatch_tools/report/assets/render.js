// Draws a whole view. What the reader has chosen is kept here, so that it survives a newer view.

const chosen = { incident: undefined, order: "score" };
const ORDERS = {
  score: (one, other) => (other.score ?? 0) - (one.score ?? 0),
  time: (one, other) => one.start_slot - other.start_slot,
  newest: (one, other) => other.start_slot - one.start_slot,
};

function render(root, view, drawTop = drawRunTop) {
  const timeline = new Timeline(view);
  const foremost = [...view.incidents].sort(view.live ? ORDERS.newest : ORDERS.score)[0];
  // Until the reader chooses, a live page follows the newest incident.
  const opened = () => (chosen.incident === undefined ? foremost : view.incidents.find(({ id }) => id === chosen.incident));
  const graph = html("div", { class: "beside" });
  const list = html("div", { class: "incidents" });

  function focus(id) {
    chosen.incident = id;
    graph.replaceChildren(drawNodes(view, timeline, opened() ?? foremost));
    for (const element of root.querySelectorAll("[data-incident]")) {
      element.toggleAttribute("open", element.dataset.incident === opened()?.id);
    }
    const line = list.querySelector("[open]");
    if (line?.childElementCount === 1) fill(line, {}, drawIncidentBody(opened()));
  }

  function reveal(incident) {
    focus(incident.id);
    list.querySelector("[open]").scrollIntoView({ block: "nearest", behavior: "smooth" });
  }

  function toggle(event, incident) {
    event.preventDefault();
    focus(opened() === incident ? null : incident.id);
  }

  function reorder(order) {
    chosen.order = order;
    render(root, view, drawTop);
  }

  list.append(...[...view.incidents].sort(ORDERS[chosen.order]).map((incident) =>
    drawIncidentLine(incident, timeline, (event) => toggle(event, incident))));
  const scrolled = root.querySelector(".incidents")?.scrollTop ?? 0;
  const atKeyboard = document.activeElement?.closest(".incident")?.dataset.incident;
  document.title = `eigenwatch · ${view.trace.join(", ")}`;
  root.replaceChildren(
    ...drawTop(view, timeline),
    ...drawEvidenceBanner(pressing(view), timeline, reveal),
    ...drawCharts(view, timeline, root.clientWidth, reveal),
    html("div", { class: "columns wide-left" }, drawIncidents(view, list, reorder), graph),
    ...(view.live ? [drawCollectors(view.live.nodes)] : []),
    drawSettings(view.settings),
  );
  focus(chosen.incident);
  list.scrollTop = scrolled;
  [...list.children].find((line) => line.dataset.incident === atKeyboard)?.firstChild.focus({ preventScroll: true });
}

// A live page's open incidents, or all of a report's: the critical ones first, and then by score.
function pressing(view) {
  const isCritical = (incident) => incident.severity === "critical";
  return view.incidents.filter(({ state }) => !view.live || state === "firing")
    .sort((one, other) => isCritical(other) - isCritical(one) || ORDERS.score(one, other));
}

function drawRunTop(view, timeline) {
  return [drawHeading(view, timeline), drawHeadline(view, timeline)];
}

function countIncidents(view) {
  return Object.values(view.totals.incidents).reduce((sum, count) => sum + count, 0);
}

function toneOf(incidents, critical) {
  return critical ? "alarmed" : incidents ? "warned" : "quiet";
}

function drawHeading(view, timeline) {
  const [start, end] = [timeline.first, timeline.last + 1];
  const since = timeline.timed ? `${formatTime(timeline.timeOf(start)).slice(0, 19)} UTC` : `slot ${formatNumber(start)}`;
  return html("header", { class: "heading" },
    html("h1", {}, html("span", {}, "eigenwatch"), shorten(view.trace.join(", "), 120)),
    view.score.length > 0 && html("p", { class: "hint" }, `Judged ${timeline.length(start, end)} from ${since}`));
}

function drawHeadline(view, timeline) {
  const { totals } = view;
  const peak = view.score.reduce((best, point) => (point.value > best.value ? point : best), view.score[0]);
  const kinds = Object.entries(totals.incidents).map(([kind, count]) => `${formatNumber(count)} ${kind}`);
  const { critical_incidents: critical, silenced_incidents: silenced } = totals;
  const detail = kinds.length ? `${kinds.join(" · ")}; ${formatNumber(critical)} critical${silenced ? `, ${formatNumber(silenced)} silenced` : ""}` : "all quiet";
  return html("div", { class: "tiles" },
    tile("Incidents", formatNumber(countIncidents(view)), detail, toneOf(countIncidents(view), critical)),
    peak ? tile("Peak score", formatScore(peak.value), `at ${timeline.describe(peak.slot)}`) : null,
    tile("Slots in alarm", formatShare(totals.alarm_slots / (totals.judged_slots || 1)),
      `${formatNumber(totals.alarm_slots)} of ${formatNumber(totals.judged_slots)} judged`),
    tile("Nodes", formatNumber(totals.nodes), `${formatCount(totals.features, "feature")} · ${formatCount(view.graph.edges.length, "link")}`),
    tile("Sent on links", formatBytes(totals.link_bytes), formatCount(totals.link_messages, "message")),
    tile("Run time", formatDuration(totals.seconds), `${formatCount(totals.slots, "slot")} · ${formatCount(totals.windows, "window")}`));
}

function drawCharts(view, timeline, pageWidth, reveal) {
  const width = Math.max(280, pageWidth - 34);
  const left = marginFor(view.heat, width);
  const score = new Chart({ label: "score", width, height: 240, left, timeline, scale: logScale(view.score) });
  // The longest go underneath, so that a short one within them can still be clicked.
  const length = (incident) => (incident.end_slot ?? timeline.last) - incident.start_slot;
  for (const incident of [...view.incidents].sort((one, other) => length(other) - length(one))) {
    if ((incident.end_slot ?? Infinity) > timeline.first) score.mark(incident, () => reveal(incident));
  }
  score.line(view.score, "score");
  score.threshold(view.score, 1);
  score.readout(view.score);

  function windowChart(label, points, leastStep, stepped) {
    const halfWidth = pageWidth > 900 ? pageWidth / 2 - 40 : width;
    const chart = new Chart({ label, width: halfWidth, height: 150, timeline, scale: linearScale(points, leastStep) });
    chart.line(points, "window", stepped);
    chart.readout(points);
    return chart.element;
  }

  return [
    panel("Score", "How far each slot is from normal, on a log scale. Click a marker to open its incident.", score.element),
    ...(view.heat.rows.length ? [drawHeatMap(view.heat, view.totals.features, timeline, width, left)] : []),
    html("div", { class: "columns" },
      panel("ESD", "Effective subspace dimension of each window", windowChart("ESD", view.esd, 1, true)),
      panel("θmax", "Largest angle between window and baseline, in degrees", windowChart("θmax", view.theta_max, 0.01, false))),
  ];
}

function drawIncidents(view, list, reorder) {
  const total = countIncidents(view);
  if (!total) return panel("Incidents", "", html("p", { class: "empty" }, "No incidents."));
  const shown = view.incidents.length < total && `The ${view.live ? "newest" : "strongest"} ${view.incidents.length} of ${formatNumber(total)}. `;
  const button = (order) => html("button", { "aria-pressed": String(order === chosen.order), click: () => reorder(order) }, order);
  return panel("Incidents", [shown, "Order by ", Object.keys(ORDERS).map(button)], list);
}

function drawNodes(view, timeline, incident) {
  const hint = incident ? `Share of the incident at ${timeline.startOf(incident)}` : "";
  return panel("Nodes", hint, drawGraph(view.graph, incident, view.live?.nodes), view.live ? drawStateKey(view.live.conditions) : null);
}

function drawSettings(settings) {
  const text = (value) => (value === null ? ABSENT : typeof value === "object" ? JSON.stringify(value) : String(value));
  const entries = Object.entries(settings).map(([name, value]) => html("div", {}, html("dt", {}, name), html("dd", {}, text(value))));
  return panel("Settings", "", html("dl", {}, entries));
}
