// Draws the dashboard: asks its server for a newer view again and again, and says when what it shows is not current.

const REFRESH_MS = 1500;
const TIMEOUT_MS = 8000;

const root = document.getElementById("page");
const notice = document.body.appendChild(html("p", { class: "notice", role: "status" }));
let latest = JSON.parse(document.getElementById("view").text);
let answeredAt = Date.now();
let pointer = null;

function drawLiveTop(view, timeline) {
  const { totals, live } = view;
  const count = (...conditions) => conditions.reduce((sum, condition) => sum + (live.conditions[condition] ?? 0), 0);
  const [lost, ailing] = [count("silent", "unheard", "blind"), count("wrong clock", "no data")];
  const conditions = Object.entries(live.conditions).map(([condition, nodes]) => `${formatNumber(nodes)} ${condition}`);
  const newest = view.score.at(-1);
  return [drawHeading(view, timeline), ...drawNotes(live.notes), html("div", { class: "tiles" },
    drawFiring(view, lost + ailing === 0),
    live.blind
      ? tile("Score", "blind", newest ? `since ${timeline.describe(newest.slot)}` : "nothing judged yet", "alarmed")
      : tile("Score", formatScore(newest?.value), newest ? `at ${timeline.describe(newest.slot)}` : "nothing judged yet", newest?.value > 1 ? "alarmed" : ""),
    tile("Slots in alarm", formatShare(totals.alarm_slots / (totals.judged_slots || 1)),
      `${formatNumber(totals.alarm_slots)} of ${formatNumber(totals.judged_slots)} judged`),
    tile("Nodes", `${formatNumber(totals.nodes - lost - ailing)} of ${formatNumber(totals.nodes)}`, conditions.join(" · "),
      lost ? "alarmed" : ailing ? "warned" : ""),
    tile("Lag", formatNumber(live.lag), "slots, at the slowest node"),
    tile("Warm-up", formatShare(live.warm_up), "of the baseline"))];
}

// No open incident is good news only if every node sees its traffic.
function drawFiring(view, allSee) {
  const firing = view.incidents.filter((incident) => incident.state === "firing");
  const told = firing.filter((incident) => !incident.silenced);
  const [critical, silenced] = [told.filter(({ severity }) => severity === "critical").length, firing.length - told.length];
  const details = [
    told.length && `${formatNumber(critical)} critical`,
    silenced && `${formatNumber(silenced)} silenced`,
    `${formatCount(countIncidents(view), "incident")} in all`,
  ];
  const tone = told.length || (allSee && !silenced) ? toneOf(told.length, critical) : "";
  return tile("Firing", formatNumber(firing.length), details.filter(Boolean).join(" · "), tone);
}

function draw() {
  render(root, latest, drawLiveTop);
  // The new charts have not seen the pointer yet.
  if (pointer) document.elementFromPoint(pointer.clientX, pointer.clientY)?.dispatchEvent(new PointerEvent("pointermove", pointer));
}

function announce(text, stale) {
  if (notice.textContent !== text) notice.textContent = text;
  document.body.classList.toggle("stale", stale);
}

async function refresh() {
  try {
    const response = await fetch("view.json", { signal: AbortSignal.timeout(TIMEOUT_MS) });
    if (!response.ok) throw new Error(response.statusText);
    latest = await response.json();
    answeredAt = Date.now();
  } catch {
    announce(`Lost the dashboard's server at ${formatTime(answeredAt / 1000).slice(0, 19)} UTC. Trying again.`, true);
    return;
  }
  // Drawing anew would drop a selection, or a click that is under way.
  const selecting = getSelection().type === "Range";
  if (!selecting && !root.matches(":active")) draw();
  if (latest.live.trouble) announce(`Lost the broker: ${latest.live.trouble}. Trying again.`, true);
  else announce(selecting ? "Paused while text is selected." : latest.live.catching_up ? "Reading earlier results." : "", false);
}

function keepRefreshing() {
  refresh().finally(() => setTimeout(keepRefreshing, REFRESH_MS));
}

chosen.order = "newest";
draw();
addEventListener("resize", draw);
addEventListener("pointermove", ({ clientX, clientY }) => { pointer = { clientX, clientY, bubbles: true }; });
keepRefreshing();
