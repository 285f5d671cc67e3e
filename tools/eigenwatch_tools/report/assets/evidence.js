// An incident's evidence: its sentence, and the addresses and ports that each site saw.

const EVIDENCE_LISTS = [
  ["destinations", "Destinations"],
  ["sources", "Sources"],
  ["destination_ports", "Destination ports"],
  ["source_ports", "Source ports"],
];

function drawEvidence(incident) {
  if (!incident.evidence) return null;
  const unlisted = incident.sites_with_evidence - incident.sites.length;
  return html("div", { class: "evidence" },
    html("p", { class: "sentence" }, incident.evidence),
    incident.sites.map(drawSite),
    unlisted > 0 && html("p", { class: "hint" }, `The alert records have the evidence of ${formatCount(unlisted, "more site")}.`));
}

function drawSite(site) {
  const usual = site.usual_packets_per_second ? formatNumber(site.usual_packets_per_second) : "none";
  const rates = `${formatNumber(site.packets_per_second)} packets/s (usually ${usual}) · ${formatBitRate(site.bits_per_second)}`;
  const item = ([name, share]) => html("li", { style: `--share: ${100 * share}%` }, html("span", {}, name), html("span", { class: "hint" }, formatShare(share)));
  const list = ([key, title]) => site[key].length > 0 && html("div", {}, html("h3", {}, title), html("ul", {}, site[key].map(item)));
  return html("div", { class: "site" },
    html("header", {},
      html("span", {}, site.site !== null && html("b", {}, site.site), site.vector),
      html("span", { class: "hint" }, rates)),
    html("div", { class: "lists" }, EVIDENCE_LISTS.map(list)));
}

// The list of incidents lies below the charts, so the top of the page says who is hit.
function drawEvidenceBanner(incidents, timeline, reveal) {
  const incident = incidents.find(({ evidence, silenced }) => evidence && !silenced);
  if (!incident) return [];
  return [html("button", { class: `panel banner ${incident.severity}`, click: () => reveal(incident) },
    html("span", { class: `severity ${incident.severity}` }, incident.severity),
    html("span", { class: "sentence" }, incident.evidence),
    html("span", { class: "hint" }, `${incident.state === "firing" ? "since" : "at"} ${timeline.startOf(incident)}`))];
}
