// Draws an evaluation: its figures, its two curves, and the score beside the labelled events.

const SHARE_SCALE = { ticks: [0, 0.25, 0.5, 0.75, 1], height: (value) => value };

// Stands in for the timeline on a chart of one rate against another.
function rateAxis(name) {
  return {
    first: 0,
    last: 1,
    ticks: () => SHARE_SCALE.ticks.map((rate) => ({ slot: rate, label: formatNumber(rate) })),
    describe: (rate) => `${name} ${formatNumber(rate)}`,
  };
}

function drawFigures(view) {
  const { events, delay, incidents, false_alarms: falseAlarms } = view;
  const fixed = (value) => value?.toFixed(3) ?? ABSENT;
  const asked = `${formatNumber(100 * falseAlarms.asked)}%`;
  const delayed = delay.median_slots !== null;
  const typicalDelay = delay.median_seconds ? formatDuration(delay.median_seconds) : formatCount(delay.median_slots, "slot");
  return html("div", { class: "tiles" },
    tile("Average precision", fixed(view.average_precision), `by chance ${fixed(view.chance_precision)}`),
    tile("Area under ROC", fixed(view.roc_area), `${formatNumber(view.slots.attack)} attack · ${formatNumber(view.slots.normal)} normal`),
    tile(`Hit rate at ${asked} false alarms`, formatShare(view.hit_rate_at_asked_rate), `${formatShare(view.hit_rate)} as run`),
    tile("False alarms", formatShare(falseAlarms.got), `${asked} asked`, falseAlarms.got > 1.5 * falseAlarms.asked ? "alarmed" : ""),
    tile("Events caught", `${formatNumber(events.caught)} of ${formatNumber(events.total)}`,
      `${formatNumber(incidents.outside_events)} of ${formatCount(incidents.total, "incident")} outside events`),
    tile("False incidents a day", formatNumber(incidents.false_per_day), `${formatNumber(incidents.asked_per_day)} asked · ${formatDuration(86400 * incidents.normal_days)} of normal slots`),
    tile("Median delay", delayed ? typicalDelay : ABSENT, delayed ? `longest ${formatCount(delay.longest_slots, "slot")}` : ""));
}

function drawCurves(view, pageWidth) {
  const width = Math.max(280, pageWidth > 900 ? pageWidth / 2 - 40 : pageWidth - 34);

  function curve(title, [acrossName, across], [upName, up], { chance, asRun, stepped }) {
    const chart = new Chart({ label: upName, width, height: 300, timeline: rateAxis(acrossName), scale: SHARE_SCALE });
    const points = across.map((slot, index) => ({ slot, value: up[index] }));
    chart.line(chance.map((value, slot) => ({ slot, value })), "chance");
    // Precision has no value until something alarms.
    if (stepped) points[0].value = points[1].value;
    chart.line(points, "window", stepped);
    if (!asRun.includes(null)) chart.add(svg("circle", { class: "as-run", r: 5, cx: chart.x(asRun[0]), cy: chart.y(asRun[1]) }));
    chart.readout(points);
    return panel(title, `${upName} (up) by ${acrossName} · dot: as run · dashes: chance`, chart.element);
  }

  const { false_alarm_rate: falseAlarmRate, hit_rate: hitRate, precision } = view.curves;
  return html("div", { class: "columns" },
    curve("ROC", ["false-alarm rate", falseAlarmRate], ["hit rate", hitRate],
      { chance: [0, 1], asRun: [view.false_alarms.got, view.hit_rate], stepped: false }),
    curve("Precision and recall", ["recall", hitRate], ["precision", precision],
      { chance: [view.chance_precision, view.chance_precision], asRun: [view.hit_rate, view.precision], stepped: true }));
}

function resultOf(event) {
  return event.delay_slots === null ? "missed" : "caught";
}

function drawScore(view, timeline, pageWidth) {
  const width = Math.max(280, pageWidth - 34);
  const chart = new Chart({ label: "score", width, height: 260, timeline, scale: logScale(view.score) });
  for (const event of view.each_event) chart.mark({ ...event, id: false, kind: resultOf(event) }, false);
  chart.line(view.score, "score");
  chart.threshold(view.score, 1);
  chart.readout(view.score);
  return panel("Score", "On a log scale. Bands are labelled events: green if caught, amber if missed.", chart.element);
}

function drawEvents(view, timeline) {
  const row = (event) => html("tr", { class: resultOf(event) },
    html("td", { class: "firing" }, resultOf(event)),
    [
      timeline.describe(event.start_slot),
      shorten(event.top_feature ?? ABSENT, 60),
      timeline.length(event.start_slot, event.end_slot),
      event.delay_slots === null ? ABSENT : formatCount(event.delay_slots, "slot"),
      formatNumber(event.peak_score),
      formatNumber(event.incidents),
    ].map((text) => html("td", {}, text)),
    html("td", { class: `severity ${event.severity ?? ""}` }, event.severity ?? ABSENT),
    html("td", {}, event.outcome ?? (event.incidents ? "firing" : ABSENT)));
  const names = ["result", "start", "top feature", "length", "delay", "peak score", "incidents", "severity", "outcome"];
  const shown = view.each_event.length < view.events.total && `The first ${formatNumber(view.each_event.length)}, here and in the chart`;
  return panel("Events", shown, html("div", { class: "incidents" },
    html("table", { class: "events" }, html("tr", {}, names.map((name) => html("th", {}, name))), view.each_event.map(row))));
}

function drawEvaluation() {
  const root = document.getElementById("page");
  const view = JSON.parse(document.getElementById("view").text);
  const timeline = new Timeline({ score: view.score, esd: [] });
  document.title = `eigenwatch evaluation · ${view.trace.join(", ")}`;
  root.replaceChildren(...[
    drawHeading(view, timeline),
    drawFigures(view),
    view.cautions.length > 0 && panel("Read with care", "", view.cautions.map((text) => html("p", {}, text))),
    view.curves && drawCurves(view, root.clientWidth),
    drawScore(view, timeline, root.clientWidth),
    view.each_event.length > 0 && drawEvents(view, timeline),
    drawSettings(view.settings),
  ].filter(Boolean));
}

drawEvaluation();
addEventListener("resize", drawEvaluation);
