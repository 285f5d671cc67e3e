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
  const firing = view.incidents.filter((incident) => incident.state === "firing");
  const critical = firing.filter((incident) => incident.severity === "critical").length;
  const inAll = `${formatCount(countIncidents(view), "incident")} in all`;
  const newest = view.score.at(-1);
  const missing = (live.states.silent ?? 0) + (live.states.unheard ?? 0);
  const states = Object.entries(live.states).map(([state, count]) => `${formatNumber(count)} ${state}`);
  return [drawHeading(view, timeline), html("div", { class: "tiles" },
    tile("Firing", formatNumber(firing.length), firing.length ? `${formatNumber(critical)} critical · ${inAll}` : inAll, toneOf(firing.length, critical)),
    tile("Score", formatNumber(newest?.value), newest ? `at slot ${formatNumber(newest.slot)}` : "nothing judged yet", newest?.value > 1 ? "alarmed" : ""),
    tile("Slots in alarm", formatShare(totals.alarm_slots / (totals.judged_slots || 1)),
      `${formatNumber(totals.alarm_slots)} of ${formatNumber(totals.judged_slots)} judged`),
    tile("Nodes", `${formatNumber(totals.nodes - missing)} of ${formatNumber(totals.nodes)}`, states.join(" · "), missing ? "alarmed" : ""),
    tile("Lag", formatNumber(live.lag), "slots, at the slowest node"),
    tile("Warm-up", formatShare(live.warm_up), "of the baseline"))];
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
