// Numbers, times and lengths of time, as people read them.

const ABSENT = "–";

function formatNumber(value) {
  if (value === null || value === undefined) return ABSENT;
  const size = Math.abs(value);
  if (size === Number.MAX_VALUE) return "∞";
  // On a live cluster, slots are numbered from the epoch and must be shown in full.
  if (size >= (Number.isInteger(value) ? 1e15 : 1e9) || (size > 0 && size < 1e-3)) return value.toExponential(1);
  return value.toLocaleString("en", size >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 });
}

// Short enough for a tile, however large the flood.
function formatScore(score) {
  if (!(score >= 1e5) || score === Number.MAX_VALUE) return formatNumber(score);
  return score < 1e15 ? score.toLocaleString("en", { notation: "compact", maximumSignificantDigits: 3 }) : score.toExponential(1);
}

function formatCount(count, noun) {
  return `${formatNumber(count)} ${noun}${count === 1 ? "" : "s"}`;
}

function formatShare(share) {
  if (share === null || share === undefined) return ABSENT;
  return `${(100 * share).toFixed(share < 0.1 ? 1 : 0)}%`;
}

function formatInUnits(value, units) {
  const [size, unit] = units.find(([size]) => value >= size) ?? units.at(-1);
  return `${formatNumber(value / size)} ${unit}`;
}

function formatBytes(bytes) {
  return formatInUnits(bytes, [[1e9, "GB"], [1e6, "MB"], [1e3, "kB"], [1, "B"]]);
}

function formatBitRate(bits) {
  return formatInUnits(bits, [[1e12, "Tbit/s"], [1e9, "Gbit/s"], [1e6, "Mbit/s"], [1e3, "kbit/s"], [1, "bit/s"]]);
}

function formatDuration(seconds) {
  return formatInUnits(seconds, [[86400, "d"], [3600, "h"], [60, "min"], [1, "s"], [1e-3, "ms"]]);
}

// "2024-03-01 12:00:00.000", in UTC. Callers cut out the part that they need.
function formatTime(epochSeconds) {
  return (new Date(Math.round(epochSeconds * 1000)).toJSON() ?? ABSENT).replace("T", " ").replace("Z", "");
}

// With milliseconds only where there are any.
function formatMoment(epochSeconds) {
  return formatTime(epochSeconds).replace(".000", "");
}

function shorten(text, most) {
  return text.length > most ? `${text.slice(0, most - 1)}…` : text;
}
