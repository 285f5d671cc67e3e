// The horizontal axis that all charts share: slots, labelled with the trace's time where it has one.

const DAY = 86400;
const CLOCK_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, DAY];

// The least of 1, 2 or 5 times a power of ten that is at least `least`.
function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= least);
}

function multiples(step, low, high) {
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, index) => (first + index) * step);
}

class Timeline {
  constructor(view) {
    const slots = [...view.score, ...view.esd].map((point) => point.slot);
    this.first = slots.length ? Math.min(...slots) : 0;
    this.last = Math.max(this.first + 1, ...slots);
    this.points = view.score.filter((point) => point.time !== null);
    this.timed = this.points.length > 1 && this.points.every((point, index) => !index || point.time > this.points[index - 1].time);
  }

  // Turns a slot into a time or back, along the line between the two nearest points.
  convert(value, from, to) {
    const next = this.points.findIndex((point) => point[from] >= value);
    const index = next < 0 ? this.points.length - 1 : Math.max(next, 1);
    const [before, after] = [this.points[index - 1], this.points[index]];
    return before[to] + ((value - before[from]) / (after[from] - before[from])) * (after[to] - before[to]);
  }

  timeOf(slot) {
    return this.convert(slot, "slot", "time");
  }

  // The slot's time if that is known, and else its number.
  describe(slot) {
    // A live page may list incidents from before its charts, whose time it could only guess.
    return this.timed && slot >= this.first ? formatMoment(this.timeOf(slot)) : `slot ${formatNumber(slot)}`;
  }

  startOf(incident) {
    return incident.time ? formatMoment(Date.parse(incident.time) / 1000) : this.describe(incident.start_slot);
  }

  length(start, end) {
    return this.timed ? formatDuration(this.timeOf(end) - this.timeOf(start)) : formatCount(end - start, "slot");
  }

  ticks(most) {
    if (!this.timed) {
      const step = roundStep(Math.max(1, (this.last - this.first) / most));
      return multiples(step, this.first, this.last).map((slot) => ({ slot, label: formatNumber(slot) }));
    }
    const [start, end] = [this.timeOf(this.first), this.timeOf(this.last)];
    const least = (end - start) / most;
    const step = least < 1 ? roundStep(least) : CLOCK_STEPS.find((step) => step >= least) ?? DAY * roundStep(least / DAY);
    const [from, to] = step >= DAY ? [0, 10] : end - start > DAY ? [5, 16] : [11, step >= 60 ? 16 : step >= 1 ? 19 : 23];
    return multiples(step, start, end).map((time) => ({
      slot: this.convert(time, "time", "slot"),
      label: formatTime(time).slice(from, to),
    }));
  }
}
