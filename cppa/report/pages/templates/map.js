// The price map. Python makes the Plotly figure, and this draws it with the chosen period and bus.
"use strict";

const PLOT_CONFIG = {
  scrollZoom: true,
  doubleClick: "autosize",
  showTips: false,
  displaylogo: false,
  displayModeBar: true,
  modeBarButtons: [["zoomIn2d", "zoomOut2d", "autoScale2d"], ["pan2d", "zoom2d"], ["toImage"]],
  toImageButtonOptions: { filename: "prices", scale: 2 },
};
// A wheel that moved the page within this many milliseconds goes on moving it over the map.
const SCROLL_PAUSE = 400;
// Finding a bus zooms in until about this many buses are in view.
const BUSES_IN_VIEW = 60;
// In pixels. Small buses grow as the reader zooms in, up to this size.
const LARGEST_BUS = 14;

let lastPageScroll = -Infinity;
addEventListener("scroll", (event) => (lastPageScroll = event.timeStamp));

function hasWebGL() {
  const context = document.createElement("canvas").getContext("webgl");
  context?.getExtension("WEBGL_lose_context")?.loseContext();
  return Boolean(context);
}

class PriceMap {
  constructor(figure, choice) {
    this.figure = figure;
    this.plot = figure.querySelector(".plot");
    this.choice = choice;
    this.isDrawn = false;

    const keepPageScrolling = (event) => {
      if (event.timeStamp - lastPageScroll < SCROLL_PAUSE) event.stopPropagation();
    };
    figure.addEventListener("wheel", keepPageScrolling, { capture: true, passive: true });
    onNewWidth(this.plot, () => this.fitWidth());
    choice.addEventListener("change", () => this.update());
    choice.addEventListener("seek", () => this.goToBus());
  }

  draw() {
    if (this.isDrawn) return;
    this.isDrawn = true;
    this.source = JSON.parse(this.figure.querySelector("script").textContent);
    // Remote desktops often have no WebGL. SVG is slower, but works everywhere.
    this.type = this.source.data[0].type === "scattergl" && hasWebGL() ? "scattergl" : "scatter";
    this.firstSize = this.source.data.find(hasBuses).marker.size;
    this.size = this.firstSize;
    this.figure.classList.add("drawn");
    this.drawnAt = this.plot.clientWidth;
    this.update();

    this.whole = { x: [...this.plot.layout.xaxis.range], y: [...this.plot.layout.yaxis.range] };
    this.plot.on("plotly_relayout", () => this.resizeBuses());
    this.plot.on("plotly_click", ({ points: [point] }) => {
      if (hasBuses(point.data)) this.choice.setBus(busNumber(point.hovertext), false);
    });
    this.goToBus();
  }

  /** Draw the chosen period, with a label on the chosen bus. The zoom stays as it is. */
  update() {
    if (!this.isDrawn || !this.plot.clientWidth) return;
    const frame = this.source.frames?.[this.choice.step];
    const isNarrow = this.plot.clientWidth < NARROW;
    this.traces = this.source.data.map((whole, place) => {
      const trace = merged(whole, { ...frame?.data[place], type: this.type });
      if (!hasBuses(trace)) return trace;
      const marker = { size: this.size };
      if (isNarrow && trace.marker.colorbar) {
        marker.colorbar = { orientation: "h", y: 0, yanchor: "top", len: 0.95, ypad: 4 };
        marker.colorbar.title = { side: "right" };
      }
      return merged(trace, { marker });
    });
    const room = isNarrow ? { t: 72, r: 8, b: 48 } : {};
    if (this.plot.layout) Plotly.Fx.unhover(this.plot); // or it would keep the earlier period's price
    Plotly.react(this.plot, this.traces, {
      ...(this.plot.layout ?? this.source.layout),
      width: this.plot.clientWidth,
      height: this.plot.clientHeight,
      margin: { ...this.source.layout.margin, ...room },
      annotations: this.labels(),
    }, PLOT_CONFIG);
  }

  /** Draw it all again, or Plotly would keep the room that the colour bar had at the old width. */
  fitWidth() {
    if (!this.isDrawn || this.plot.clientWidth === this.drawnAt) return;
    this.clear();
    this.draw();
  }

  /** Free the map's memory. A browser allows only a few WebGL drawings at a time. */
  clear() {
    if (this.isDrawn) Plotly.purge(this.plot);
    this.isDrawn = false;
  }

  /** The chosen bus's trace, and its place in it. */
  locate() {
    for (const trace of this.choice.bus ? this.traces.filter(hasBuses) : []) {
      const point = trace.hovertext.findIndex((label) => busNumber(label) === this.choice.bus.number);
      if (point >= 0) return { trace, point, x: trace.x[point], y: trace.y[point] };
    }
    return null;
  }

  labels() {
    const found = this.locate();
    if (!found) return [];
    const { trace, point, x, y } = found;
    const price = trace.customdata?.[point][0].toLocaleString("en", { minimumFractionDigits: 2 });
    const meaning = this.source.frames && this.choice.period === null ? "Mean price" : "Price";
    const detail = price === undefined ? trace.name : `${meaning} <b>${price}</b> &#36;/MWh`;
    const ay = 2 * y > this.whole?.y[0] + this.whole?.y[1] ? 48 : -48; // away from the edge
    const box = { bgcolor: "white", bordercolor: CHOSEN_COLOUR, borderpad: 4 };
    const arrow = { arrowcolor: CHOSEN_COLOUR, arrowwidth: 2, standoff: this.size / 2, ax: 0, ay };
    return [{ x, y, text: `<b>${trace.hovertext[point]}</b><br>${detail}`, ...box, ...arrow }];
  }

  goToBus() {
    const found = this.isDrawn && this.locate();
    if (!found) return;
    const share = Math.sqrt(BUSES_IN_VIEW / this.choice.buses.size);
    const around = (axis) => [-0.5, 0.5].map((side) => found[axis] + side * share * width(this.whole[axis]));
    if (share < 1) Plotly.relayout(this.plot, { "xaxis.range": around("x"), "yaxis.range": around("y") });
    else Plotly.relayout(this.plot, { "xaxis.autorange": true, "yaxis.autorange": true });
  }

  resizeBuses() {
    const zoom = width(this.whole.x) / width(this.plot.layout.xaxis.range);
    const grown = Math.min(this.firstSize * Math.sqrt(zoom), LARGEST_BUS);
    const size = Math.max(this.firstSize, grown);
    if (Math.abs(size - this.size) < 0.5) return;
    this.size = size;
    this.update();
  }
}

function width([low, high]) {
  return high - low;
}

/** Whether a trace is that of the buses with prices, or that of those without. */
function hasBuses(trace) {
  return Boolean(trace.hovertext);
}

/** The number in a label such as "Bus 8 · Mill", as for_screen.py writes it. */
function busNumber(label) {
  return label.split(" ", 2)[1];
}

/** A copy of nested objects, in which `changes` replace what they name. */
function merged(base, changes) {
  const result = { ...base };
  for (const [key, value] of Object.entries(changes)) {
    result[key] = value?.constructor === Object ? merged(base?.[key], value) : value;
  }
  return result;
}
