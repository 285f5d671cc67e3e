// Line charts over the timeline. A scale gives its ticks, and a value's height between 0 and 1.

const MARGIN = { left: 52, right: 14, top: 18, bottom: 24 };

function clamp(value, low, high) {
  return Math.min(high, Math.max(low, value));
}

// Always shows the threshold at 1, with a decade on either side.
function logScale(points) {
  const values = points.map((point) => point.value);
  const low = Math.max(-2, Math.floor(Math.log10(Math.min(0.1, ...values.filter((value) => value > 0)))));
  const high = Math.min(12, Math.ceil(Math.log10(Math.max(10, ...values))));
  return {
    ticks: multiples(high - low > 8 ? 2 : 1, low, high).map((power) => 10 ** power),
    height: (value) => clamp((Math.log10(value) - low) / (high - low), 0, 1),
  };
}

function linearScale(points, leastStep) {
  const most = Math.max(leastStep, ...points.map((point) => point.value));
  const step = roundStep(Math.max(leastStep, most / 5));
  const high = Math.ceil(most / step) * step;
  return { ticks: multiples(step, 0, high), height: (value) => value / high };
}

class Chart {
  constructor({ label, width, height, timeline, scale, left = MARGIN.left }) {
    Object.assign(this, { label, timeline, scale, left, right: width - MARGIN.right, bottom: height - MARGIN.bottom });
    this.element = svg("svg", { class: "chart", viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label });
    for (const value of scale.ticks) {
      const text = value >= 1e6 ? value.toExponential(0) : formatNumber(value);
      this.add(this.rule(value, "grid"));
      this.add(svg("text", { x: this.left - 8, y: this.y(value) + 4, "text-anchor": "end" }, text));
    }
    for (const { slot, label } of timeline.ticks(Math.max(2, (this.right - this.left) / 100))) {
      const x = this.x(slot);
      this.add(svg("line", { class: "grid", x1: x, x2: x, y1: MARGIN.top, y2: this.bottom + 4 }));
      this.add(svg("text", { x, y: height - 6, "text-anchor": x > width - 36 ? "end" : "middle" }, label));
    }
  }

  x(slot) {
    const { first, last } = this.timeline;
    return this.left + clamp((slot - first) / (last - first), 0, 1) * (this.right - this.left);
  }

  y(value) {
    return this.bottom - this.scale.height(value) * (this.bottom - MARGIN.top);
  }

  add(element) {
    return this.element.appendChild(element);
  }

  rule(value, kind) {
    return svg("line", { class: kind, x1: this.left, x2: this.right, y1: this.y(value), y2: this.y(value) });
  }

  line(points, kind, stepped = false) {
    const moves = points.map(({ slot, value }, index) => {
      const [x, y] = [this.x(slot).toFixed(1), this.y(value).toFixed(1)];
      // "h0" shows a lone point as a dot.
      return !index ? `M${x} ${y}h0` : stepped ? `V${y}H${x}` : `L${x} ${y}`;
    });
    return this.add(svg("path", { class: `series ${kind}`, d: moves.join("") }));
  }

  // Draws the line again, in the colour of alarms, where it is over `value`.
  threshold(points, value) {
    this.add(svg("clipPath", { id: "over-threshold" }, svg("rect", { width: "100%", height: this.y(value) })));
    this.line(points, "over").setAttribute("clip-path", "url(#over-threshold)");
    this.add(this.rule(value, "threshold"));
    this.add(svg("text", { class: "threshold", x: this.left + 6, y: this.y(value) - 6 }, "threshold"));
  }

  mark(incident, click) {
    const start = this.x(incident.start_slot);
    const width = Math.max(2, this.x(incident.end_slot ?? Infinity) - start);
    this.add(svg("g", { class: `mark ${incident.kind}${incident.silenced ? " silenced" : ""}`, "data-incident": incident.id, click },
      svg("title", {}, [incident.kind, incident.severity, incident.silenced && "silenced", this.timeline.startOf(incident)].filter(Boolean).join(" · ")),
      svg("rect", { x: start, width, y: MARGIN.top, height: this.bottom - MARGIN.top }),
      svg("path", { d: `M${start + width / 2} ${MARGIN.top - 2}l-5 -9h10z` })));
  }

  // Tells `listener` where the pointer is, in the chart's own units.
  onPointer(listener) {
    this.element.addEventListener("pointermove", (event) =>
      listener(new DOMPoint(event.clientX, event.clientY).matrixTransform(this.element.getScreenCTM().inverse())));
  }

  // Names the point nearest to the pointer.
  readout(points) {
    if (!points.length) return;
    const dot = svg("circle", { r: 4 });
    const text = svg("text", { x: this.right - 6, y: MARGIN.top + 16, "text-anchor": "end" });
    this.add(svg("g", { class: "readout" }, dot, text));
    this.onPointer((pointer) => {
      const distance = ({ slot, value }) => Math.hypot(this.x(slot) - pointer.x, (this.y(value) - pointer.y) / 8);
      const { slot, value } = points.reduce((best, point) => (distance(point) < distance(best) ? point : best));
      fill(dot, { cx: this.x(slot), cy: this.y(value) }, []);
      text.textContent = `${this.label} ${formatNumber(value)} · ${this.timeline.describe(slot)}`;
    });
  }
}
